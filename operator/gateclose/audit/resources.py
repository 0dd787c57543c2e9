"""Units, storage and demand keep to their own limits."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay, Series
from gateclose.case.case import by_period

TOLERANCE_MW = 1e-4


def check_unit_limits(day: PublishedDay) -> Iterator[Finding]:
    """A unit that is on lies between p_min and what it has and offered. One that is off gives nothing."""
    on, mw = day.series("dispatch", "on", "unit"), day.series("dispatch", "mw", "unit")
    for name, offer in day.units.items():
        for t, (running, output) in enumerate(zip(on[name], mw[name], strict=True)):
            least, most = (offer.p_min[t], min(offer.p_max[t], offer.offered_mw(t))) if running else (0, 0)
            if not least - TOLERANCE_MW <= output <= most + TOLERANCE_MW:
                message = "the output is outside the unit's limits and offer" if running else "it produces while off"
                yield day.breach("units", "units.limits", _row(name, t), message, min(max(output, least), most), output)
            if offer.unit.must_run and not running and t not in offer.outages.excused:
                yield day.breach("units", "units.limits", _row(name, t), "the unit must run, and is off", 1, 0)


def check_ramps(day: PublishedDay) -> Iterator[Finding]:
    """Ramps bind between periods on, and start-up and shut-down limits at the ends of a run."""
    on, mw = day.series("dispatch", "on", "unit"), day.series("dispatch", "mw", "unit")
    reserve, minutes = _untimed_reserve(day), day.case.settings.period_minutes
    for unit in day.case.units:
        name, forced_down = unit.unit, day.units[unit.unit].outages.forced_down
        was_on, before, held_before = (unit.initial_h or 0) > 0, unit.initial_mw, 0.0
        for t, (running, output) in enumerate(zip(on[name], mw[name], strict=True)):
            held = reserve[name][t] * running
            limits: list[tuple[str, float | None, float]] = []
            if running and not was_on:
                limits = [("startup_mw", unit.startup_mw, output + held)]
            elif was_on and before is not None and not running:
                last_mw = None if t in forced_down else unit.shutdown_mw
                limits = [("shutdown_mw in the period before", last_mw, before + held_before)]
            elif was_on and before is not None:
                up, down = (rate and rate * minutes for rate in (unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min))
                down = None if t in forced_down else down
                limits = [("its ramp up", up, output + held - before), ("its ramp down", down, before - output)]
            for what, limit, found in limits:
                if limit is not None and found > limit + TOLERANCE_MW:
                    yield day.breach("ramps", "units.ramps", _row(name, t), f"the unit exceeds {what}", limit, found)
            was_on, before, held_before = bool(running), output, held


def check_minimum_times(day: PublishedDay) -> Iterator[Finding]:
    """A unit changes state only after its minimum time, counting the hours before the day."""
    on = day.series("dispatch", "on", "unit")
    for name, offer in day.units.items():
        status = [bool(running) for running in on[name]]
        for t, (was_on, hours) in enumerate(offer.hours_before(status)):
            least = offer.unit.min_up_h if was_on else offer.unit.min_down_h
            if status[t] != was_on and hours < least - 1e-6 and t not in offer.outages.cut_short:
                message = f"the unit {'stops' if was_on else 'starts'} before its minimum time, in hours"
                yield day.breach("minimum_times", "units.minimum_times", _row(name, t), message, least, hours)


def check_storage(day: PublishedDay) -> Iterator[Finding]:
    """Storage keeps within its power and energy, and ends with at least its final level."""
    mw, hours = day.series("dispatch", "mw", "unit"), day.case.period_hours
    for store in day.case.storage:
        level, allowed = store.initial_mwh, TOLERANCE_MW
        final = store.initial_mwh if store.final_mwh is None else store.final_mwh
        for t, output in enumerate(mw[store.storage]):
            level -= hours * output * (1 / store.discharge_efficiency if output > 0 else store.charge_efficiency)
            allowed += 1e-6 * hours / store.discharge_efficiency
            bounds = (
                ("power", output, -store.charge_mw, store.discharge_mw),
                ("energy", level, final * (t == day.case.periods - 1), store.energy_mwh),
            )
            for what, found, least, most in bounds:
                if not least - allowed <= found <= most + allowed:
                    message, nearest = f"the store's {what} is outside its limits", min(max(found, least), most)
                    yield day.breach("storage", "storage.limits", _row(store.storage, t), message, nearest, found)


def check_demand(day: PublishedDay) -> Iterator[Finding]:
    """Fixed demand is served or declared short, and no demand gets more than it bid for, unless it offered to move."""
    moves = by_period(day.case.redispatch_offers, lambda row: row.demand, day.case.periods)
    agreed = day.series("adjustments", "mw", "demand")
    served, short = day.series("served", "mw", "demand"), day.series("served", "shortage_mw", "demand")
    for name, bids in by_period(day.case.demands, lambda row: row.demand, day.case.periods).items():
        for t, blocks in enumerate(bids):
            record, fixed = f"served.csv, demand {name}, period {t + 1}", sum(r.mw for r in blocks if r.price is None)
            if not -TOLERANCE_MW <= short[name][t] <= max(fixed, 0) + TOLERANCE_MW:
                yield Finding(
                    "demand.served", record, "the shortage is no part of the fixed demand", fixed, short[name][t]
                )
            elif short[name][t]:
                yield Finding("demand.served", record, "demand goes unserved", 0, short[name][t], severity="note")
            least = fixed - short[name][t]
            most = least + math.fsum(row.mw for row in blocks if row.price is not None)
            for move in moves[name][t] if name in moves else ():
                least -= min(
                    max(-agreed[name][t], 0),
                    max(served[name][t] - agreed[name][t], 0),
                    math.inf if move.up_mw is None else move.up_mw,
                )
                most += min(max(agreed[name][t], 0), move.down_mw or 0)
            if not least - TOLERANCE_MW <= (mw := served[name][t]) <= most + TOLERANCE_MW:
                nearest = min(max(mw, least), most)
                yield day.breach("balance", "demand.served", record, "the MW served are not as bid", nearest, mw)


def _untimed_reserve(day: PublishedDay) -> Series:
    untimed = {p.product for p in day.case.products if p.direction == "up" and p.response_min is None}
    held: Series = {unit.unit: [0.0] * day.case.periods for unit in day.case.units}
    for award in day.rows("reserves"):
        held[award["unit"]][award["period"] - 1] += award["mw"] * (award["product"] in untimed)
    return held


def _row(unit: str, t: int) -> str:
    return f"dispatch.csv, unit {unit}, period {t + 1}"
