"""The audit's own DC power flow, on the intact network and with a line lost."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateclose.case import rows
from gateclose.case.case import Case

_Network = tuple[NDArray[np.float64], NDArray[np.intp], Any]
"""Each line's MW per radian, the buses whose angles are free, and their factorised matrix."""


def mw_per_rad(line: rows.Line, settings: rows.Settings) -> float:
    series = settings.dc_susceptance == "series"
    return settings.base_mva * (line.x / (line.r**2 + line.x**2) if series else 1 / (line.x * line.tap))


def spanning_forest(case: Case) -> Iterator[tuple[str, str, rows.Line | None]]:
    """Each bus, with its island's reference bus and the line by which it is reached from one listed before."""
    touching = defaultdict(list)
    for line in (line for line in case.lines if line.in_service):
        touching[line.from_bus].append((line.to_bus, line))
        touching[line.to_bus].append((line.from_bus, line))
    seen: set[str] = set()
    for root in sorted((bus.bus for bus in case.buses), key=lambda bus: (bus != case.settings.reference_bus, bus)):
        queue: list[tuple[str, rows.Line | None]] = [(root, None)]
        for bus, reached_by in queue:
            if bus not in seen:
                seen.add(bus)
                queue += touching[bus]
                yield bus, root, reached_by


class PlainGrid:
    """Arrays are by bus or by line in service, in the case's order, and by period."""

    def __init__(self, case: Case) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        self.lines = [line for line in case.lines if line.in_service]
        bus = {row.bus: index for index, row in enumerate(case.buses)}
        ends = np.array([bus[end] for line in self.lines for end in (line.from_bus, line.to_bus)], dtype=int)
        places = np.arange(len(ends)) // 2, ends
        self._incidence = coo_array(
            (np.tile([1.0, -1.0], len(self.lines)), places), (len(self.lines), len(bus))
        ).tocsr()
        self._islands = connected_components(self._incidence.T @ self._incidence)[0]
        self._stiffness = np.array([mw_per_rad(line, case.settings) for line in self.lines])
        self._shift = np.array([math.radians(line.shift_deg) for line in self.lines])

    def after_losing(self, lost: int, flow_mw: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """The other lines take over that line's flow as DC flows would. None if its loss splits an island."""
        one_mw = np.outer(self._incidence[[lost]].toarray(), [1, 0])
        flows = self.flows(one_mw)
        # The line carries nearly all of a MW sent across it only if it is the one way, or nearly so.
        if flows is None or abs(elsewhere := 1 - flows[lost, 0] + flows[lost, 1]) < 1e-4:
            flows, elsewhere = self.flows(one_mw, without=self.lines[lost].line), 1
        if flows is None:
            return None
        after: NDArray[np.float64] = flow_mw + np.outer((flows[:, 0] - flows[:, 1]) / elsewhere, flow_mw[lost])
        after[lost] = 0
        return after

    def flows(self, injection: NDArray[np.float64], without: str | None = None) -> NDArray[np.float64] | None:
        """None if the loss of that line splits an island."""
        if (network := self._intact if without is None else self._factorised(without)) is None:
            return None
        (stiffness, free, solver), incidence, angle = network, self._incidence, np.zeros(injection.shape)
        if len(free):
            angle[free] = solver.solve((injection + np.asarray(incidence.T @ (stiffness * self._shift))[:, None])[free])
        return np.asarray(stiffness[:, None] * (np.asarray(incidence @ angle) - self._shift[:, None]))

    @cached_property
    def _intact(self) -> _Network | None:
        return self._factorised(None)

    def _factorised(self, without: str | None) -> _Network | None:
        from scipy.sparse import diags_array
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import splu

        kept = np.array([line.line != without for line in self.lines], dtype=bool)
        incidence, stiffness = self._incidence, self._stiffness * kept
        islands, island = connected_components(incidence[kept].T @ incidence[kept])
        if islands > self._islands:
            return None
        free = np.setdiff1d(np.arange(len(island)), np.unique(island, return_index=True)[1])
        matrix = (incidence.T @ diags_array(stiffness) @ incidence).tocsr()[free][:, free].tocsc()
        return stiffness, free, splu(matrix) if len(free) else None
