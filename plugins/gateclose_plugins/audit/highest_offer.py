"""Recompute the prices that the dearest accepted offers set."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from gateclose.plugin import AuditCheck, Finding, PlayedStage, PublishedDay, hookimpl
from gateclose_plugins.audit._cleared import Cleared
from gateclose_plugins.audit._totals import ROUNDING

_CHECK = "pricing.highest_offer"


def accepted_prices(cleared: Cleared, t: int, doubt_mw: float = 0) -> dict[str, float]:
    """By unit: the dearest price that it asked for any of its cleared MW."""
    prices = {name: offer.dearest_price(t, 0, cleared.mw[name][t] + doubt_mw) for name, offer in cleared.offers.items()}
    return {name: price for name, price in prices.items() if price is not None and cleared.on[name][t]}


def check(day: PublishedDay) -> Iterator[Finding]:
    """Energy, and each reserve requirement, is priced at its dearest accepted offer, or at a shortage's price."""
    for stage in (stage for stage in day.stages("pricing")[-1:] if stage.rule == "highest_offer"):
        cleared = Cleared(day)
        # A published MW may hide a sliver of the next block, or show one.
        ranges = [sorted(_price(cleared, t, doubt) for doubt in (-1e-6, 2e-6)) for t in range(day.case.periods)]
        for row in day.rows("prices"):
            (low, high), record = ranges[row["period"] - 1], f"prices.csv, bus {row['bus']}, period {row['period']}"
            if not low - ROUNDING <= row["price"] <= high + ROUNDING:
                yield Finding(
                    _CHECK, record, "the price is not the dearest accepted offer", low, row["price"], str(stage)
                )
            elif row["congestion"] or row["loss"]:
                yield Finding(
                    _CHECK, record, "one price has only an energy part", row["price"], row["energy"], str(stage)
                )
        for row in (row for row in day.rows("flows") if row["shadow_price"]):
            record, message = f"flows.csv, line {row['line']}, period {row['period']}", "one price has no shadow prices"
            yield Finding(_CHECK, record, message, 0, row["shadow_price"], str(stage))
        if cleared.buys_reserves and cleared.awards_are_known:
            yield from _reserves(cleared, stage)


def _price(cleared: Cleared, t: int, doubt_mw: float) -> float:
    price = max(accepted_prices(cleared, t, doubt_mw).values(), default=0.0)
    return price if cleared.shortage_price is None or not cleared.short_mw(t) else max(price, cleared.shortage_price)


def _reserves(cleared: Cleared, stage: PlayedStage) -> Iterator[Finding]:
    day, awards = cleared.day, defaultdict(list)
    for row in day.rows("reserves"):
        awards[row["period"]].append(
            (row, cleared.reserve_margin(row["unit"], row["product"], row["period"] - 1, -7e-7))
        )
    offered = {
        (row["period"], row["unit"], row["product"]): [asked] for found in awards.values() for row, asked in found
    }
    floors = defaultdict(list, offered)
    for need in day.rows("reserve_prices"):
        period, product, members = need["period"], need["product"], cleared.members(need["region"])
        inside = [(row, asked) for row, asked in awards[period] if row["unit"] in members]
        own = [(row, asked) for row, asked in inside if row["product"] == product]
        if sum(row["mw"] for row, _ in own) < need["requirement_mw"] - 1e-6 * (1 + len(own)):
            own = [(row, asked) for row, asked in inside if row["product"] in cleared.counting(product)]
        setters = [asked for _, asked in own]
        if need["shortage_mw"] and (penalty := cleared.reserve_shortage_price(product)) is not None:
            setters.append(penalty)
        if abs((due := max(setters, default=0)) - need["price"]) > ROUNDING:
            record = f"reserve_prices.csv, region {need['region']}, {product}, period {period}"
            yield Finding(_CHECK, record, "the price is not the dearest accepted offer", due, need["price"], str(stage))
        for unit in members if setters else ():
            floors[period, unit, product].append(due)
    for table in ("reserves", "unawarded"):
        for row in day.rows(table):
            due = max(floors[row["period"], row["unit"], row["product"]], default=0)
            if abs(due - row["price"]) > ROUNDING or row["tie_charge"] or row.get("opportunity_cost"):
                record = f"{table}.csv, unit {row['unit']}, {row['product']}, period {row['period']}"
                message = "the unit should get the highest price that holds it, and nothing else"
                yield Finding(_CHECK, record, message, due, row["price"] - row["tie_charge"], str(stage))


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(_CHECK, check, verifies=[("pricing", "highest_offer", "prices")])
