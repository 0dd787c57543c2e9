"""Start-up and no-load costs paid in full (Zhao et al., 2008)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from gateclose.plugin import Account, Day, Options, Outcome, SettlementMethod, cents, hookimpl
from gateclose_plugins.settlement._uplift import earnings, pay_uplift


def pay_startups(day: Day, options: Options) -> Outcome:
    """Pay each unit its start-up and no-load costs, whatever it earns, unless an earlier event has paid them."""
    paid: dict[Account, Decimal] = defaultdict(Decimal)
    for posting in (posting for posting in earnings(day) if posting.detail == "commitment"):
        paid[posting.account] += posting.amount
    costs = zip(day.accounts("unit"), day.arrays.commitment_cost(day.dispatch).sum(axis=1), strict=True)
    return pay_uplift(day, (cents(cost) - paid[unit] for unit, cost in costs))


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("startup", pay_startups, stage="uplift", needs=("energy_settled",))
