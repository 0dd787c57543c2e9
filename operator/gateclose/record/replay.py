"""Play a recorded day again from its own folder, and compare the two."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import zip_longest
from typing import Any

from gateclose._errors import ClearingError, InputError
from gateclose.market.loading import load_case
from gateclose.market.registry import Registry
from gateclose.record.layout import JOURNAL, MAY_BE_ABSENT, STATEMENTS, TABLES, ZERO_IF_ABSENT
from gateclose.record.publish import publish
from gateclose.record.reading import read_events, read_json_file, read_lines, read_toml_file, refuse_later_format
from gateclose.timeline.schedule import resolve
from gateclose.timeline.schedule_files import read_layers
from gateclose.timeline.timeline import Timeline

Files = Mapping[str, bytes]
# These say how far the search went, which a better one changes without changing the day.
_PROOF = "status", "bound", "gap"
_ADDED_LATER = "production_cost", "congestion_rent", "over_collected_losses", "rejected_bids"
_KEY_COLUMNS = "entry", "period", "unit", "demand", "bus", "line", "right", "region", "product", "resource"


@dataclass(frozen=True)
class Difference:
    file: str
    place: str
    recorded: str | None = None
    replayed: str | None = None

    def __str__(self) -> str:
        values = f": recorded {self.recorded or 'nothing'}, replayed {self.replayed or 'nothing'}"
        return f"{self.file}, {self.place}{values}" if self.recorded or self.replayed else f"{self.file}: {self.place}"


@dataclass(frozen=True)
class ReplayReport:
    compared: tuple[str, ...]
    """The files that were compared."""
    differences: tuple[Difference, ...]
    """The first in each file that differs, in the order in which the day made them."""
    changed_versions: Mapping[str, tuple[str | None, str | None]]
    """By package: the version recorded, and the one now installed."""
    notes: tuple[str, ...]

    @property
    def identical(self) -> bool:
        return not self.differences

    def to_dict(self) -> dict[str, Any]:
        return {"identical": self.identical, **asdict(self)}


def replay(files: Files, registry: Registry) -> ReplayReport:
    """Damage is a difference. A rule that is not installed is an error, since it says nothing about the folder."""
    refuse_later_format(files)
    try:
        events, layers = read_events(files), read_layers(_without_extends(read_toml_file(files, "schedule.toml")), {})
        if not events or events[-1]["kind"] != "day_closed":
            raise InputError("does not end by sealing the day", JOURNAL)
        layers.name = str(read_json_file(files, "summary.json").get("schedule"))
        case = load_case(read_json_file(files, "case.json"), None, registry)
    except InputError as error:
        return ReplayReport((), (Difference(error.source or "case.json", str(error.problems[0])),), {}, ())
    recorded = _versions(events)
    try:
        schedule = resolve(layers, registry)
    except InputError as error:
        used = ", ".join(f"{package} {version}" for package, version in recorded.items())
        raise InputError(error.problems, f"schedule.toml, which was run with {used}") from None
    timeline, notes = Timeline(case, schedule, registry), []
    try:
        timeline.play()
        again = publish(timeline)
        names = _comparable(files, again, events)
        differences = tuple(found for name in names if (found := _first_difference(name, files, again)))
        old, new = (read_json_file(each, "summary.json") for each in (files, again))
        notes = [
            f"the search's {key} was {old.get(key)}, and is now {new[key]}"
            for key in _PROOF
            if old.get(key) != new[key]
        ]
    except ClearingError as error:
        names, differences = [], (Difference("case.json", f"the day no longer clears: {error}"),)
    now = _versions([{"kind": event.kind, "data": event.data} for event in timeline.day.events])
    changed = {name: (old, now[name]) for name, old in recorded.items() if now.get(name, old) != old}
    return ReplayReport(tuple(names), differences, changed, (*notes, *_doubts(events, bool(differences))))


def _without_extends(schedule: dict[str, Any]) -> dict[str, Any]:
    if "extends" in schedule:
        raise InputError("extends another schedule, and a run's own is whole", "schedule.toml")
    return schedule


def _versions(events: list[dict[str, Any]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for data in (event["data"] for event in events if event["kind"] in ("day_opened", "stage_started", "bids_made")):
        found |= data["versions"] if isinstance(data.get("versions"), dict) else {}
        found |= {str(data["package"]): data.get("version")} if data.get("package") else {}
    return found


def _doubts(events: list[dict[str, Any]], differs: bool) -> Iterator[str]:
    for data in (event["data"] for event in events if differs and event["kind"] == "stage_started"):
        if data["options"].get("time_limit_s"):
            yield f"{data['event']} has a time limit, and a search that it stops need not repeat"
        own_search = data["options"].get("method") == "auto"
        if data["options"].get("threads", 1) != 1 and not own_search:
            yield f"{data['event']} gives HiGHS several threads, and then a search need not repeat"


def _comparable(files: Files, again: Files, events: list[dict[str, Any]]) -> list[str]:
    """An older folder has fewer files. Pages are left out, as they only show the statements."""
    sealed = events[-1]["data"].get("files")
    known = {*files, *(sealed if isinstance(sealed, dict) else ())}
    tables = [f"{name}.csv" for name in TABLES if name not in MAY_BE_ABSENT or f"{name}.csv" in known]
    statements = sorted(name for name in (*known, *again) if name.startswith(STATEMENTS) and name.endswith(".csv"))
    has_statements = any(name.startswith(STATEMENTS) for name in known)
    return ["bids.json", *tables, "summary.json", *dict.fromkeys(statements * has_statements)]


def _first_difference(name: str, files: Files, again: Files) -> Difference | None:
    if files.get(name) == again.get(name):
        return None
    if name not in again:
        return Difference(name, "the replay has no such file")
    try:
        return next((_in_json if name.endswith(".json") else _in_table)(name, files, again), None)
    except InputError as error:
        return Difference(name, str(error.problems[0]))


def _in_json(name: str, files: Files, again: Files) -> Iterator[Difference]:
    old, new = read_json_file(files, name), read_json_file(again, name)
    for key in (key for key in new | old if key not in _PROOF and (key in old or key not in _ADDED_LATER)):
        pair: list[Any] = [old.get(key), new.get(key)]
        is_table = all(isinstance(side, list) for side in pair)
        for number, (first, second) in enumerate(zip_longest(*pair) if is_table else [pair], 1):
            if first != second:
                yield Difference(name, key + f", row {number}" * is_table, json.dumps(first), json.dumps(second))


def _in_table(name: str, files: Files, again: Files) -> Iterator[Difference]:
    (header, *old), (new_header, *new) = read_lines(files, name), read_lines(again, name)
    if not {*new_header} - {*ZERO_IF_ABSENT.get(name.removesuffix(".csv"), ())} <= {*header} <= {*new_header}:
        yield Difference(name, "its columns", ",".join(header), ",".join(new_header))
        return
    for number, (first, second) in enumerate(zip_longest(old, new), 2):
        if first is None or second is None:
            yield Difference(name, f"line {number}", ",".join(first or ()), ",".join(second or ()))
            return
        recorded, replayed = dict(zip(header, first, strict=True)), dict(zip(new_header, second, strict=True))
        for column, text in recorded.items():
            if text != replayed[column] and not (name == "voltages.csv" and _is_shorter(text, replayed[column])):
                row = ", ".join(f"{key} {recorded[key]}" for key in _KEY_COLUMNS if recorded.get(key))
                yield Difference(name, f"line {number} ({row}), column {column}", text, replayed[column])


def _is_shorter(recorded: str, replayed: str) -> bool:
    """Older folders give voltages to six decimals."""
    with suppress(ValueError):
        return len(recorded.partition(".")[2]) == 6 and abs(float(recorded) - float(replayed)) <= 5.00001e-7
    return False
