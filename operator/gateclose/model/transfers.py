"""Trade between zones. Power takes any path across the borders, whatever the reactances."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Bools, Ints, sum_by
from gateclose.model.linear import Linear
from gateclose.model.problem import Problem
from gateclose.model.program import Program


class Transfers:
    """By border and period. A border runs from the zone that is first by name.

    Its limit each way is `transfer_share` of the limits of its lines, plus the room that its links have that way.
    """

    def __init__(self, program: Program, problem: Problem) -> None:
        arrays, zones = problem.arrays, problem.arrays.zones
        lines, links = arrays.lines, arrays.links
        starts = zones.of_bus[np.concatenate([lines.from_bus, links.from_bus])]
        ends = zones.of_bus[np.concatenate([lines.to_bus, links.to_bus])]
        usable = lines.limit * problem.transfer_share if problem.transfer_share else np.zeros(len(lines.limit))
        along = np.concatenate([usable, links.most_mw - links.resting_mw])
        against = np.concatenate([usable, links.resting_mw - links.least_mw])
        limits = np.where(starts < ends, [along, against], [against, along])
        crosses, pair = starts != ends, np.minimum(starts, ends) * len(zones.names) + np.maximum(starts, ends)
        pairs, border = np.unique(pair[crosses], return_inverse=True)
        self.from_zone, self.to_zone = np.divmod(pairs, len(zones.names))
        self.limit = sum_by(border, limits.T[crosses], len(pairs))
        """By border: forward, and then backward."""
        self._border_of_line = np.where(crosses, np.searchsorted(pairs, pair), -1)[: len(lines.names)]
        self._arrays = arrays

        most = np.minimum(self.limit, _all_power_mw(problem))[..., None] * np.ones(arrays.periods)
        forward = program.add_columns("transfer_forward", most[:, 0])
        self.mw = forward - program.add_columns("transfer_backward", most[:, 1])

    @property
    def import_mw(self) -> Linear:
        """By zone and period."""
        zones = len(self._arrays.zones.names)
        return self.mw.sum_by(self.to_zone, zones) - self.mw.sum_by(self.from_zone, zones)

    def crossings(self) -> tuple[Ints, Ints, Bools]:
        """The units whose tie line crosses a border, that border, and whether they import against its sense."""
        arrays = self._arrays
        border = np.append(self._border_of_line, -1)[arrays.tie_line]
        units = np.flatnonzero(border >= 0)
        return units, border[units], arrays.zones.of_bus[arrays.units.bus[units]] != self.from_zone[border[units]]


def _all_power_mw(problem: Problem) -> float:
    """More than any border need carry. It stands in for "no limit", as every column needs finite bounds."""
    arrays = problem.arrays
    sizes = (arrays.demands.fixed_mw, arrays.demands.block_mw, arrays.units.p_min, arrays.buses.shunt_mw)
    extra_mw = abs(problem._extra_load_mw).sum() + 2 * abs(arrays.links.resting_mw).sum() + arrays.links.loss_mw.sum()
    return float(1 + 2 * (sum(abs(mw).sum() for mw in (*sizes, arrays.storage.charge_mw)) + extra_mw))
