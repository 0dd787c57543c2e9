"""What the journal says about the day and about each stage's result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from gateclose._errors import first_few
from gateclose.arrays.base import Floats
from gateclose.arrays.dispatch import Dispatch
from gateclose.case.case import Case
from gateclose.market.day import Day
from gateclose.market.ledger import total
from gateclose.market.outcomes import Amendment, Clearing, Correction, Notice, Outcome, Pricing, Procurement
from gateclose.timeline.schedule import Schedule

_UNCHANGED_MW = 5e-7


def opening(case: Case, schedule: Schedule) -> tuple[str, dict[str, Any]]:
    sizes = (case.periods, "period", "periods"), (len(case.buses), "bus", "buses"), (len(case.units), "unit", "units")
    size = ", ".join(f"{count} {one if count == 1 else many}" for count, one, many in sizes)
    data = {"case": case.settings.name, "schedule": schedule.name, "versions": dict(_versions())}
    return f"{case.settings.name} ({size}) under {schedule.name}", data


@cache
def _versions() -> dict[str, str]:
    return {package: version(package) for package in ("gateclose", "highspy", "numpy", "scipy", "unopy")}


def gap(clearing: Clearing) -> float | None:
    if clearing.bound is None:
        return None
    distance = max(round(clearing.objective - clearing.bound, 6), 0.0)
    return distance / abs(clearing.objective) if clearing.objective else None if distance else 0.0


def stage_result(before: Day, after: Day, outcome: Outcome) -> tuple[str, dict[str, Any]]:
    data: dict[str, Any] = {"changed_dispatch": False}
    parts = []
    match outcome:
        case Clearing():
            proven = gap(outcome)
            parts.append(f"objective {outcome.objective:,.2f}")
            parts.append("with no proven bound" if proven is None else f"proven within {proven:.3%}")
            parts += ["stopped by its time limit"] * (outcome.status == "time_limit")
            data = {"changed_dispatch": True, "status": outcome.status, "substitution": dict(outcome.substitution)}
        case Pricing():
            parts.append(f"{price_range(outcome.prices.bus)} per MWh")
        case Procurement():
            data["changed_dispatch"] = differ(before.dispatch, outcome.dispatch)
            counted = before.clearing.substitution if outcome.substitution is None else outcome.substitution
            data["substitution"] = dict(counted)
            paid = outcome.unit_price[after.arrays.awards(outcome.dispatch) > _UNCHANGED_MW]
            most_mw = outcome.dispatch.reserve_mw.sum(axis=0).max()
            parts.append(
                f"up to {most_mw:,.1f} MW, at {price_range(paid)} per MW per hour" if len(paid) else "none bought"
            )
        case Correction():
            moved = (outcome.dispatch.mw - before.dispatch.mw) * after.arrays.period_hours
            data["changed_dispatch"] = changed = differ(before.dispatch, outcome.dispatch)
            up, down = np.maximum(moved, 0).sum(), np.maximum(-moved, 0).sum()
            parts.append(f"{up:,.1f} MWh up and {down:,.1f} MWh down" if changed else "no change")
        case Amendment():
            parts.append("the case is amended")
            data["amended"] = True
    if entries := after.ledger[len(before.ledger) :]:
        received = (p for entry in entries for p in entry.postings if p.amount > 0 and p.account.role != "operator")
        parts.append(f"{total(received):,} paid out")
        data["entries"] = [entries[0].number, entries[-1].number]
    return ", ".join(parts) or "nothing to pay", data


def replaced_clearing(before: Day, event: str) -> Iterator[Notice]:
    finished = [one.data for one in before.events if one.kind == "stage_finished" and "status" in one.data]
    earlier = finished[-1]["event"]
    message = f"{event} clears the market again and replaces {earlier}, whose schedule and prices are not settled"
    advice = "To hand a clearing's statuses on, make it a [commitment] event"
    yield Notice(f"{message}. {advice}", "warning", {"replaces": earlier, "objective": before.clearing.objective})


def price_range(prices: Floats) -> str:
    low, high = prices.min().round(2) + 0, prices.max().round(2) + 0
    return f"{low:,.2f}" if low == high else f"{low:,.2f} to {high:,.2f}"


def differ(one: Dispatch, other: Dispatch) -> bool:
    arrays = (field.name for field in fields(Dispatch) if field.name not in ("ac", "line_loss_mw", "_transfer_mw"))
    moved = any((abs(getattr(one, name) * 1.0 - getattr(other, name)) > _UNCHANGED_MW).any() for name in arrays)
    return moved or one.ac is not other.ac


def congested(day: Day) -> str:
    """The limits with a shadow price, and in how many periods."""
    arrays, prices, found = day.arrays, day.prices, []
    for table, shadow in (
        (arrays.lines, prices.line),
        (arrays.links, prices.link),
        (arrays.interfaces, prices.interface),
    ):
        periods = [] if shadow is None else (shadow > 1e-6).sum(axis=1).tolist()
        found += [(count, name) for name, count in zip(table.names, periods, strict=False) if count]
    outages = Counter(f"{limit.line} once {limit.outage} is lost" for limit in prices.outages)
    borders = Counter(
        f"{b.from_zone} to {b.to_zone}" if b.mw > 0 else f"{b.to_zone} to {b.from_zone}"
        for b in prices.transfers
        if b.shadow_price > 1e-6
    )
    found += [(count, name) for name, count in (outages + borders).items()]
    ranked = sorted(found, key=lambda pair: -pair[0])
    return first_few((f"{name} ({count} period{'s' * (count > 1)})" for count, name in ranked), 4)
