"""Make-whole payments, netted over the day."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from gateclose.plugin import Account, Day, Options, Outcome, SettlementMethod, cents, hookimpl
from gateclose_plugins.settlement._uplift import earnings, pay_uplift


def make_whole(day: Day, options: Options) -> Outcome:
    """Pay each unit whatever its market revenue for the day leaves of its as-offered cost."""
    revenue: dict[Account, Decimal] = defaultdict(Decimal)
    for posting in earnings(day):
        revenue[posting.account] += posting.amount
    published = replace(day.dispatch, mw=day.dispatch.mw.round(6), reserve_mw=day.dispatch.reserve_mw.round(6))
    costs = zip(day.accounts("unit"), day.arrays.offered_cost(published).sum(axis=1), strict=True)
    return pay_uplift(day, (max(cents(cost) - revenue[unit], cents(0)) for unit, cost in costs))


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("make_whole", make_whole, stage="uplift", needs=("energy_settled",), ignores_idle_bids=True)
