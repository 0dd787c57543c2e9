"""Start-up and no-load costs paid in full (Zhao et al., 2008)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from gateclose.plugin import Account, Day, Notice, Options, Outcome, SettlementMethod, cents, hookimpl
from gateclose_plugins.settlement._uplift import earnings, pay_uplift


def pay_startups(day: Day, options: Options) -> Outcome:
    """Pay each unit its start-up and no-load costs, whatever it earns, unless an earlier event has paid them."""
    paid: dict[Account, Decimal] = defaultdict(Decimal)
    for posting in (posting for posting in earnings(day) if posting.detail == "commitment"):
        paid[posting.account] += posting.amount
    costs = zip(day.accounts("unit"), day.arrays.commitment_cost(day.dispatch).sum(axis=1), strict=True)
    return replace(pay_uplift(day, (cents(cost) - paid[unit] for unit, cost in costs)), notices=[*_still_short(day)])


def _still_short(day: Day) -> Iterator[Notice]:
    """A unit held at its minimum can be paid less than it asked, and this method does not make that good."""
    revenue: dict[Account, float] = defaultdict(float)
    for posting in (posting for posting in earnings(day) if posting.detail != "commitment"):
        revenue[posting.account] += float(posting.amount)
    asked = (day.arrays.offered_cost(day.dispatch) - day.arrays.commitment_cost(day.dispatch)).sum(axis=1)
    short = asked - [revenue[unit] for unit in day.accounts("unit")]
    # Each period's amount may be a cent out.
    if (losing := short > 0.01 * day.arrays.periods).any():
        amount, worst = float(short[losing].sum()), day.arrays.units.names[short.argmax()]
        message = f"units left with less than they asked: {losing.sum()}, by {amount:,.2f} in all; most of all {worst}"
        yield Notice(message, data={"units": int(losing.sum()), "short": round(amount, 2)})


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("startup", pay_startups, stage="uplift", needs=("energy_settled",), ignores_idle_bids=True)
