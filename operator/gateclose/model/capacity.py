"""The capacity that each period needs, over unit states. The search rounds these rows into cuts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints, sum_by
from gateclose.model.linear import Linear
from gateclose.model.reserves import deliverable_mw, standby_mw

if TYPE_CHECKING:
    from gateclose.model.build import Model


@dataclass(frozen=True)
class Cover:
    """For each period:   sum over states of mw * share + relief >= need_mw

    The states are those of the units with open status, and include being off. Each unit's shares add up to `count`.
    """

    unit: Ints
    count: Ints
    share: Linear
    mw: Floats
    relief: Linear
    """Never negative."""
    need_mw: Floats

    @staticmethod
    def of_running(model: Model, chosen: Bools, mw: Floats, relief: Linear, need_mw: Floats) -> Cover:
        """The chosen units give nothing when off. `mw` is by each of their running states, and period."""
        states, commitment, units = model._states, model._commitment, np.flatnonzero(chosen)
        running, off = chosen[states.unit], commitment.count[units, None] - commitment.on[units]
        unit = np.searchsorted(units, np.concatenate([units, states.unit[running]]))
        share, mw = Linear.stack([off, states.share[running]]), np.concatenate([np.zeros(off.shape), mw])
        return Cover(unit, commitment.count[units], share, mw, relief, need_mw)


def capacity_covers(model: Model) -> list[Cover]:
    """Energy and reserve together. Timed reserve ignores start-up limits, so then energy alone is a cover too."""
    if not model._commitment.undecided.any():
        return []
    arrays, least_mw, both = model.problem.arrays, model._loads.least_mw, capacity_cover(model, with_reserve=True)
    # A margin is kept above a forecast, which may be less than the load.
    unforeseen_mw = np.maximum(least_mw - model._asked.get("servable", least_mw), 0)
    timed = np.isfinite(arrays.products.response_min[arrays.requirements.product]).any()
    energy = [capacity_cover(model, with_reserve=False)] if timed else []
    return [replace(both, need_mw=both.need_mw - unforeseen_mw), *energy]


def capacity_cover(model: Model, with_reserve: bool, with_standby: bool = True) -> Cover:
    """It follows from the balance, unit and requirement rows, whatever other rows the model has."""
    problem, arrays, states, commitment = model.problem, model.problem.arrays, model._states, model._commitment
    units, offers = len(commitment.count), arrays.reserve_offers
    rows = disjoint_needs(model, upward=True, with_standby=with_standby) & with_reserve
    counted = model._needs.accepts[rows][:, offers.unit, offers.product].any(axis=0)
    timed = np.isfinite(arrays.products.response_min[offers.product])

    def offered(chosen: Bools) -> Floats:
        return sum_by(offers.unit, deliverable_mw(arrays) * (counted & chosen)[:, None], units)

    energy_mw = np.minimum(states.output_mw, problem.supply.top_mw[states.unit])
    untimed_mw = np.minimum(energy_mw + offered(~timed)[states.unit], states.reach_mw)
    running_mw = np.minimum(untimed_mw + offered(timed)[states.unit], arrays.units.p_max[states.unit])
    mw = np.concatenate([np.minimum(offered(offers.offline), standby_mw(arrays.units)), running_mw])
    share = Linear.stack([commitment.count[:, None] - commitment.on, states.share])
    unit = np.concatenate([np.arange(units), states.unit])

    undecided = commitment.undecided[unit]
    need_mw = model._loads.least_mw + (model._needs.mw * (arrays.requirements.mw > 0))[rows].sum(axis=0)
    need_mw -= (share.constant * mw)[~undecided].sum(axis=0)
    relief = model._loads.relief_mw + model._needs.shortage_mw.combined(model._needs.includes[rows].astype(float)).sum()
    open_units, unit = np.unique(unit[undecided], return_inverse=True)
    return Cover(unit, commitment.count[open_units], share[undecided], mw[undecided], relief, need_mw)


def disjoint_needs(model: Model, upward: bool, with_standby: bool = True) -> Bools:
    """The largest requirements of one direction that no single award can serve twice."""
    arrays, needs, offers = model.problem.arrays, model._needs, model.problem.arrays.reserve_offers
    takes_standby = (needs.accepts[:, offers.unit, offers.product] & offers.offline).any(axis=1)
    eligible = (arrays.products.upward[arrays.requirements.product] == upward) & (with_standby | ~takes_standby)
    eligible &= model.problem._provided_for
    chosen = np.zeros(len(needs.mw), dtype=bool)
    for row in np.argsort(-needs.mw.sum(axis=1), kind="stable"):
        chosen[row] = eligible[row] and not (needs.accepts[chosen] & needs.accepts[row]).any()
    return chosen
