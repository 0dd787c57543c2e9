"""What a day came to, in all and for each participant, in a form that can be added over days."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from gateclose.audit.findings import AuditReport
from gateclose.audit.published import PublishedDay
from gateclose.audit.window import history
from gateclose.case import rows
from gateclose.case.case import by_period
from gateclose.record.layout import REJECTIONS, WARNINGS

PARTS = "received", "cost", "value", "fixed_mwh", "unserved_mwh", "sold_mwh", "bought_mwh"
"""Of a party's result. `cost` is its units' true cost, and `value` what its demand bid for the MWh that it got."""
_FROM_SUMMARY = (
    "net_consumer_payment", "consumer_payment", "producer_revenue", "uplift", "surplus", "bid_cost", "losses_mwh",
    "shortage_mwh",
)  # fmt: skip
_LIMIT_CHECKS = (
    "lines.limits",
    "lines.outages",
    "ac.limits",
    "power.balance",
    "units.",
    "storage.",
    "reserves.awards",
    "reserves.standby",
)
_MOST_WARNINGS = 8
# The solver takes a gap as small as this for none.
_EXACT = 1e-7


@dataclass
class Outcome:
    totals: dict[str, float] = field(default_factory=dict)
    """Each of these adds up over days."""
    extremes: dict[str, float] = field(default_factory=dict)
    """`min_price`, and figures whose greatest counts."""
    parties: dict[str, dict[str, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """From the journal, and only the first few over many days."""

    def add(self, other: Outcome) -> None:
        for key, value in other.totals.items():
            self.totals[key] = self.totals.get(key, 0) + value
        for key, value in other.extremes.items():
            self.extremes[key] = (min if key == "min_price" else max)(self.extremes.get(key, value), value)
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))[:_MOST_WARNINGS]
        for party, parts in other.parties.items():
            own = self.parties.setdefault(party, dict.fromkeys(PARTS, 0.0))
            own |= {part: own[part] + parts[part] for part in PARTS}

    @property
    def figures(self) -> dict[str, float | None]:
        """With the mean price, which is weighted by load, and null where there are no prices."""
        totals, is_priced = self.totals, "min_price" in self.extremes and self.totals["load_mwh"] > 0
        prices = {"mean_price": totals["load_value"] / totals["load_mwh"] if is_priced else None}
        found: dict[str, Any] = totals | prices | dict.fromkeys(("min_price", "max_price")) | self.extremes
        return {
            key: value and round(value, 6 if "price" in key or "mw" in key else 2) + 0 for key, value in found.items()
        }


def outcome_of(day: PublishedDay, audit: AuditReport) -> Outcome:
    summary, hours, prices = day.summary, day.case.period_hours, [row["price"] for row in day.rows("prices")]
    price, served = day.series("prices", "price", "bus"), day.series("served", "mw", "demand")
    buses = {row.demand: row.bus for row in day.case.demands}
    loads = [(max(mw, 0), at) for name, bus in buses.items() for mw, at in zip(served[name], price[bus], strict=True)]
    breaches = [found for found in (*audit.faults, *audit.notes) if found.check.startswith(_LIMIT_CHECKS)]
    overloads = [
        abs(float(one.found or 0) - float(one.expected or 0)) for one in breaches if one.check.startswith("lines.")
    ]
    totals = {key: summary[key] for key in _FROM_SUMMARY} | {
        "production_cost": summary.get("production_cost", summary["bid_cost"]),
        "load_mwh": sum(mw for mw, _ in loads) * hours,
        "load_value": sum(mw * at for mw, at in loads) * hours,
        "reserve_shortage_mwh": sum(row["shortage_mw"] for row in day.rows("reserve_prices")) * hours,
        "violations": len(breaches),
        "faults": len(audit.faults),
        "unverified": len(audit.unverified),
        "gap_amount": 0 if summary["bound"] is None else max(summary["objective"] - summary["bound"], 0),
        "unproven_days": int(summary["bound"] is None),
        "rejected_bids": sum(event["kind"] in REJECTIONS for event in day.events),
        "clipped_bids": sum(event["kind"] == "bid_clipped" for event in day.events),
    }
    extremes = {"min_price": min(prices), "max_price": max(prices)} if prices else {}
    extremes["overload_mw"] = max(overloads, default=0.0)
    extremes["shortage_price"] = day.stages("clearing")[-1].options.get("shortage_price") or 0.0
    parties = defaultdict[str, dict[str, float]](lambda: dict.fromkeys(PARTS, 0.0))
    for party, part, amount in _parts(day):
        parties[party][part] += amount
    totals |= _inexactness(day, totals, parties.values(), extremes["shortage_price"])
    return Outcome(
        totals,
        extremes,
        {name: {part: round(amount, 6) for part, amount in parties[name].items()} for name in sorted(parties)},
        [event["message"] for event in day.events if event["kind"] in WARNINGS][:_MOST_WARNINGS],
    )


def _inexactness(
    day: PublishedDay, totals: Mapping[str, float], parties: Iterable[Mapping[str, float]], shortage_price: float
) -> dict[str, int]:
    """Whether any search stopped short of a proof, and if so whether the clearing's gap bounds the day's true cost.

    It does only if that cost is what the clearing minimised: not after a redispatch, a mark-up or a search for payment.
    """
    is_move_open = any(event["kind"] == "unproven" for event in day.events)
    is_price_open = any(event["kind"] == "pricing_gap" and event["data"].get("gap") != 0 for event in day.events)
    is_inexact = bool(totals["unproven_days"]) or totals["gap_amount"] > _EXACT * abs(day.summary["objective"]) + 0.005
    net_cost = sum(own["cost"] - own["value"] + own["unserved_mwh"] * shortage_price for own in parties)
    is_minimised = math.isclose(net_cost, day.summary["objective"], rel_tol=1e-7, abs_tol=0.01)
    is_bounded = is_minimised and not totals["unproven_days"]
    is_cost_open = is_inexact or is_move_open
    return {"inexact_days": int(is_cost_open or is_price_open), "unbounded_days": int(is_cost_open and not is_bounded)}


def _demand_as_bid(day: PublishedDay) -> list[rows.Demand]:
    """A cap or a stage may move a demand's price, but not what the MWh are worth to it."""
    if not day.amendments:
        return list(day.at_gate.demands)
    accepted = {
        bid.sender[1]: bid.tables["demands"] for bid in history(day) if bid.is_accepted and bid.tables.get("demands")
    }
    used = defaultdict(list)
    for row in day.case.demands:
        used[row.demand].append(row)

    def sizes(bids: Iterable[rows.Demand]) -> list[tuple[int | None, float, bool]]:
        return [(row.period, row.mw, row.price is None) for row in bids]

    stated = (accepted[name] if sizes(accepted.get(name, ())) == sizes(bids) else bids for name, bids in used.items())
    return [row for bids in stated for row in bids]


