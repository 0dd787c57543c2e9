"""The journal tells the whole day: every event of the schedule, and every entry of the ledger."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import zip_longest

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.record.layout import JOURNAL

_FRAME = "day_opened", "window_opened", "gate_closed", "day_closed"


def check_complete(day: PublishedDay) -> Iterator[Finding]:
    """Events are numbered in turn, and each stage of the schedule starts and finishes, at its time and by its keys."""
    check, clock = "journal.complete", day.case._clock
    for number, event in enumerate(day.events, 1):
        if event["sequence"] != number:
            yield Finding(check, f"{JOURNAL}, line {number}", "is out of sequence", number, str(event["sequence"]))
            break
    if (frame := tuple(event["kind"] for event in day.events if event["kind"] in _FRAME)) != _FRAME:
        yield Finding(check, JOURNAL, "the day does not open and close once", ", ".join(_FRAME), ", ".join(frame))

    tables = {name: keys for name, keys in day.schedule.items() if isinstance(keys, dict) and name != "bidding"}
    due = [
        f"{name} by {keys.get('rule', keys['stage'])} {verb} at {clock.label(clock.parse(keys['at']))}"
        for name, keys in tables.items()
        for verb in ("started", "finished")
    ]
    told = [
        f"{event['data']['event']} by {event['data']['rule']} {event['kind'].removeprefix('stage_')} at {event['time']}"
        for event in day.events
        if event["kind"] in ("stage_started", "stage_finished")
    ]
    # A change of the clocks can put two events in another order than the schedule's.
    for expected, found in zip_longest(sorted(due), sorted(told), fillvalue="nothing"):
        if expected != found:
            yield Finding(check, JOURNAL, "its stages are not those of schedule.toml", expected, found)
            return
    for stage in day.stages():
        for key, value in stage.options.items():
            if (stated := tables[stage.event].get(key)) != value:
                message = f"{stage.event}.{key} is not as in schedule.toml"
                yield Finding(check, JOURNAL, message, str(stated), str(value), str(stage))


def check_entries(day: PublishedDay) -> Iterator[Finding]:
    """The ledger has just the entries that the stages booked, each for one period."""
    booked: dict[int, str] = {}
    for stage in day.stages():
        first, last = stage.result.get("entries", (1, 0))
        booked |= dict.fromkeys(range(first, min(last, len(day.rows("ledger")) + 1) + 1), str(stage))
    periods: dict[int, int | None] = {}
    for entry, period, event, rule in dict.fromkeys(
        (row["entry"], row["period"], row["event"], row["rule"]) for row in day.rows("ledger")
    ):
        record, stated, due = f"ledger.csv, entry {entry}", f"{event} by {rule}", booked.get(entry, "no stage")
        if stated != due:
            yield Finding("journal.entries", record, "the journal has it booked by another stage", due, stated)
        if periods.setdefault(entry, period) != period:
            yield Finding("journal.entries", record, "its rows differ in their period", periods[entry], period, stated)
    for entry in sorted(booked.keys() - periods.keys()):
        yield Finding("journal.entries", f"ledger.csv, entry {entry}", "is missing", mechanism=booked[entry])
