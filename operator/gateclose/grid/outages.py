"""DC flows after the loss of any one line, by line outage distribution factors."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.grid.dc import DcGrid

_AT_A_TIME = 256
# A line that carries all but this much of a transfer between its own ends is their only connection.
_SPLITS = 1e-8


class Outages:
    """flow[l] after losing line k = flow[l] + factor[l, k] * flow[k]

    `factor` is by line and outage. It is 0 for a line whose loss would split its island.
    """

    def __init__(self, arrays: CaseArrays) -> None:
        grid, every = DcGrid(arrays), np.arange(len(arrays.lines.names))
        self.factor: Floats = np.empty((len(every), len(every)))
        for start in range(0, len(every), _AT_A_TIME):
            self.factor[:, start : start + _AT_A_TIME] = grid.transfer_factors(every[start : start + _AT_A_TIME])
        diverted = 1 - self.factor.diagonal()
        self.splitting = abs(diverted) < _SPLITS
        self.factor /= np.where(self.splitting, np.inf, diverted)
        self.factor[every, every] = np.where(self.splitting, 0, -1)
        self._limit = arrays.lines.emergency_limit

    def flows(self, flow_mw: Floats, line: Ints, outage: Ints) -> Floats:
        """By pair of line and outage, and by period."""
        after: Floats = flow_mw[line] + self.factor[line, outage][:, None] * flow_mw[outage]
        return after

    def at_risk(self, flow_mw: Floats) -> tuple[Ints, Ints]:
        """The pairs of line and outage that the day's largest flows could take past the emergency limit."""
        largest = abs(flow_mw).max(axis=1)
        margin, risky = (self._limit - largest)[:, None], np.zeros(self.factor.shape, dtype=bool)
        # A few lines at a time stay in the processor's cache.
        for first in range(0, len(largest), 16):
            part = slice(first, first + 16)
            np.greater(abs(self.factor[part]) * largest, margin[part], out=risky[part])
        line, outage = np.divmod(np.flatnonzero(risky), max(len(largest), 1))
        real = (line != outage) & ~self.splitting[outage]
        return line[real], outage[real]


_known: WeakKeyDictionary[CaseArrays, Outages] = WeakKeyDictionary()


def outages_of(arrays: CaseArrays) -> Outages:
    """Worked out once for a case, since a search builds many models of it."""
    if arrays not in _known:
        _known[arrays] = Outages(arrays)
    return _known[arrays]


def splitting_lines(arrays: CaseArrays) -> list[str]:
    """The lines whose loss would split an island. No outage of these is studied."""
    return [arrays.lines.names[line] for line in np.flatnonzero(outages_of(arrays).splitting).tolist()]
