"""Recompute the prices of reserves bought after energy, from the offers that were accepted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from gateclose.plugin import AuditCheck, Finding, PlayedStage, PublishedDay, by_period, hookimpl
from gateclose_plugins.audit._totals import ROUNDING, reserve_neutrality

_CHECK = "reserves.auction_prices"
Row = dict[str, Any]


class _Award(NamedTuple):
    row: Row
    asked: float
    """The dearest of the unit's blocks that it takes in, and no less than 0."""
    regions: frozenset[str]
    """Those that hold the unit and need the product."""


def check(day: PublishedDay) -> Iterator[Finding]:
    """Prices follow from the accepted offers and the shortages. In sequence, payments also equal charges."""
    for stage in day.stages("reserves", "sequential") + day.stages("reserves", "rational_buyer"):
        for row in (*day.rows("reserves"), *day.rows("unawarded")):
            if row["tie_charge"] or row.get("opportunity_cost"):
                yield _finding(stage, row, "after energy, there is no opportunity cost or tie charge", row["price"])
    for stage in day.stages("reserves", "sequential"):
        for needs, awards in _markets(day):
            yield from _sequential_prices(stage, needs, awards)
        yield from reserve_neutrality(day, _CHECK, stage)
    for stage in day.stages("reserves", "rational_buyer"):
        members = _members(day)
        for needs, awards in _markets(day):
            yield from _uniform_prices(day, stage, needs, awards)
            yield from _charges(day, stage, needs, awards, members)


def _members(day: PublishedDay) -> dict[str, set[str]]:
    return {region: day.members(region) for region in {row["region"] for row in day.rows("reserve_prices")}}


def _markets(day: PublishedDay) -> Iterator[tuple[list[Row], list[_Award]]]:
    """Each period's requirements and awards."""
    offers = by_period(day.case.reserve_offers, lambda row: (row.unit, row.product), day.case.periods)
    members, needs, awards = _members(day), defaultdict[int, list[Row]](list), defaultdict[int, list[_Award]](list)
    for need in (row for row in day.rows("reserve_prices") if row["requirement_mw"]):
        needs[need["period"]].append(need)
    for row in day.rows("reserves"):
        key, left, asked = (row["unit"], row["product"]), row["mw"], 0.0
        for block in sorted(offers[key][row["period"] - 1] if key in offers else [], key=lambda block: block.price):
            asked, left = max(block.price, 0) if left > 5e-7 and block.mw else asked, left - block.mw
        own = (need["region"] for need in needs[row["period"]] if need["product"] == row["product"])
        awards[row["period"]].append(_Award(row, asked, frozenset(r for r in own if row["unit"] in members[r])))
    for period in range(1, day.case.periods + 1):
        yield needs[period], awards[period]


def _sequential_prices(stage: PlayedStage, needs: list[Row], awards: list[_Award]) -> Iterator[Finding]:
    for row, asked, regions in awards:
        due = sum(need["price"] for need in needs if need["product"] == row["product"] and need["region"] in regions)
        if row["price"] < asked - ROUNDING:
            yield _finding(stage, row, "the price is below the accepted offer", asked)
        elif abs(due - row["price"]) > ROUNDING * (1 + len(regions)):
            yield _finding(stage, row, "the price is not the sum over the regions that hold the unit", due)
    for need in (need for need in needs if need["price"] and not need["shortage_mw"]):
        inside = [a for a in awards if a.row["product"] == need["product"] and need["region"] in a.regions]
        spare = min((award.row["price"] - award.asked for award in inside), default=need["price"])
        if spare > ROUNDING:
            yield _finding(stage, need, "no accepted offer sets the price", max(need["price"] - spare, 0))


def _uniform_prices(day: PublishedDay, stage: PlayedStage, needs: list[Row], awards: list[_Award]) -> Iterator[Finding]:
    setters = {(award.row["product"], award.regions, award.asked) for award in awards}
    setters |= {(need["product"], frozenset([need["region"]]), _shortage_price(day, need)) for need in needs}
    for row, _, regions in awards:
        due = max(price for product, within, price in setters if product == row["product"] and within <= regions)
        if abs(due - row["price"]) > ROUNDING:
            yield _finding(stage, row, "the price is not the dearest accepted offer that it could replace", due)


def _charges(
    day: PublishedDay, stage: PlayedStage, needs: list[Row], awards: list[_Award], members: dict[str, set[str]]
) -> Iterator[Finding]:
    """With the premiums around it, a requirement costs the lowest price paid there; or more, if they alone do."""
    for need in needs:
        product, inside = need["product"], members[need["region"]]
        held = [award.row for award in awards if award.row["unit"] in inside]
        own = [row["price"] for row in held if row["product"] == product]
        stand_ins = [row["price"] for row in held if row["product"] in stage.result["substitution"].get(product, ())]
        due = max(min(own or stand_ins, default=0), _shortage_price(day, need))
        around = [
            other["price"] for other in needs if other["product"] == product and inside <= members[other["region"]]
        ]
        excess = sum(around) - due
        twins = sum(other["product"] == product and members[other["region"]] == inside for other in needs) > 1
        if (abs(excess) if need["price"] and not twins else -excess) > ROUNDING * len(around):
            yield _finding(stage, need, "the charge does not follow from the prices paid", need["price"] - excess)


def _shortage_price(day: PublishedDay, need: Row) -> float:
    prices = day.stages("clearing")[-1].options.get("reserve_shortage_price", {})
    return float(prices.get(need["product"], prices.get("default", 0))) if need["shortage_mw"] > 1e-6 else 0


def _finding(stage: PlayedStage, row: Row, message: str, expected: float) -> Finding:
    place = f"reserves.csv, unit {row['unit']}" if "unit" in row else f"reserve_prices.csv, region {row['region']}"
    return Finding(
        _CHECK, f"{place}, {row['product']}, period {row['period']}", message, expected, row["price"], str(stage)
    )


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(_CHECK, check)
