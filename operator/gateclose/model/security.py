"""N-1 security. A pair of line and outage enters the program only once it is violated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.grid.outages import outages_of
from gateclose.model.program import Rows

_OVERLOAD_MW = 1e-6
_MOST_NEW_LINES = 40


class Security:
    def __init__(self, arrays: CaseArrays, limit_flows: Callable[[Floats, Floats, Bools], Ints]) -> None:
        """`limit_flows` adds rows on weighted sums of flows, in the periods wanted, and returns their numbers."""
        self._arrays, self._limit_flows = arrays, limit_flows
        self.outages = outages_of(arrays)
        self._index: dict[tuple[int, int], Ints] = {}

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """The lines and outages that have rows."""
        line, outage = np.array(list(self._index), dtype=np.intp).reshape(-1, 2).T
        return line, outage

    @property
    def rows(self) -> Rows:
        index = np.array(list(self._index.values()), dtype=np.intp).reshape(-1, self._arrays.periods)
        return Rows("outage_limit", index)

    def weights(self, line: Ints, outage: Ints) -> Floats:
        """Each pair's flow as a weighted sum of the flows before the outage."""
        weights = np.zeros((len(line), len(self._arrays.lines.names)))
        weights[np.arange(len(line)), line] = 1
        weights[np.arange(len(line)), outage] = self.outages.factor[line, outage]
        return weights

    def add_violated(self, flow_mw: Floats) -> None:
        """outage_limit[l, k, t]:   |flow[l, t] + factor[l, k] * flow[k, t]| <= emergency limit[l]

        Only the worst outage for each line and period is added, as it usually settles the others.
        """
        line, outage = self.outages.at_risk(flow_mw)
        limit = self._arrays.lines.emergency_limit[line, None]
        overload = abs(self.outages.flows(flow_mw, line, outage)) - limit
        violated = (overload > _OVERLOAD_MW).any(axis=1)
        line, outage, limit, overload = line[violated], outage[violated], limit[violated], overload[violated]
        pairs, absent = list(zip(line.tolist(), outage.tolist(), strict=True)), np.full(self._arrays.periods, -1)
        for position, pair in enumerate(pairs):
            overload[position, self._index.get(pair, absent) >= 0] = 0

        wanted = np.zeros(overload.shape, dtype=bool)
        periods = np.arange(self._arrays.periods)
        worst_first = dict.fromkeys(line[np.argsort(-overload.max(axis=1), kind="stable")].tolist())
        for monitored in list(worst_first)[:_MOST_NEW_LINES]:
            worst = np.where((line == monitored)[:, None], overload, 0).argmax(axis=0)
            wanted[worst, periods] |= (overload[worst, periods] > _OVERLOAD_MW) & (line[worst] == monitored)
        if len(chosen := np.flatnonzero(wanted.any(axis=1))):
            added = self._limit_flows(self.weights(line[chosen], outage[chosen]), limit[chosen], wanted[chosen])
            for position, index in zip(chosen.tolist(), added, strict=True):
                self._index[pairs[position]] = np.maximum(self._index.get(pairs[position], absent), index)
