"""Lost opportunity costs, the uplift that convex hull prices minimise (Gribik, Hogan and Pope, 2007)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gateclose.plugin import Account, Day, Floats, Options, Outcome, SettlementMethod, cents, hookimpl
from gateclose.toolkit import Effort, Model, Problem, solve
from gateclose_plugins._notices import self_defeating
from gateclose_plugins.settlement._uplift import earnings, pay_uplift


def lost_opportunity(day: Day, options: Options) -> Outcome:
    """Pay each unit the best profit that it could have made at the published prices, less what it made."""
    # Before rounding, so that a unit that did its best is not paid for stray cents.
    revenue: dict[Account, float] = defaultdict(float)
    for p in earnings(day):
        revenue[p.account] += float(p.amount if p.quantity is None or p.price is None else p.quantity * p.price)
    made = [revenue[unit] for unit in day.accounts("unit")] - day.arrays.offered_cost(day.dispatch).sum(axis=1)
    outcome = pay_uplift(day, map(cents, np.maximum(_best_profits(day) - made, 0)))
    if day.rules.get("settlement") != "pay_as_bid":
        return outcome
    message = "lost_opportunity pays each unit its whole profit at the published prices, which undoes pay_as_bid"
    return replace(outcome, notices=[self_defeating(message)])


def _best_profits(day: Day) -> Floats:
    """The day's own problem, with any imbalance and shortage free, falls apart into one for each unit."""
    arrays, prices, offers = day.arrays, day.prices, day.arrays.reserve_offers
    energy = prices.bus.round(6)[arrays.units.bus] * arrays.period_hours
    reserve = np.zeros(offers.mw.shape) if prices.reserve is None else prices.reserve[offers.unit, offers.product]
    tie_charge = 0 if prices.tie_charge is None else prices.tie_charge.round(6)[offers.unit]
    reserve = (reserve.round(6) - tie_charge * arrays.products.upward[offers.product, None]) * arrays.period_hours

    def add_revenue(model: Model) -> None:
        model.program.add_cost(model.output_mw * -energy)
        model.program.add_cost(model.reserve_mw * -reserve)

    most_mw = abs(arrays.offers.floor_mw).sum() + arrays.offers.width_mw.sum() + abs(arrays.demands.fixed_mw).sum()
    most_mw += (arrays.links.limit + arrays.links.loss_mw).sum()
    alone = replace(
        Problem.as_bid(arrays),
        network="none",
        slack_mw=float(1 + most_mw + arrays.demands.block_mw.sum() + abs(arrays.buses.shunt_mw).sum()),
        reserve_shortage_price=dict.fromkeys(arrays.products.names, 0),
        storage_mw=np.zeros(day.dispatch.storage_mw.shape),
        extensions=(add_revenue,),
    )
    best = solve(alone, effort=Effort(gap=0)).dispatch
    profit: Floats = (best.mw * energy - arrays.offered_cost(best)).sum(axis=1)
    return profit + np.bincount(offers.unit, (best.reserve_mw * reserve).sum(axis=1), len(profit))


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("lost_opportunity", lost_opportunity, stage="uplift", needs=("energy_settled",))
