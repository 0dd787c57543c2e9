"""What the prices of reserves bought after energy must satisfy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gateclose.plugin import AuditCheck, Finding, PlayedStage, PublishedDay, by_period, hookimpl
from gateclose_plugins.audit._totals import ROUNDING, reserve_neutrality

_CHECK = "reserves.auction_prices"


def check(day: PublishedDay) -> Iterator[Finding]:
    """Prices cover every accepted offer, and an offer or a shortage sets them. In sequence, payments equal charges."""
    for stage in day.stages("reserves", "sequential"):
        yield from _set_by_offers(day, stage)
        yield from _sum_of_regions(day, stage)
        yield from reserve_neutrality(day, _CHECK, stage)
    for stage in day.stages("reserves", "rational_buyer"):
        yield from _set_by_offers(day, stage)
        yield from _charged_as_paid(day, stage)


def _set_by_offers(day: PublishedDay, stage: PlayedStage) -> Iterator[Finding]:
    offers = by_period(day.case.reserve_offers, lambda row: (row.unit, row.product), day.case.periods)
    short = {(row["period"], row["product"]) for row in day.rows("reserve_prices") if row["shortage_mw"]}
    margins: dict[tuple[int, str], list[tuple[float, float]]] = defaultdict(list)
    for award in day.rows("reserves"):
        key, left, asked = (award["unit"], award["product"]), award["mw"], 0.0
        for block in sorted(offers[key][award["period"] - 1] if key in offers else [], key=lambda row: row.price):
            asked, left = max(block.price, 0) if left > 2e-6 and block.mw else asked, left - block.mw
        margins[award["period"], award["product"]].append((award["price"], asked))
        if award["price"] < asked - ROUNDING:
            yield Finding(
                _CHECK, _row(award), "the price is below the accepted offer", asked, award["price"], str(stage)
            )
    for (period, product), pairs in margins.items():
        paid, asked = min(pairs, key=lambda pair: pair[0] - pair[1])
        if paid > asked + ROUNDING and (period, product) not in short:
            record, message = f"reserves.csv, period {period}", f"no accepted offer sets the price of {product}"
            yield Finding(_CHECK, record, message, asked, paid, str(stage))


def _sum_of_regions(day: PublishedDay, stage: PlayedStage) -> Iterator[Finding]:
    price = day.series("reserve_prices", "price", "region", "product")
    members = {region: day.members(region) for region, _ in price}
    for award in day.rows("reserves"):
        holding = [key for key in price if key[1] == award["product"] and award["unit"] in members[key[0]]]
        due = sum(price[key][award["period"] - 1] for key in holding)
        if abs(due - award["price"]) > ROUNDING * (1 + len(holding)):
            message = "the price is not the sum over the regions that hold the unit"
            yield Finding(_CHECK, _row(award), message, due, award["price"], str(stage))


def _charged_as_paid(day: PublishedDay, stage: PlayedStage) -> Iterator[Finding]:
    """No requirement that is met is charged above the lowest price paid for its product in its region."""
    awards = defaultdict(list)
    members = {region: day.members(region) for region in {row["region"] for row in day.rows("reserve_prices")}}
    for award in day.rows("reserves"):
        awards[award["period"], award["product"]].append(award)
    for row in (row for row in day.rows("reserve_prices") if not row["shortage_mw"]):
        paid = [a["price"] for a in awards[row["period"], row["product"]] if a["unit"] in members[row["region"]]]
        if paid and row["price"] > min(paid) + ROUNDING:
            record = f"reserve_prices.csv, {row['product']} in region {row['region']}, period {row['period']}"
            yield Finding(_CHECK, record, "the price is above what units are paid", min(paid), row["price"], str(stage))


def _row(award: dict[str, Any]) -> str:
    return f"reserves.csv, {award['product']} of unit {award['unit']}, period {award['period']}"


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(_CHECK, check)
