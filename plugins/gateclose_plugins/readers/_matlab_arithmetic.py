"""MATLAB's operators and a few of its functions, on real matrices and within a budget of work."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateclose_plugins.readers._matlab_tokens import UnreadableError

Cells = NDArray[Any]
"""Always of two dimensions. Booleans select when used as an index, and anything else is a float."""

# MATPOWER's largest matrix has 2.2 million cells.
_MOST_CELLS = 20_000_000

CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
CONSTANTS |= {"true": True, "false": False}
_OF_TWO: dict[str, Callable[..., Cells]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "min": np.fmin,
    "max": np.fmax,
}
_OF_ONE: dict[str, Callable[..., Cells]] = {
    "+": np.positive,
    "-": np.negative,
    "~": np.logical_not,
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "isinf", "isnan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
FUNCTIONS = {name for name in (*_OF_ONE, *_OF_TWO) if name.isalpha()} | {"find", "size", "sum", "zeros", "ones"}


class Arithmetic:
    def __init__(self, characters: int) -> None:
        # What a file spells out is bounded by its size, so that comes on top.
        self._cells_left = _MOST_CELLS + characters

    def spend(self, rows: float, columns: float = 1) -> None:
        """Call before making a matrix, so that a few lines cannot ask for unbounded time or memory."""
        cells = max(rows, 1) * max(columns, 1)
        if not cells <= self._cells_left:
            raise UnreadableError(f"the file's arithmetic makes more than {_MOST_CELLS:,} numbers")
        self._cells_left -= int(cells)

    def operate(self, operator: str, left: Cells, right: Cells) -> Cells:
        if operator == "*" and left.size != 1 and right.size != 1:
            if left.shape[1] != right.shape[0]:
                raise _mismatch(operator, left, right)
            self.spend(max(left.size, len(left)), right.shape[1])
            return _real(operator, np.matmul, left, right)
        if operator in ("/", "^", "&&", "||") and (right.size != 1 or (operator != "/" and left.size != 1)):
            raise UnreadableError(f"{operator!r} of a matrix is not plain arithmetic")
        by_element = {"*": ".*", "/": "./", "^": ".^", "&&": "&", "||": "|"}.get(operator, operator)
        try:
            self.spend(*np.broadcast_shapes(left.shape, right.shape))
        except ValueError:
            raise _mismatch(operator, left, right) from None
        return _real(operator, _OF_TWO[by_element], left, right)

    def call(self, name: str, arguments: Sequence[Cells]) -> Cells:
        match name, arguments:
            case _, [cells] if name in _OF_ONE:
                self.spend(cells.size)
                return _real(name, _OF_ONE[name], cells)
            case "min" | "max", [left, right]:
                return self.operate(name, left, right)
            case "sum", [cells] if 1 in cells.shape:
                self.spend(cells.size)
                return scalar(_real(name, np.sum, cells).item())
            case "find", [cells] if 1 in cells.shape:
                self.spend(cells.size)
                found = np.flatnonzero(cells)[None, :] + 1.0
                return found if len(cells) == 1 else found.T
            case "size", [cells, axis] if _whole(axis) in (1, 2):
                return scalar(float(cells.shape[_whole(axis) - 1]))
            case "zeros" | "ones", [rows, columns]:
                shape = max(_whole(rows), 0), max(_whole(columns), 0)
                self.spend(*shape)
                return np.ones(shape) if name == "ones" else np.zeros(shape)
        raise UnreadableError(f"this use of {name} is not plain arithmetic")

    def count(self, first: Cells, step: Cells, last: Cells) -> Cells:
        """`first:step:last`, of whole numbers only, since rounding decides where any other range ends."""
        start, stride, stop = _whole(first), _whole(step), _whole(last)
        length = max((stop - start) // stride + 1, 0) if stride else 0
        self.spend(length)
        return start + stride * np.arange(length, dtype=float)[None, :]


def scalar(value: float) -> Cells:
    return np.array([[value]])


def shape_of(cells: Cells) -> str:
    return "{} by {}".format(*cells.shape)


def _whole(cells: Cells) -> int:
    if cells.size != 1 or not float(cells.item()).is_integer() or abs(cells.item()) > 2**53:
        raise UnreadableError("a size, or an end or step of a range, should be one whole number")
    return int(cells.item())


def _real(name: str, function: Callable[..., Cells], *operands: Cells) -> Cells:
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return function(*(operand.astype(float, copy=False) for operand in operands))
    except FloatingPointError:
        raise UnreadableError(f"{name!r} gives no real number here") from None


def _mismatch(operator: str, left: Cells, right: Cells) -> UnreadableError:
    return UnreadableError(f"{operator!r} cannot join matrices of {shape_of(left)} and {shape_of(right)}")
