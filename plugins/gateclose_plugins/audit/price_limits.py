"""No bid beyond the window's price cap or floor stood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

from gateclose.plugin import AuditCheck, Finding, PublishedDay, hookimpl

_CHECK = "bids.price_limits"


def check(day: PublishedDay) -> Iterator[Finding]:
    """The bids that stood keep to the price cap and floor. If a stage amended them, a breach is a note."""
    window, case = day.schedule["bidding"], day.case
    if "price_limits" not in window["rules"]:
        return
    culprit = " or ".join(map(str, day.amendments)) or "the bid rule price_limits"
    severity: Literal["note", "fault"] = "note" if day.amendments else "fault"
    floor, cap = window.get("price_floor", -math.inf), window.get("price_cap", math.inf)
    asked = [
        (f"offers of unit {row.unit}", price, floor) for row in case.offers for price in (row.price, row.price_end)
    ]
    asked += [(f"demands of demand {row.demand}", row.price, floor) for row in case.demands]
    asked += [(f"reserve_offers of unit {row.unit}", row.price, -math.inf) for row in case.reserve_offers]
    for bid, price, least in dict.fromkeys(asked):
        if price is not None and not least <= price <= cap:
            message, nearest = "a price beyond the limits stood", min(max(price, least), cap)
            yield Finding(_CHECK, f"case.json, {bid}", message, nearest, price, culprit, severity)


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(_CHECK, check, depth="physics")
