"""The lossless DC network, factorised once. Only `shift_factors` forms a lines x buses matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from gateclose._errors import InputError
from gateclose.arrays.base import Floats, Ints, sum_by
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.grid.islands import find_islands

# Up to here, all of a day's dense solves take less time than importing the sparse solver.
_FEW_BUSES = 100


def mw_per_rad(arrays: CaseArrays) -> Floats:
    lines, settings = arrays.lines, arrays.case.settings
    per_unit = lines.x / (lines.r**2 + lines.x**2) if settings.dc_susceptance == "series" else 1 / (lines.x * lines.tap)
    return settings.base_mva * per_unit


def flows_at_angle_limits(arrays: CaseArrays) -> tuple[Floats, Floats]:
    """By line: the least and the most DC flow that its angle limits allow."""
    lines = arrays.lines
    ends = mw_per_rad(arrays) * (np.array([lines.angle_min_rad, lines.angle_max_rad]) - lines.shift_rad)
    return ends.min(axis=0), ends.max(axis=0)


def shift_factors(arrays: CaseArrays) -> tuple[Floats, Floats]:
    """The flow of a MW sent to the reference, by line and bus; and by line, the flow from shunts and phase shifters."""
    grid = DcGrid(arrays)
    factors = grid.sensitivity(np.eye(len(arrays.lines.names))).T
    return np.where(abs(factors) < 1e-11, 0, factors), grid.flows(np.zeros((len(arrays.buses.names), 1)))[:, 0]


class DcGrid:
    """flow[l] = susceptance[l] * (angle[from] - angle[to] - shift[l])   (MW)"""

    def __init__(self, arrays: CaseArrays) -> None:
        self.islands = find_islands(arrays)
        self._lines = arrays.lines
        self._buses = len(arrays.buses.names)
        self._shunt_mw = arrays.buses.shunt_mw[:, None]
        self._susceptance = mw_per_rad(arrays)[:, None]
        self._free = np.setdiff1d(np.arange(self._buses), self.islands.reference_bus)

    def flows(self, injection_mw: Floats) -> Floats:
        """MW by line and period. Shunts are loads, and an island's imbalance lands on its reference bus."""
        shifted = self._susceptance * self._lines.shift_rad[:, None]
        angles = self._angles(injection_mw - self._shunt_mw + self._to_buses(shifted))
        return self._susceptance * (angles[self._lines.from_bus] - angles[self._lines.to_bus]) - shifted

    def sensitivity(self, line_weights: Floats) -> Floats:
        """How a weighted sum of flows moves with the injection at each bus: lines x n in, buses x n out."""
        return self._angles(self._to_buses(self._susceptance * line_weights))

    def transfer_factors(self, lines: Ints) -> Floats:
        """By line and chosen line: the flow caused by sending one MW between the chosen line's ends."""
        chosen = np.zeros((len(self._susceptance), len(lines)))
        chosen[lines, np.arange(len(lines))] = 1
        angles = self._angles(self._to_buses(chosen))
        return self._susceptance * (angles[self._lines.from_bus] - angles[self._lines.to_bus])

    def _to_buses(self, by_line: Floats) -> Floats:
        return sum_by(self._lines.from_bus, by_line, self._buses) - sum_by(self._lines.to_bus, by_line, self._buses)

    def _angles(self, injection: Floats) -> Floats:
        angles = np.zeros(injection.shape)
        if len(self._free) and injection.size:
            angles[self._free] = self._solve(injection[self._free])
        return angles

    @cached_property
    def _solve(self) -> Callable[[Floats], Floats]:
        start, end, b = self._lines.from_bus, self._lines.to_bus, self._susceptance[:, 0]
        places = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
        factorise = self._dense if self._buses <= _FEW_BUSES else self._sparse
        try:
            return factorise(np.concatenate([b, b, -b, -b]), places)
        except (RuntimeError, np.linalg.LinAlgError):
            raise InputError("lines: positive and negative reactances cancel, so the flows are undefined") from None

    def _dense(self, entries: Floats, places: tuple[Ints, Ints]) -> Callable[[Floats], Floats]:
        matrix = np.zeros((self._buses, self._buses))
        np.add.at(matrix, places, entries)
        matrix = matrix[np.ix_(self._free, self._free)]
        # Only to fail now if it is singular: a product with the inverse would be less exact than a solve.
        np.linalg.inv(matrix)
        return partial(np.linalg.solve, matrix)

    def _sparse(self, entries: Floats, places: tuple[Ints, Ints]) -> Callable[[Floats], Floats]:
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        matrix = coo_array((entries, places), shape=(self._buses, self._buses)).tocsr()
        return splu(matrix[self._free][:, self._free].tocsc()).solve
