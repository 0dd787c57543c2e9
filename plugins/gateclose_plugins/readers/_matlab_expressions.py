"""The value of a MATLAB expression, worked out as it is parsed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from gateclose_plugins.readers._matlab_arithmetic import CONSTANTS, FUNCTIONS, Arithmetic, Cells, scalar
from gateclose_plugins.readers._matlab_matrices import Index, Matrix, part_of, plain_blocks, side_by_side, stacked
from gateclose_plugins.readers._matlab_tokens import Scanner, UnreadableError, never_closed

Variables = Mapping[str, Matrix | str | None]
"""By full name, such as `mpc.bus`. None is a value that was passed by."""

_LOOSEST_FIRST = [("||",), ("&&",), ("|",), ("&",), ("<", "<=", ">", ">=", "==", "~="), (":",), ("+", "-")]
_LOOSEST_FIRST += [("*", "/", ".*", "./")]
_PRECEDENCE = {operator: level for level, operators in enumerate(_LOOSEST_FIRST) for operator in operators}
_DEEPEST = 32


class Expressions:
    def __init__(self, scanner: Scanner, variables: Variables, arithmetic: Arithmetic) -> None:
        self._scanner, self._variables, self._arithmetic = scanner, variables, arithmetic
        self._brackets: list[str] = []
        self._ends: list[int] = []
        """What `end` stands for in each index that is being read."""
        self._ends_taken = 0
        self._may_be_ragged = False

    def value(self, may_be_ragged: bool = False) -> Matrix:
        self._may_be_ragged = may_be_ragged
        return self._operation()

    def indices(self, cells: Cells) -> list[Index]:
        indices: list[Index] = []
        ends_before = self._ends_taken
        with self._inside("("):
            while not indices or self._scanner.take_if(","):
                self._ends.append(cells.shape[1] if indices else len(cells))
                indices.append(None if self._scanner.take_if(":") else self._operation().cells)
                self._ends.pop()
            self._scanner.expect(")")
        if len(indices) == 1 and cells.shape[1] != 1 and self._ends_taken > ends_before:
            raise UnreadableError("with `end`, a row should be indexed by row and column, as in x(1, end)")
        return indices

    def _operation(self, loosest: int = 0) -> Matrix:
        left = self._signed()
        while (level := _PRECEDENCE.get(self._scanner.token.text, -1)) >= loosest:
            if self._is_in_row() and self._scanner.is_sign_of_next_element():
                break
            operator = self._scanner.take().text
            right = self._operation(level + 1).cells
            if operator != ":":
                left = Matrix(self._arithmetic.operate(operator, left.cells, right), left.lines)
            elif self._scanner.take_if(":"):
                left = Matrix(self._arithmetic.count(left.cells, right, self._operation(level + 1).cells))
            else:
                left = Matrix(self._arithmetic.count(left.cells, scalar(1.0), right))
        return left

    def _signed(self) -> Matrix:
        """A power binds tighter than a sign: -2^2 is -4."""
        signs = self._signs()
        return self._with_signs(signs, self._power())

    def _power(self) -> Matrix:
        """Powers go from the left: 2^3^2 is 64."""
        value = self._operand()
        signs: list[str] = []
        while True:
            if self._scanner.take_if("'", ".'"):
                value = Matrix(value.cells.T)
            elif operator := self._scanner.take_if("^", ".^"):
                if signs:
                    raise UnreadableError("MATLAB and Octave differ on a^-b^c; add parentheses")
                signs = self._signs()
                exponent = self._with_signs(signs, self._operand())
                value = Matrix(self._arithmetic.operate(operator, value.cells, exponent.cells))
            else:
                return value

    def _signs(self) -> list[str]:
        signs = []
        while sign := self._scanner.take_if("+", "-", "~"):
            signs.append(sign)
        return signs

    def _with_signs(self, signs: list[str], value: Matrix) -> Matrix:
        for sign in reversed(signs):
            value = Matrix(self._arithmetic.call(sign, [value.cells]))
        return value

    def _operand(self) -> Matrix:
        token = self._scanner.token
        if token.kind == "number":
            return Matrix(scalar(float(self._scanner.take().text.lower().replace("d", "e"))))
        if token.kind == "name":
            return Matrix(self._named())
        if token.text == "[":
            return self._literal()
        with self._inside("("):
            value = self._operation()
            self._scanner.expect(")")
        return value

    def _named(self) -> Cells:
        token = self._scanner.take()
        name, following = token.text, self._scanner.token
        has_arguments = following.text == "(" and not (following.follows_space and self._is_in_row())
        if name == "end" and self._ends:
            self._ends_taken += 1
            return scalar(float(self._ends[-1]))
        if name in self._variables:
            if not isinstance(matrix := self._variables[name], Matrix):
                raise UnreadableError(f"{name} is not read as numbers, so it cannot be used here", token.line)
            return (
                part_of(matrix.cells, self.indices(matrix.cells), self._arithmetic) if has_arguments else matrix.cells
            )
        if name in CONSTANTS and not has_arguments:
            return scalar(CONSTANTS[name])
        if name not in FUNCTIONS:
            raise not_known(name, token.line)
        arguments: list[Cells] = []
        with self._inside("("):
            while not arguments or self._scanner.take_if(","):
                arguments.append(self._operation().cells)
            self._scanner.expect(")")
        return self._arithmetic.call(name, arguments)

    def _literal(self) -> Matrix:
        first_line, blocks = self._scanner.token.line, []
        with self._inside("["):
            while not self._scanner.take_if("]"):
                blocks += plain_blocks(*self._scanner.take_plain_rows())
                if not self._scanner.token.text:
                    raise never_closed(first_line)
                blocks.append(self._row())
        return stacked(blocks, self._may_be_ragged, self._arithmetic)

    def _row(self) -> Matrix:
        line = self._scanner.token.line
        elements: list[Cells] = []
        while self._scanner.token.text not in ("]", "") and not self._scanner.take_if(";", "\n"):
            if self._scanner.take_if(","):
                continue
            elements.append(self._operation().cells)
            following = self._scanner.token
            if not following.follows_space and following.text not in (",", ";", "\n", "]", ""):
                raise self._scanner.unexpected()
        return side_by_side(elements, line, self._arithmetic)

    def _is_in_row(self) -> bool:
        """Whether a space parts two elements."""
        return self._brackets[-1:] == ["["]

    @contextmanager
    def _inside(self, bracket: str) -> Iterator[None]:
        if len(self._brackets) == _DEEPEST:
            raise UnreadableError(f"brackets are nested more than {_DEEPEST} deep")
        self._scanner.expect(bracket)
        self._brackets.append(bracket)
        yield
        self._brackets.pop()


def not_known(name: str, line: int) -> UnreadableError:
    return UnreadableError(
        f"{name[:40]!r} is neither a variable set above nor plain arithmetic, and a case file is never executed. "
        "If MATPOWER loads the case, write it out plainly with savecase",
        line,
    )
