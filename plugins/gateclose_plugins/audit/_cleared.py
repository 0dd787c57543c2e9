"""The market as the last clearing left it, before any correction."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property

from gateclose.plugin import PublishedDay, by_period

CLEARING_RULES = "bid_cost", "payment_cost", "ac_opf"
# These leave reserve awards as they were cleared.
_CORRECTIONS = {"adjustment_bids", "least_cost", "pro_rata", "incremental", "z_bus", "tracing"}


def resting_mw(least: float, most: float) -> float:
    """The flow that an auction with no lines holds a link at."""
    return min(max(0, least), most)


class Cleared:
    """Series are by resource and period index."""

    def __init__(self, day: PublishedDay) -> None:
        self.day, self.case, self.offers = day, day.case, day.units
        self.stage = stage = day.stages("clearing")[-1]
        later = [other for other in day.stages()[day.stages().index(stage) + 1 :] if other.result["changed_dispatch"]]
        self.on, self.mw = day.schedule_after(stage)
        self.served, self.short = day.served_after(stage), day.series("served", "shortage_mw", "demand")
        for row in (row for row in day.rows("adjustments") if row["demand"]):
            self.short[row["demand"]][row["period"] - 1] -= row["shed_mw"]
        self.shortage_price: float | None = stage.options.get("shortage_price")
        self.buys_reserves = not day.stages("reserves")
        self.awards = day.series("reserves", "mw", "unit", "product")
        self.reserve_offers = by_period(
            self.case.reserve_offers, lambda row: (row.unit, row.product), self.case.periods
        )
        self.awards_are_known = not self.reserve_offers or all(other.rule in _CORRECTIONS for other in later)
        self.flows_are_known = all(other.stage == "reserves" and not day.rows("adjustments") for other in later)
        self.members = cache(day.members)

    @property
    def network(self) -> str:
        """`ac`, `lossy_dc`, `dc`, `zonal` or `none`."""
        if self.flows_are_known and self.day.has_losses:
            return "ac" if self.day.voltages else "lossy_dc"
        stated = self.stage.options.get("network")
        return stated if stated in ("zonal", "none") else "dc" if "lines" in self.stage.result["enforces"] else "none"

    @cached_property
    def border_limits(self) -> defaultdict[tuple[str, ...], float]:
        """By zone of origin and of destination: the MW that a zonal clearing may send, beyond what links must carry."""
        zone = {bus.bus: bus.zone or "system" for bus in self.case.buses}
        limits, share = defaultdict[tuple[str, ...], float](float), self.stage.options.get("transfer_share", 1)
        for line in (line for line in self.case.lines if line.in_service and share):
            usable = math.inf if line.limit is None else line.limit * share
            limits[zone[line.from_bus], zone[line.to_bus]] += usable
            limits[zone[line.to_bus], zone[line.from_bus]] += usable
        for link in self.case.links:
            least, most = link.range_mw
            limits[zone[link.from_bus], zone[link.to_bus]] += most - resting_mw(least, most)
            limits[zone[link.to_bus], zone[link.from_bus]] += resting_mw(least, most) - least
        return limits

    def short_mw(self, t: int) -> float:
        return round(sum(day_mw[t] for day_mw in self.short.values()), 6)

    def counting(self, product: str) -> Sequence[str]:
        """The products that count towards its requirement."""
        found: Sequence[str] = self.stage.result["substitution"].get(product, [product])
        return found

    def reserve_shortage_price(self, product: str) -> float | None:
        prices = self.stage.options.get("reserve_shortage_price") or {}
        price: float | None = prices.get(product, prices.get("default"))
        return price

    def reserve_margin(self, unit: str, product: str, t: int, beyond_mw: float) -> float:
        """The price asked this far beyond the unit's award, with its cheapest blocks taken first."""
        left, price = self.awards[unit, product][t] + beyond_mw, 0.0
        stack = self.reserve_offers[unit, product][t] if (unit, product) in self.reserve_offers else []
        for price, mw in sorted((block.price, block.mw) for block in stack if block.mw):
            if (left := left - mw) <= 0:
                return price
        return price
