"""The energy that each period needs from cheap blocks, over unit states. The search rounds these rows into cuts.

A relaxation meets a peak with a fraction of a large unit, although a whole one or some dear blocks must.
"""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Floats, sum_by
from gateclose.model.build import Model
from gateclose.model.capacity import Cover
from gateclose.model.linear import Linear
from gateclose.model.output import block_room_mw


def energy_cover(model: Model, values: Floats, duals: Floats) -> Cover:
    """From the balance. Blocks that are mostly used at `values` count as full, and the rest are relief."""
    supply, states, commitment, program = model.problem.supply, model._states, model._commitment, model.program
    undecided, weight = commitment.undecided, program._columns["breakpoint"]
    room_mw = block_room_mw(states, supply)
    allowed_mw = np.zeros(supply.width_mw.shape)
    np.add.at(allowed_mw, states.unit, room_mw * states.share.value(values)[..., None])
    used_mw = np.cumsum(weight.value(values)[..., ::-1], axis=2)[..., ::-1] * supply.width_mw
    price = model._network.balance.dual(duals).mean(axis=0)[:, None] / model.problem.arrays.period_hours
    cheap = np.where(allowed_mw > 1e-5, used_mw > allowed_mw / 2, supply.price < price)

    running = np.flatnonzero(undecided[states.unit])
    owner = states.unit[running]
    running_mw = supply.floor_mw[owner] + (room_mw[running] * cheap[owner]).sum(axis=2)
    dear = (weight * np.cumsum(supply.width_mw * ~cheap, axis=2)).sum(axis=2).sum()
    rest = (model.output_mw * ~undecided[:, None]).sum() - model._loads.withdrawal_mw.sum()
    rest -= model._network.link_loss_mw.sum()
    at_bounds_mw, more = _from_nearest_bounds(rest, values, program.lower, program.upper)
    need_mw = model.problem.arrays.buses.shunt_mw.sum() - at_bounds_mw
    return Cover.of_running(model, undecided, running_mw, dear + more, need_mw)


def _from_nearest_bounds(mw: Linear, values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Linear]:
    """`mw` with each column at its nearest bound, and the most that leaving those bounds adds."""
    period, column, coefficient = mw._terms()
    at_upper = upper[column] - values[column] < values[column] - lower[column]
    at_bound = coefficient * np.where(at_upper, upper[column], lower[column])
    adds, periods = (coefficient > 0) != at_upper, len(mw.constant)
    more = Linear(-sum_by(period, at_bound * adds, periods), period[adds], column[adds], coefficient[adds])
    return mw.constant + sum_by(period, at_bound, periods), more
