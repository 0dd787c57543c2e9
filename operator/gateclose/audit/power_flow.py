"""The audit's own DC power flow: a new factorisation for each network, and no distribution factors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gateclose.case import rows
from gateclose.case.case import Case


def mw_per_rad(line: rows.Line, settings: rows.Settings) -> float:
    series = settings.dc_susceptance == "series"
    return settings.base_mva * (line.x / (line.r**2 + line.x**2) if series else 1 / (line.x * line.tap))


class PlainGrid:
    """Arrays are by bus or by line in service, in the case's order, and by period."""

    def __init__(self, case: Case) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        self.lines = [line for line in case.lines if line.in_service]
        self._periods, bus = case.periods, {row.bus: index for index, row in enumerate(case.buses)}
        ends = np.array([bus[end] for line in self.lines for end in (line.from_bus, line.to_bus)], dtype=int)
        places = np.arange(len(ends)) // 2, ends
        self._incidence = coo_array(
            (np.tile([1.0, -1.0], len(self.lines)), places), (len(self.lines), len(bus))
        ).tocsr()
        self._islands = connected_components(self._incidence.T @ self._incidence)[0]
        self._stiffness = np.array([mw_per_rad(line, case.settings) for line in self.lines])
        self._shift = np.array([math.radians(line.shift_deg) for line in self.lines])

    def injection(self, flow_mw: Mapping[str, Sequence[float]]) -> NDArray[np.float64]:
        """What these flows carry away from each bus."""
        return np.asarray(
            self._incidence.T @ np.array([flow_mw[n.line] for n in self.lines]).reshape(-1, self._periods)
        )

    def flows(self, injection: NDArray[np.float64], without: str | None = None) -> NDArray[np.float64] | None:
        """None if the loss of that line splits an island."""
        from scipy.sparse import diags_array
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import splu

        kept = np.array([line.line != without for line in self.lines], dtype=bool)
        incidence, stiffness = self._incidence, self._stiffness * kept
        islands, island = connected_components(incidence[kept].T @ incidence[kept])
        if islands > self._islands:
            return None
        free = np.setdiff1d(np.arange(len(island)), np.unique(island, return_index=True)[1])
        angle = np.zeros(injection.shape)
        if len(free):
            matrix = (incidence.T @ diags_array(stiffness) @ incidence).tocsr()[free][:, free].tocsc()
            angle[free] = splu(matrix).solve(
                (injection + np.asarray(incidence.T @ (stiffness * self._shift))[:, None])[free]
            )
        return np.asarray(stiffness[:, None] * (np.asarray(incidence @ angle) - self._shift[:, None]))
