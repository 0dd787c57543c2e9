"""The room that an auction leaves for what is bought after it: losses, and reserves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gateclose.arrays.base import Bools, Floats, sum_by
from gateclose.model.capacity import capacity_cover, disjoint_needs
from gateclose.model.linear import Linear
from gateclose.model.problem import Problem
from gateclose.model.reserves import deliverable_mw, standby_mw, standing_by

if TYPE_CHECKING:
    from gateclose.model.build import Model

Asked = dict[str, Floats]
"""The MW behind the margins, which depend on the statuses that are open. The first model of a search fills them in,
and the rest keep them. Otherwise a commitment would be asked for less once it is fixed, and cost less than its bound.
"""


def add_spare_capacity(model: Model) -> None:
    """spare_capacity[t]:   running capacity >= (1 + margin) * demand served + the reserve that running units hold

    Unless a shortage is priced, fixed demand is served even where the units cannot give its margin.
    """
    problem, arrays, served, commitment = model.problem, model.problem.arrays, model._loads.served, model._commitment
    cover = capacity_cover(model, with_reserve=True, with_standby=False)
    need_mw = cover.need_mw + problem.margin * np.maximum(arrays.demands.fixed_mw, 0).sum(axis=0)
    if problem.shortage_price is None:
        most_mw = (_reach_mw(problem) * (commitment.count * commitment.undecided)[:, None]).sum(axis=0)
        need_mw = need_mw - model._asked.setdefault("out_of_reach", np.maximum(need_mw - most_mw, 0))
    flexible = (served.mw - served.mw.constant).sum() * (1 + problem.margin)
    unheld = cover.relief - model._loads.relief_mw
    model.program.add_rows("spare_capacity", (cover.share * cover.mw).sum() + unheld - flexible, lower=need_mw)


def add_reserve_margin(model: Model) -> None:
    """These rows hold only statuses, against a forecast of demand, so they touch no dispatch and no price.

    margin_above[t]:        the capacity running, or standing by, >= demand + upward reserve
    margin_below[t]:        the least output of the running units <= demand - downward reserve
    margin_offered[z, t]:   what the units could give if their output were free >= the requirement
    """
    problem, program, needs, commitment = model.problem, model.program, model._needs, model._commitment
    arrays, count = problem.arrays, commitment.count[:, None]
    due_mw, stated = needs.mw - needs.shortage_mw.combined(needs.includes.astype(float)), arrays.requirements.mw > 0
    demand_mw = _forecast_mw(problem)

    servable_mw = model._asked.setdefault("servable", np.minimum(demand_mw, (_reach_mw(problem) * count).sum(axis=0)))
    for name, with_standby in (("margin_above", True), ("margin_above.running", False)):
        cover = capacity_cover(model, with_reserve=True, with_standby=with_standby)
        capacity = (cover.share * cover.mw).sum() + cover.relief - model._loads.relief_mw
        wanted = stated[disjoint_needs(model, True, with_standby)].any(axis=0)
        program.add_rows(name, capacity, lower=cover.need_mw - model._loads.least_mw + servable_mw, where=wanted)

    downward = stated & disjoint_needs(model, upward=False)[:, None]
    least = (commitment.on * arrays.units.p_min).sum()
    unavoidable_mw, _ = least._range(program.lower, program.upper)
    room_mw = model._asked.setdefault("room", np.maximum(demand_mw, unavoidable_mw))
    program.add_rows("margin_below", least + (due_mw * downward).sum(), upper=room_mw, where=downward.any(axis=0))

    if len(needs.mw):
        offered = Linear.stack([_most_given(model, accepts)[None] for accepts in needs.accepts])
        program.add_rows("margin_offered", offered - due_mw, lower=0, where=stated)


def _forecast_mw(problem: Problem) -> Floats:
    """By period: fixed demand, and the priced demand that a merit order of the energy offers would serve."""
    arrays, demands = problem.arrays, problem.arrays.demands
    offers = arrays.offers.between(np.zeros_like(arrays.units.p_max), arrays.units.p_max * problem.may_be_on)
    forecast_mw: Floats = demands.fixed_mw.sum(axis=0) + arrays.buses.shunt_mw.sum()
    for t in np.flatnonzero(demands.block_mw.any(axis=(0, 2))):
        asked, bid = (
            (offers.price + offers.slope * offers.width_mw / 2)[:, t].ravel(),
            demands.block_price[:, t].ravel(),
        )
        rising, falling = np.argsort(asked), np.argsort(-bid)
        offered_mw = np.append(0, np.cumsum(offers.width_mw[:, t].ravel()[rising]))
        wanted_mw = forecast_mw[t] + np.cumsum(demands.block_mw[:, t].ravel()[falling])
        traded_mw = np.minimum(wanted_mw, offered_mw[np.searchsorted(asked[rising], bid[falling], side="right")])
        forecast_mw[t] = max(forecast_mw[t], traded_mw.max())
    return forecast_mw


def _reach_mw(problem: Problem) -> Floats:
    """By unit and period: the most that it could produce, had it started as early as it may."""
    units = problem.arrays.units
    running_for = np.maximum(np.arange(problem.arrays.periods) - problem.may_be_on.argmax(axis=1)[:, None], 0)
    climbed_mw = units.startup_mw[:, None] + running_for * np.minimum(units.ramp_up_mw, 1e15)[:, None]
    reach_mw = np.minimum(problem.supply.top_mw, np.where(units.initially_on[:, None], np.inf, climbed_mw))
    return np.array(reach_mw * problem.may_be_on, dtype=float)


def _most_given(model: Model, accepts: Bools) -> Linear:
    arrays, offers, commitment = model.problem.arrays, model.problem.arrays.reserve_offers, model._commitment
    counted = accepts[offers.unit, offers.product]

    def within(room_mw: Floats, chosen: Bools) -> Floats:
        offered_mw = sum_by(offers.unit, deliverable_mw(arrays) * chosen[:, None], len(room_mw))
        return np.clip(room_mw, 0, offered_mw)

    running_mw = within(arrays.units.p_max - arrays.units.p_min, counted)
    standing_by_mw = within(standby_mw(arrays.units), counted & offers.offline)
    return (commitment.on * running_mw + standing_by(arrays, commitment) * standing_by_mw).sum()
