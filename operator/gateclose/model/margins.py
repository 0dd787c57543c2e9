"""The room that an auction leaves for what is bought after it: losses, and reserves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gateclose.arrays.base import Bools, Floats, sum_by
from gateclose.model.capacity import capacity_cover, disjoint_needs
from gateclose.model.linear import Linear
from gateclose.model.reserves import deliverable_mw, standby_mw

if TYPE_CHECKING:
    from gateclose.model.build import Model


def add_spare_capacity(model: Model) -> None:
    """spare_capacity[t]:   running capacity >= (1 + margin) * demand served + the reserve that running units hold

    Unless a shortage is priced, fixed demand is served even where the units cannot give its margin.
    """
    problem, arrays, served, commitment = model.problem, model.problem.arrays, model._loads.served, model._commitment
    cover = capacity_cover(model, with_reserve=True, with_standby=False)
    units, period = arrays.units, np.arange(arrays.periods)
    need_mw = cover.need_mw + problem.margin * np.maximum(arrays.demands.fixed_mw, 0).sum(axis=0)
    if problem.shortage_price is None:
        running_for = np.maximum(period - problem.may_be_on.argmax(axis=1)[:, None], 0)
        climbed_mw = units.startup_mw[:, None] + running_for * np.minimum(units.ramp_up_mw, 1e15)[:, None]
        reach_mw = np.minimum(problem.supply.top_mw, np.where(units.initially_on[:, None], np.inf, climbed_mw))
        most_mw = (reach_mw * problem.may_be_on * (commitment.count * commitment.undecided)[:, None]).sum(axis=0)
        need_mw = np.minimum(need_mw, most_mw)
    flexible = (served.mw - served.mw.constant).sum() * (1 + problem.margin)
    unheld = cover.relief - model._loads.relief_mw
    model.program.add_rows("spare_capacity", (cover.share * cover.mw).sum() + unheld - flexible, lower=need_mw)


def add_reserve_margin(model: Model) -> None:
    """What any schedule that can give the reserves must satisfy. No row holds a unit's output.

    margin_above[t]:        the capacity running, or standing by, >= demand + upward reserve
    margin_below[t]:        the least output of the running units <= demand - downward reserve
    margin_offered[z, t]:   what the units could give if their output were free >= the requirement
    """
    program, arrays, needs, on = model.program, model.problem.arrays, model._needs, model._commitment.on
    demand = model._loads.withdrawal_mw.sum() + arrays.buses.shunt_mw.sum()
    due_mw, stated = needs.mw - needs.shortage_mw.combined(needs.includes.astype(float)), arrays.requirements.mw > 0

    for name, with_standby in (("margin_above", True), ("margin_above.running", False)):
        cover = capacity_cover(model, with_reserve=True, with_standby=with_standby)
        reserve_short = cover.relief - model._loads.relief_mw
        spare = (cover.share * cover.mw).sum() + reserve_short - (demand - model._loads.least_mw)
        program.add_rows(
            name, spare, lower=cover.need_mw, where=stated[disjoint_needs(model, True, with_standby)].any(axis=0)
        )

    downward = stated & disjoint_needs(model, upward=False)[:, None]
    below = demand - (on * arrays.units.p_min).sum() - (due_mw * downward).sum()
    program.add_rows("margin_below", below, lower=0, where=downward.any(axis=0))

    if len(needs.mw):
        offered = Linear.stack([_most_given(model, accepts)[None] for accepts in needs.accepts])
        program.add_rows("margin_offered", offered - due_mw, lower=0, where=stated)


def _most_given(model: Model, accepts: Bools) -> Linear:
    arrays, offers, commitment = model.problem.arrays, model.problem.arrays.reserve_offers, model._commitment
    counted = accepts[offers.unit, offers.product]

    def within(room_mw: Floats, chosen: Bools) -> Floats:
        offered_mw = sum_by(offers.unit, deliverable_mw(arrays) * chosen[:, None], len(room_mw))
        return np.clip(room_mw, 0, offered_mw)

    running_mw = within(arrays.units.p_max - arrays.units.p_min, counted)
    standing_by_mw = within(standby_mw(arrays.units), counted & offers.offline)
    return (commitment.on * running_mw + (commitment.count[:, None] - commitment.on) * standing_by_mw).sum()
