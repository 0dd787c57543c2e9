"""Why a unit was run, or not: its bids, each stretch on or off, what later stages did, and its money."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from gateclose._errors import InputError, suggest
from gateclose.audit.published import PublishedDay
from gateclose.record.text import money
from gateclose.report.explanation import (
    Explanation,
    checked_period,
    cited,
    figure,
    in_periods,
    runs_of,
    stage_cited,
)
from gateclose.report.output import explain_output, explain_storage
from gateclose.report.status import Stretch


def explain_unit(day: PublishedDay, name: str, period: int | None) -> Explanation:
    period, stores = None if period is None else checked_period(day, period), {s.storage: s for s in day.case.storage}
    if name not in day.units:
        if name in stores:
            return explain_storage(day, stores[name])
        raise InputError(f"the run has no unit {name!r}; {suggest(name, [*day.units, *stores])}")
    unit, clearing = day.units[name].unit, day.stages("clearing")[-1]
    on, mw = (day.series("dispatch", column, "unit")[name] for column in ("on", "mw"))
    running, mwh = [p for p, status in enumerate(on, 1) if status], sum(mw) * day.case.period_hours
    state = f"runs {in_periods(running)}, and gives {figure(mwh)} MWh" if running else "is off all day"
    lines = [f"Unit {name} of {unit.owner}, at bus {unit.bus}, {state}.", *_rejections(day, name)]
    lines.append(f"Its status was chosen in {stage_cited(day, (day.stages('commitment') or [clearing])[-1])}.")

    cleared = day.schedule_after(clearing)[0][name]
    runs = sorted(run for status in (0, 1) for run in runs_of(p for p, each in enumerate(cleared, 1) if each == status))
    stretches = [Stretch(day, name, run) for run in runs if period in (None, *run)]
    lines += [line for stretch in stretches for line in stretch.lines]
    lines += explain_output(day, name, period) if period and cleared[period - 1] else ()
    lines += _later_changes(day, name, period)

    received = defaultdict[str, Decimal](Decimal)
    for row in (row for row in day.rows("ledger") if (row["role"], row["resource"]) == ("unit", name)):
        received[row["charge"]] += row["amount"]
    if received:
        amounts = ", ".join(f"{money(amount)} for {charge}" for charge, amount in received.items())
        lines.append(f"Over the day it receives {amounts}, against {money(day.offered_costs[name][0])} as offered.")
    figures = {
        "unit": name,
        "on": [int(status) for status in on],
        "mw": mw,
        "stretches": [stretch.figures for stretch in stretches],
        "received": {charge: float(amount) for charge, amount in received.items()},
    }
    return Explanation(tuple(lines), figures)


def _rejections(day: PublishedDay, name: str) -> Iterator[str]:
    for event in (event for event in day.events if event["kind"] == "bid_rejected"):
        if (event["data"]["role"], event["data"]["resource"]) == ("unit", name):
            yield f"A bid of its was rejected {cited(event)}: {event['data']['reason']}."


def _later_changes(day: PublishedDay, name: str, period: int | None) -> Iterator[str]:
    own = [row for row in day.rows("adjustments") if row["unit"] == name and period in (None, row["period"])]
    for stage in day.stages():
        if rows := [row for row in own if row["event"] == stage.event]:
            up, down = (sum(max(sign * row["mw"], 0) for row in rows) * day.case.period_hours for sign in (1, -1))
            moves = " and ".join(f"{figure(mwh)} MWh {way}" for mwh, way in ((up, "up"), (down, "down")) if mwh)
            yield f"Then {stage} moved it {moves or 'by nothing'}, {in_periods([row['period'] for row in rows])}."
        for event in day.events:
            if (event["data"].get("event"), event["data"].get("unit")) == (stage.event, name):
                yield f"{event['message']} ({cited(event)})."
