"""Make-whole payments, netted over the day."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from gateclose.plugin import (
    Account,
    Day,
    Options,
    Outcome,
    Posting,
    SettlementMethod,
    Transaction,
    cents,
    hookimpl,
    total,
)


def make_whole(day: Day, options: Options) -> Outcome:
    """Pay each unit whatever its market revenue for the day leaves of its as-offered cost."""
    revenue: dict[Account, Decimal] = defaultdict(Decimal)
    for entry in day.ledger:
        for posting in entry.postings:
            # A share of the losses is a levy. Making it good would hand it on to demand.
            if (posting.charge, posting.detail) != ("losses", "share"):
                revenue[posting.account] += posting.amount
    costs = day.arrays.offered_cost(day.dispatch).sum(axis=1)
    shortfalls = [(unit, cents(cost) - revenue[unit]) for unit, cost in zip(day.accounts("unit"), costs, strict=True)]
    paid = [Posting(unit, "uplift", shortfall) for unit, shortfall in shortfalls if shortfall > 0]
    charged = day.share_among_demand(-total(paid), "uplift", None)
    return Outcome(transactions=[Transaction.against_surplus(None, "uplift", paid + charged)])


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("make_whole", make_whole, stage="uplift", needs=("energy_settled",))
