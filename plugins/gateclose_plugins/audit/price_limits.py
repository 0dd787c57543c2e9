"""No bid beyond the window's caps and floors stood, and those that were amended for them were amended rightly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any, Literal

from gateclose.plugin import COLUMNS, AuditCheck, Finding, PublishedDay, hookimpl

_CHECK = "bids.price_limits"
_RULE = "the bid rule price_limits"
# By table and column: the keys of its floor and its cap.
_KEYS = {
    "offers": dict.fromkeys(("price", "price_end"), ("price_floor", "price_cap")),
    "demands": {"price": ("price_floor", "price_cap")},
    "reserve_offers": {"price": ("", "price_cap")},
    "redispatch_offers": dict.fromkeys(("up_price", "down_price"), ("redispatch_floor", "redispatch_cap")),
    "units": {"startup_cost": ("", "startup_cap"), "no_load_cost": ("", "no_load_cap")},
    "startups": {"cost": ("", "startup_cap")},
}


def check(day: PublishedDay) -> Iterator[Finding]:
    """The bids that stood keep to the caps and floors. If a stage amended them, a breach is a note."""
    window, case = day.schedule["bidding"], day.case
    if "price_limits" not in window["rules"]:
        return
    culprit = " or ".join(map(str, day.amendments)) or _RULE
    severity: Literal["note", "fault"] = "note" if day.amendments else "fault"
    # A unit whose offers are rejected keeps its other terms, which count for nothing while it stays off.
    in_play = {row.unit for row in case.offers} | {row["unit"] for row in day.rows("dispatch") if row["on"]}
    for table in _KEYS:
        rows = [row for row in getattr(case, table) if table not in ("units", "startups") or row.unit in in_play]
        beyond = ((row, *pair) for row in rows for pair in _clipped(day, table, row, window).items())
        for bidder, asked, limit in dict.fromkeys((_bidder(row), getattr(row, key), to) for row, key, to in beyond):
            message = "a price beyond the limits stood"
            yield Finding(_CHECK, f"case.json, {table} of {bidder}", message, limit, asked, culprit, severity)
    amenders = {event["data"]["rule"] for event in day.events if event["kind"] == "bids_amended"}
    if amenders == {"price_limits"} and not day.amendments:
        yield from _amendments(day, window)


def _amendments(day: PublishedDay, window: Mapping[str, Any]) -> Iterator[Finding]:
    """A row is as it stood, or has just its prices moved to their limits. A rejected offer to move is gone."""
    for table in (table for table in COLUMNS if table not in ("settings", "costs")):
        stood = list(getattr(day.at_gate, table))
        if table == "redispatch_offers" and window.get("over_cap") != "clip":
            rejected = {_bidder(row) for row in stood if _clipped(day, table, row, window)}
            stood = [row for row in stood if _bidder(row) not in rejected]
        for number, (old, new) in enumerate(zip_longest(stood, getattr(day.case, table)), 1):
            if old != new and (old is None or new is None or new != _amended(day, table, old, window)):
                message = "it is not the bid that stood, with its prices moved to their limits"
                yield Finding(_CHECK, f"bids.json, {table}, row {number}", message, mechanism=_RULE)
                break


def _amended(day: PublishedDay, table: str, row: Any, window: Mapping[str, Any]) -> Any:
    clipped = _clipped(day, table, row, window)
    unstated = (column for column in clipped if getattr(row, f"true_{column}", 0) is None)
    return row.model_copy(update=clipped | {f"true_{column}": getattr(row, column) for column in unstated})


def _clipped(day: PublishedDay, table: str, row: Any, window: Mapping[str, Any]) -> dict[str, float]:
    """By column that is beyond a limit: that limit."""
    found = {}
    for column, (floor, cap) in _KEYS.get(table, {}).items():
        asked, least, most = getattr(row, column), window.get(floor, -math.inf), window.get(cap, math.inf)
        if asked is not None and not least <= asked <= most:
            found[column] = min(max(asked, least), most)
    if "startup_cost" in found and any(tier.unit == row.unit for tier in day.case.startups):
        del found["startup_cost"]
    return found


def _bidder(row: Any) -> str:
    return f"unit {row.unit}" if getattr(row, "unit", None) else f"demand {row.demand}"


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(_CHECK, check, depth="physics")
