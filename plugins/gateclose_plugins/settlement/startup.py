"""Start-up and no-load costs paid in full (Zhao et al., 2008)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from gateclose.plugin import Account, Day, Notice, Options, Outcome, SettlementMethod, cents, hookimpl
from gateclose_plugins.settlement._uplift import earnings, pay_uplift

_COVER_STARTS = "make_whole", "lost_opportunity", "startup"


def pay_startups(day: Day, options: Options) -> Outcome:
    """Pay each unit its start-up and no-load costs, whatever it earns, less what earlier events have paid for them."""
    paid, made_good = defaultdict[Account, Decimal](Decimal), defaultdict[Account, Decimal](Decimal)
    for posting in (posting for posting in earnings(day) if posting.detail == "commitment"):
        paid[posting.account] += posting.amount
    for entry in (entry for entry in day.ledger if entry.rule in _COVER_STARTS):
        for posting in (posting for posting in entry.postings if posting.charge == "uplift"):
            made_good[posting.account] += posting.amount
    units, costs = day.accounts("unit"), day.arrays.commitment_cost(day.dispatch).sum(axis=1)
    unpaid = [cents(cost) - paid[unit] for unit, cost in zip(units, costs, strict=True)]
    # The middle of the three is the part of the earlier uplift that counts towards these costs.
    netted = [sorted([cents(0), made_good[unit], due])[1] for unit, due in zip(units, unpaid, strict=True)]
    notices = list(_still_short(day, netted))
    if any(netted):
        message = f"earlier uplift has already paid {sum(netted):,} of the start-up and no-load costs"
        notices.append(Notice(message, "uplift_netted", {"amount": float(sum(netted))}))
    return replace(pay_uplift(day, (due - part for due, part in zip(unpaid, netted, strict=True))), notices=notices)


def _still_short(day: Day, netted: list[Decimal]) -> Iterator[Notice]:
    """A unit held at its minimum can be paid less than it asked, and this method does not make that good."""
    revenue: dict[Account, float] = defaultdict(float)
    for posting in (posting for posting in earnings(day) if posting.detail != "commitment"):
        revenue[posting.account] += float(posting.amount)
    asked = (day.arrays.offered_cost(day.dispatch) - day.arrays.commitment_cost(day.dispatch)).sum(axis=1)
    short = asked - [revenue[unit] - float(part) for unit, part in zip(day.accounts("unit"), netted, strict=True)]
    # Each period's amount may be a cent out.
    if (losing := short > 0.01 * day.arrays.periods).any():
        amount, worst = float(short[losing].sum()), day.arrays.units.names[short.argmax()]
        message = f"units left with less than they asked: {losing.sum()}, by {amount:,.2f} in all; most of all {worst}"
        yield Notice(message, data={"units": int(losing.sum()), "short": round(amount, 2)})


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("startup", pay_startups, stage="uplift", needs=("energy_settled",), ignores_idle_bids=True)
