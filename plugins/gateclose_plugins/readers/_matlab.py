"""The variables that a MATPOWER file sets.

Nothing is executed. Assignments of plain arithmetic and `if` are worked out, and any other statement is refused.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Set

from gateclose_plugins.readers._matlab_arithmetic import CONSTANTS, Arithmetic, scalar
from gateclose_plugins.readers._matlab_expressions import Expressions, Variables, not_known
from gateclose_plugins.readers._matlab_matrices import Matrix, with_part, without_part
from gateclose_plugins.readers._matlab_tokens import Scanner, UnreadableError
from gateclose_plugins.readers._matpower_names import DC_LINE_COLUMNS, RETURNED_BY

_HEADER = re.compile(r"function\b(?:[ \t]*(\w+|\[[^\]]*\])[ \t]*=)?[ \t]*[\w.-]+(?:[ \t]*\([^)\n]*\))?")
_NO_ARGUMENTS = re.compile(r"\([ \t]*\)")
_EMPTY = re.compile(r"\[[ \t]*\](?=[ \t]*(?:[;,%\n]|\Z))")
_SEPARATORS = (";", ",", "\n")


class Script:
    def __init__(self, text: str) -> None:
        self._scanner, self._arithmetic = Scanner(text), Arithmetic(len(text))
        self._variables: dict[str, Matrix | str | None] = {}
        self._expressions = Expressions(self._scanner, self._variables, self._arithmetic)
        self._open_ifs: list[int] = []
        self._skip_separators()
        header = self._scanner.take_match(_HEADER)
        self.outputs: list[str] = re.findall(r"\w+", header[1] or "") if header else []
        """What the file's function returns."""
        self._structure = self.outputs[0] if self.outputs else "mpc"
        self._wanted: Set[str] = set()
        self._may_be_ragged: Set[str] = set()

    def fields(self, wanted: Set[str], may_be_ragged: Set[str]) -> Variables:
        """The fields of the structure that the file returns. A table that is not wanted is passed by unread."""
        self._wanted, self._may_be_ragged = wanted, may_be_ragged
        while self._skip_separators() not in ("", "return"):
            line = self._scanner.token.line
            try:
                self._statement(line)
            except UnreadableError as error:
                raise UnreadableError(str(error), error.line or line) from None
        if self._open_ifs and not self._scanner.token.text:
            raise UnreadableError("this `if` has no `end`; is the file cut short?", self._open_ifs[-1])
        return {field: value for name, value in self._variables.items() if (field := self._field(name))}

    def _statement(self, line: int) -> None:
        if self._scanner.take_if("if"):
            self._open_ifs.append(line)
            self._choose_branch()
            return
        if self._open_ifs and self._scanner.token.text in ("else", "elseif"):
            while self._scanner.take_if("else", "elseif"):
                self._scanner.skip_branch()
            return
        if self._scanner.take_if("end", "endif", "endfunction"):
            self._close_block()
            return
        if self._scanner.take_if("define_constants"):
            for numbers in RETURNED_BY.values():
                self._define(numbers, line)
        elif self._scanner.take_if("["):
            self._name_columns(line)
        else:
            self._assign(line)
        if self._scanner.token.text not in (*_SEPARATORS, ""):
            raise self._scanner.unexpected()

    def _choose_branch(self) -> None:
        """Move to the first branch whose condition holds."""
        while not ((condition := self._expressions.value().cells).size and condition.all()):
            self._scanner.skip_branch()
            if not self._scanner.take_if("elseif"):
                self._scanner.take_if("else")
                return

    def _close_block(self) -> None:
        if self._open_ifs:
            self._open_ifs.pop()
        elif self._skip_separators() not in ("", "return"):
            raise UnreadableError("this follows the `end` of the case", self._scanner.token.line)

    def _name_columns(self, line: int) -> None:
        """`[PQ, PV, ...] = idx_bus`. As in MATLAB, a name's place decides its number, whatever its spelling."""
        names = []
        while self._scanner.token.kind == "name" or self._scanner.token.text == "~":
            names.append(self._scanner.take().text)
            self._scanner.take_if(",")
        self._scanner.expect("]")
        self._scanner.expect("=")
        function = self._scanner.take().text
        if function not in RETURNED_BY:
            raise not_known(function, line)
        if len(names) > len(RETURNED_BY[function]):
            raise UnreadableError(f"{function} gives only {len(RETURNED_BY[function])} names")
        self._scanner.take_match(_NO_ARGUMENTS)
        self._define(dict(zip(names, RETURNED_BY[function].values(), strict=False)), line)

    def _assign(self, line: int) -> None:
        if self._scanner.token.kind != "name":
            raise self._scanner.unexpected()
        name = self._scanner.take().text
        if self._scanner.token.text == "(" and name in self._variables:
            return self._assign_part(name, line)
        if not self._scanner.take_if("="):
            raise not_known(name, line)
        token, field = self._scanner.token, self._field(name)
        if token.text == "{" or (token.text == "[" and field and field not in self._wanted):
            self._scanner.skip_statement()
            return self._store(name, None)
        if token.kind == "text":
            return self._store(name, self._scanner.take().text[1:-1])
        if self._scanner.take_if("idx_dcline"):
            self._scanner.take_match(_NO_ARGUMENTS)
            return self._define({f"{name}.{column}": number for column, number in DC_LINE_COLUMNS.items()}, line)
        value = self._expressions.value(field in self._may_be_ragged)
        self._arithmetic.spend(value.cells.size)
        lines = value.lines if len(value.lines) == len(value.cells) else [line] * len(value.cells)
        # A copy, since parts are later changed in place.
        return self._store(name, Matrix(value.cells.copy(), lines))

    def _assign_part(self, name: str, line: int) -> None:
        matrix = self._variables[name]
        if not isinstance(matrix, Matrix):
            raise UnreadableError(f"{name} is not read as numbers, so a part of it cannot be changed")
        indices = self._expressions.indices(matrix.cells)
        self._scanner.expect("=")
        if self._scanner.take_match(_EMPTY):
            self._store(name, without_part(matrix, indices, self._arithmetic))
        else:
            self._store(name, with_part(matrix, indices, self._expressions.value().cells, line, self._arithmetic))

    def _define(self, numbers: Mapping[str, int], line: int) -> None:
        for name, number in numbers.items():
            self._store(name, Matrix(scalar(float(number)), [line]))

    def _store(self, name: str, value: Matrix | str | None) -> None:
        if name == self._structure:
            raise UnreadableError(f"this is not a MATPOWER case, where {name} would have fields such as {name}.bus")
        if name in CONSTANTS:
            raise UnreadableError(f"{name} cannot be given a new meaning")
        self._variables[name] = value

    def _field(self, name: str) -> str | None:
        structure, _, field = name.partition(".")
        return field if structure == self._structure and field else None

    def _skip_separators(self) -> str:
        while self._scanner.take_if(*_SEPARATORS):
            pass
        return self._scanner.token.text
