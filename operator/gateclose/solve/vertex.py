"""A simplex basis in the program's terms, so that it outlives changes to an LP's rows and columns."""

from __future__ import annotations

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.program import SparseRows

_AT_LOWER, _BASIC, _AT_UPPER = range(3)
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)


@dataclass(frozen=True)
class Vertex:
    column: NDArray[np.int8]
    binding: Ints
    """The origins of the rows that are at a bound."""
    at_upper: Bools

    @staticmethod
    def of(basic: Ints, free: Bools, high: Bools, rows: SparseRows, values: Floats) -> Vertex:
        """`basic` is as HiGHS lists it, with row n as -1 - n. `high` marks the columns at their upper bound."""
        column = np.where(high, _AT_UPPER, _AT_LOWER).astype(np.int8)
        column[np.flatnonzero(free)[basic[basic >= 0]]] = _BASIC
        binding, activity = np.delete(np.arange(len(rows)), -1 - basic[basic < 0]), rows.activity(values)
        return Vertex(column, rows.origin[binding], (rows.upper - activity < activity - rows.lower)[binding])

    @property
    def cuts(self) -> Ints:
        return self.binding[self.binding < 0]

    def basis(self, free: Bools, origin: Ints) -> highspy.HighsBasis:
        """For an LP with these columns and rows. If the count is then off, HiGHS mends it."""
        column, row = self.column[free], np.where(np.isin(origin, self.binding), _AT_LOWER, _BASIC)
        row[np.isin(origin, self.binding[self.at_upper])] = _AT_UPPER
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _STATUSES[column].tolist(), _STATUSES[row].tolist()
        basis.valid, basis.alien = True, bool((column == _BASIC).sum() != (row != _BASIC).sum())
        return basis
