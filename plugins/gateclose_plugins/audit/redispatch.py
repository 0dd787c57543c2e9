"""Recompute the payments for redispatch, and check that each move was on offer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from gateclose.plugin import AuditCheck, Due, Finding, PlayedStage, PublishedDay, by_period, hookimpl
from gateclose_plugins.audit._cents import Booked
from gateclose_plugins.audit._moves import TOLERANCE_MW, Moves


def check_adjustment_bids(day: PublishedDay) -> Iterator[Finding]:
    """Each move was offered and is paid at its own price, or along the energy offer. Demand pays the net by MWh."""
    for stage in day.stages("redispatch", "adjustment_bids"):
        yield from _Redispatch(day, stage).findings()


def check_least_cost(day: PublishedDay) -> Iterator[Finding]:
    """Each move was offered and is paid at its own price, each start as bid, and demand pays the net by MWh."""
    for stage in day.stages("redispatch", "least_cost"):
        yield from _Redispatch(day, stage).findings()


class _Redispatch:
    def __init__(self, day: PublishedDay, stage: PlayedStage) -> None:
        self._day, self._stage, self._moves = day, stage, Moves(day, stage)
        self._bids = by_period(
            day.case.redispatch_offers, lambda row: (row.unit or "", row.demand or ""), day.case.periods
        )
        self._by_bid_only = any(unit for unit, _ in self._bids)
        self._served = day.served_after(day.stages()[day.stages().index(stage) - 1])
        self._demands = by_period(day.case.demands, lambda row: row.demand, day.case.periods)
        self._short = day.series("served", "shortage_mw", "demand")
        for row in (row for row in day.rows("adjustments") if row["demand"]):
            if row["event"] in {later.event for later in day.stages()[day.stages().index(stage) :]}:
                self._short[row["demand"]][row["period"] - 1] -= row["shed_mw"]

    def findings(self) -> Iterator[Finding]:
        day, stage, hours = self._day, self._stage, self._day.case.period_hours
        check, may_shed = f"redispatch.{stage.rule}", "shortage_price" in day.stages("clearing")[-1].options
        stores, bus_price = {s.storage: s.bus for s in day.case.storage}, day.series("prices", "price", "bus")
        told = {event["data"].get("storage") for event in day.events if event["kind"] == "storage_moved"}
        dues = list(self._moves.dues(lambda name, t, change: self._bid((name, ""), t, change)[0]))
        for row in (row for row in day.rows("adjustments") if row["event"] == stage.event):
            record = f"adjustments.csv, {row['unit'] or row['demand']}, period {row['period']}"
            if row["unit"] in stores:
                # A store makes no offer, so the journal must own to its move. Its limits are checked apart.
                price, most = bus_price[stores[row["unit"]]][row["period"] - 1], math.inf if row["unit"] in told else 0
                slack = 2e-6 * (abs(price) + abs(row["mw"])) * (1 + hours)
                dues.append(Due("storage", row["unit"], row["period"], row["mw"] * hours * price, slack))
            elif row["unit"]:
                most = self._most_for_unit(row)
            else:
                price, most = self._demand_offer(row["demand"], row["period"] - 1, -row["mw"])
                slack = 2e-6 * (abs(price) + abs(row["mw"])) * (1 + hours)
                dues.append(Due("demand", row["demand"], row["period"], -row["mw"] * hours * price, slack))
            if abs(row["mw"]) > most + TOLERANCE_MW:
                yield Finding(check, record, "the move is more than was offered", most, abs(row["mw"]), str(stage))
            if row["shed_mw"] > TOLERANCE_MW and not may_shed:
                yield Finding(check, record, "demand is shed with no shortage price", 0, row["shed_mw"], str(stage))
        booked = Booked(day, check, stage, "redispatch")
        yield from booked.findings(dues, self._moves.commitment_dues(), booked.charged_to_demand(stage))

    def _bid(self, key: tuple[str, str], t: int, up_mw: float) -> tuple[float | None, float | None]:
        """The price of a move, and the MW stated for it."""
        for bid in self._bids[key][t] if key in self._bids else ():
            return (bid.up_price, bid.up_mw) if up_mw > 0 else (bid.down_price, bid.down_mw)
        return None, None

    def _most_for_unit(self, row: dict[str, Any]) -> float:
        name, t = row["unit"], row["period"] - 1
        if name not in self._day.units or (row["started"] < 0 and self._stage.rule != "least_cost"):
            return 0
        price, most = self._bid((name, ""), t, row["mw"])
        if row["started"] > 0 or not self._by_bid_only or (price is not None and most is None):
            return math.inf
        # A unit that offers to go down to its minimum may be stopped from there.
        return 0 if most is None else most + self._day.units[name].p_min[t] * (row["started"] < 0)

    def _demand_offer(self, name: str, t: int, up_mw: float) -> tuple[float, float]:
        """The price of a move, and the most that was on offer."""
        blocks, served = self._demands[name][t], self._served[name][t]
        priced = sorted(((row.price, row.mw) for row in blocks if row.price is not None), reverse=True)
        bought = served + self._short[name][t] - sum(row.mw for row in blocks if row.price is None)
        price, most = self._bid(("", name), t, up_mw)
        if price is not None and up_mw > 0:
            return price, min(max(served, 0), math.inf if most is None else most)
        if price is not None:
            return price, sum(mw for _, mw in priced) - bought if most is None else most
        if up_mw <= 0 or self._stage.rule != "least_cost":
            return 0, 0
        start, worth = 0.0, 0.0
        for value, mw in priced:
            worth += value * max(min(start + mw, bought) - max(start, bought - up_mw), 0)
            start += mw
        return worth / up_mw, bought


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    for rule, check in (("adjustment_bids", check_adjustment_bids), ("least_cost", check_least_cost)):
        yield AuditCheck(f"redispatch.{rule}", check, verifies=[("redispatch", rule, "redispatch")])
