"""Duals for a dispatch with losses whose prices may not be unique, from the LP that touches it at its optimum.

That LP has the same set of duals, so it can choose among them as any lossless clearing does.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gateclose._errors import ClearingError
from gateclose.arrays.base import Floats, sum_by
from gateclose.grid.branches import ARGUMENT, SENSE, power_at
from gateclose.model.build import Model
from gateclose.model.lossy_network import LossyNetwork
from gateclose.model.program import SparseRows
from gateclose.solve.effort import Watch
from gateclose.solve.lp import WarmLp
from gateclose.solve.nudge import Nudge

_ROOM_MW = 1e-4
# Rounding errors in the optimum would otherwise send the LP far along the directions in which it is flat.
_MOST_MOVE = 1.0


def lacks_marginal_offers(model: Model, network: LossyNetwork, values: Floats) -> bool:
    """Whether some island, in some period, has no more part-used offers than full lines.

    Under AC the lines do not count, as voltages can answer for them.
    """
    program, arrays, island = model.program, model.problem.arrays, network.grid.islands.of_bus
    inside = np.append(np.minimum(values - program.lower, program.upper - values) > _ROOM_MW, False)
    spare = np.full((island.max() + 1, arrays.periods), -1.0)
    offers = {"block": arrays.units.bus, "demand_block": arrays.demands.bus, "shortage": arrays.demands.bus}
    for name, bus in offers.items():
        marginal = inside[program._columns[name].index].reshape(len(bus), arrays.periods, -1).any(axis=2)
        spare += sum_by(island[bus], marginal.astype(float), len(spare))
    rows = SparseRows.join(program._batches)
    activity = rows.activity(values)
    full = np.append(np.minimum(activity - rows.lower, rows.upper - activity) < _ROOM_MW, False)
    full_lines = full[network.line_limit.index].any(axis=0) & (not network.is_ac)
    return bool((spare < sum_by(island[arrays.lines.from_bus], full_lines.astype(float), len(spare))).any())


def nudged_duals(model: Model, network: LossyNetwork, values: Floats) -> Floats | None:
    """None if that LP does not bear the optimum out."""
    program = model.program
    rows = SparseRows.join([*program._batches, _tangents(network, values)])
    activity = rows.activity(values)
    error = activity - np.clip(activity, rows.lower, rows.upper)
    rows = replace(rows, lower=rows.lower + error, upper=rows.upper + error)
    reach = np.where(np.isin(np.arange(len(values)), network.power.index), np.inf, _MOST_MOVE)
    lower, upper = np.maximum(program.lower, values - reach), np.minimum(program.upper, values + reach)
    lp = WarmLp(
        program, rows, np.where(lower < -1e15, -1e12, lower), np.where(upper > 1e15, 1e12, upper), Watch.to_finish()
    )
    cost, nudge = program.cost + program._curvature * values, Nudge(lp)
    lp.set_costs(np.arange(len(values)), cost)
    with suppress(ClearingError):
        if lp.solve() < math.inf and cost @ (values - lp.values) < 1e-3 + 1e-7 * abs(cost @ values):
            nudge.apply()
            return lp.row_duals()
    return None


def _tangents(network: LossyNetwork, values: Floats) -> SparseRows:
    """power - its gradient @ (angles and voltages) = what that is now"""
    branches, own = network.branches, network.power.index
    power = power_at(branches, network.angle.value(values), network.voltage.value(values))
    ends = [block.index[bus] for block in (network.angle, network.voltage) for bus in (branches.start, branches.end)]
    slopes = np.moveaxis(power.gradient[:, ARGUMENT] * SENSE[:, None, None], 1, -1).reshape(own.size, 4)
    arguments = np.broadcast_to(np.moveaxis(np.array(ends), 0, -1), (*own.shape, 4)).reshape(own.size, 4)
    # A shunt has both ends at one bus.
    for first in (0, 2):
        same = arguments[:, first] == arguments[:, first + 1]
        slopes[same, first], slopes[same, first + 1] = slopes[same, first : first + 2].sum(axis=1), 0
    column, coefficient = np.c_[own.ravel(), arguments], np.c_[np.ones(own.size), -slopes]
    kept = (column >= 0) & (abs(coefficient) > 1e-9)
    level = (coefficient * values[column] * kept).sum(axis=1)
    return SparseRows(np.nonzero(kept)[0], column[kept], coefficient[kept], level, level, np.full(own.size, -1))
