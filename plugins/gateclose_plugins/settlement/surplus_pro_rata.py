"""The surplus returned to demand by size, as in Conejo et al. (2003)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal

from gateclose.plugin import SURPLUS, Day, Options, Outcome, SettlementMethod, Transaction, hookimpl
from gateclose_plugins._notices import self_defeating


def return_surplus(day: Day, options: Options) -> Outcome:
    """Return each period's surplus, or charge its deficit, to demand by MWh served."""
    unpaid = [self_defeating("the surplus rule pro_rata pays nothing to the case's rights")] if day.case.rights else []
    return Outcome(transactions=refunds(day, surplus_by_period(day)), notices=unpaid)


def surplus_by_period(day: Day) -> dict[int | None, Decimal]:
    held: dict[int | None, Decimal] = defaultdict(Decimal)
    for entry in day.ledger:
        held[entry.period] += sum(posting.amount for posting in entry.postings if posting.account == SURPLUS)
    return held


def refunds(day: Day, surplus: Mapping[int | None, Decimal]) -> list[Transaction]:
    return [
        Transaction.against_surplus(period, "surplus", day.share_among_demand(surplus[period], "surplus", period))
        for period in sorted(surplus, key=lambda period: period or 0)
    ]


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod(
        "pro_rata", return_surplus, stage="surplus", needs=("energy_settled",), ignores_idle_bids=True
    )