def _parts(day: PublishedDay) -> Iterator[tuple[str, str, float]]:
    case, hours, mw = day.case, day.case.period_hours, day.series("dispatch", "mw", "unit")
    yield from ((row["party"], "received", float(row["amount"])) for row in day.rows("ledger"))
    for unit in case.units:
        yield unit.owner, "cost", day._true_costs[unit.unit][0]
        yield unit.owner, "sold_mwh", sum(mw[unit.unit]) * hours
    if cost := day._link_costs[0]:
        yield "operator:links", "cost", cost
    for store in case.storage:
        yield from (
            (store.owner, "sold_mwh" if flow > 0 else "bought_mwh", abs(flow) * hours) for flow in mw[store.storage]
        )
    served, short = (day.series("served", column, "demand") for column in ("mw", "shortage_mw"))
    moves = by_period(case.redispatch_offers, lambda row: row.demand, case.periods)
    for (name, owner), bids in by_period(
        _demand_as_bid(day), lambda row: (row.demand, row.owner), case.periods
    ).items():
        yield owner, "bought_mwh", sum(served[name]) * hours
        yield owner, "unserved_mwh", sum(short[name]) * hours
        for t, blocks in enumerate(bids):
            fixed = sum(row.mw for row in blocks if row.price is None)
            left = served[name][t] + short[name][t] - fixed
            yield owner, "fixed_mwh", max(fixed, 0) * hours
            for price, width in sorted(((row.price, row.mw) for row in blocks if row.price is not None), reverse=True):
                yield owner, "value", price * (taken := min(max(left, 0), width)) * hours
                left -= taken
            # What lies outside its bid was moved by redispatch, and is worth what it asked for the move.
            for move in moves[name][t] if name in moves and abs(left) > 1e-5 else ():
                yield owner, "value", left * (move.down_price if left > 0 else move.up_price) * hours
