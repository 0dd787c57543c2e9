"""The few lines that end a run: prices, costs, and who pays."""

from __future__ import annotations

from collections import defaultdict
from decimal import Decimal
from typing import Any

from gateclose.cli.output import say, say_columns
from gateclose.market.day import Day
from gateclose.market.ledger import CHARGES
from gateclose.record.layout import WARNINGS
from gateclose.record.text import money
from gateclose.timeline.reports import congested, price_range

_GROUPS = {
    "demand": "consumers",
    "unit": "producers",
    "storage": "producers",
    "right": "rights",
    "operator": "operator",
}
_MOST_OWNERS = 8


def say_summary(summary: dict[str, Any], day: Day) -> None:
    currency = f" {summary['currency']}" if summary["currency"] else ""
    proof = "no proven bound" if summary["gap"] is None else f"proven within {summary['gap']:.3%} of its optimum"
    stopped = ", when the time limit stopped the search" * (summary["status"] == "time_limit")
    served_mwh = day.dispatch.served_mw.sum() * day.arrays.period_hours
    extras = [(summary["losses_mwh"], "lost"), (summary["shortage_mwh"], "unserved")]
    lines = [
        (
            "Energy",
            f"{served_mwh:,.1f} MWh served"
            + "".join(f", {mwh:,.1f} MWh {what}" for mwh, what in extras if abs(mwh) > 1e-4),
        ),
        *_prices(day, currency),
        *_surplus(summary, day, currency),
        ("Clearing", f"{proof}{stopped}"),
        ("Bid cost", f"{summary['bid_cost']:,.2f}{currency}{', with the later stages' * bool(day.adjustments)}"),
        *([("Rejected", f"{summary['rejected_bids']:,} of the bids")] if summary["rejected_bids"] else []),
    ]
    say()
    say_columns(lines, "<<")
    if day.ledger:
        _say_money(day)
    if warnings := [event.message for event in day.events if event.kind in WARNINGS]:
        say("\n" + "\n".join(f"Warning: {warning}" for warning in warnings))


def _prices(day: Day, currency: str) -> list[tuple[str, str]]:
    if day._prices is None:
        return []
    price, served = day.prices.bus, day.dispatch.served_mw.clip(0)
    text = f"{price_range(price)}{currency} per MWh"
    if price.min().round(2) < price.max().round(2) and served.any():
        text += f"; {(price[day.arrays.demands.bus] * served).sum() / served.sum():,.2f} weighted by demand"
    return [("Prices", text), *([("Congested", binding)] if (binding := congested(day)) else [])]


def _surplus(summary: dict[str, Any], day: Day, currency: str) -> list[tuple[str, str]]:
    rent, losses = summary["congestion_rent"], summary["over_collected_losses"]
    text = f"{rent:,.2f}{currency} of congestion rent, and {losses:,.2f} over-collected for losses"
    if not losses:
        return []
    shunts = round(day.surplus_parts.shunt_cost.sum(), 2)
    return [("Surplus", text + f", less {shunts:,.2f} for shunts" * bool(shunts))]


def _say_money(day: Day) -> None:
    by_group: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    by_owner: dict[str, Decimal] = defaultdict(Decimal)
    for entry in day.ledger:
        for posting in entry.postings:
            by_group[_GROUPS[posting.account.role]][posting.charge] += posting.amount
            if posting.account.role != "operator":
                by_owner[posting.account.party] += posting.amount
    groups = [group for group in dict.fromkeys(_GROUPS.values()) if any(by_group[group].values())]
    if not groups:
        return
    charges = [charge for charge in CHARGES if any(by_group[group][charge] for group in groups)]
    table = [["Received (paid is negative)", *groups]]
    table += [[charge, *(money(by_group[group][charge]) for group in groups)] for charge in charges]
    table.append(["net", *(money(sum(by_group[group].values(), Decimal())) for group in groups)])
    say()
    say_columns(table, "<" + ">" * len(groups))
    largest = sorted(by_owner, key=lambda owner: -abs(by_owner[owner]))[:_MOST_OWNERS]
    title = "By owner" if len(largest) == len(by_owner) else f"By owner, the largest of {len(by_owner)}"
    say()
    say_columns(
        [(title, "net"), *((owner, money(by_owner[owner])) for owner in sorted(largest, key=by_owner.__getitem__))],
        "<>",
    )
