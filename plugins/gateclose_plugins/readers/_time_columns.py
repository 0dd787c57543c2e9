"""Which columns of a table say when its rows apply, and the one stamp that they give each row."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from typing import Any

from gateclose import InputError, InputProblem
from gateclose_plugins.readers._stamps import (
    DAY,
    HOUR,
    Heading,
    Stamp,
    Unit,
    as_text,
    between,
    heading_of,
    stamp_of,
    stamps_of,
)
from gateclose_plugins.readers._table import Table

_PLAIN_NUMBER = re.compile(r"[\d.,\s]*")
Stamps = list[Stamp | None]
"""One for each row of a table. None is for a blank."""


@dataclass
class Timed:
    """A table whose rows have stamps in place of periods."""

    table: Table
    columns: list[str]
    """Those that the stamps came from."""
    stamps: Stamps

    @property
    def filled(self) -> list[Stamp]:
        """The distinct stamps that name a part of a day, in the order of the rows."""
        return [stamp for stamp in dict.fromkeys(self.stamps) if stamp and stamp.unit != "day"]

    @property
    def unit(self) -> Unit:
        return next((stamp.unit for stamp in self.stamps if stamp and stamp.unit != "day"), "day")

    def error(self, message: str, number: int | None = None) -> InputError:
        return self.table.error(message, number, self.columns[0])


def time_columns(table: Table) -> list[str]:
    """Those that are named for time, and those with a vague name, such as `start` or none, that hold times."""
    found: list[str] = []
    for column in (column for column in table.header if column == "period" or column in table.unknown):
        heading = heading_of(column)
        if not heading.allows_time or not (texts := {as_text(cell) for cell in table.cells(column)}):
            continue
        holds_times = any(_is_time(text) for text in texts)
        # A demand or a unit across the columns may be called SP or H.
        may_be_resource = table.key not in table.header and len(column) <= 2 and (found or "period" in table.header)
        may_be_duration = column.casefold() == "hours" and len(texts) == 1
        is_vague = heading.unit in (None, "day") or column == "period" or may_be_resource or may_be_duration
        if holds_times or not is_vague:
            found.append(column)
    return found


def _is_time(text: str) -> bool:
    """Of a kind that no plain number is."""
    stamp = stamp_of(text, Heading(), {True})
    is_numbered = stamp is not None and stamp.unit == "count" and _PLAIN_NUMBER.fullmatch(text)
    return (stamp is not None and not is_numbered) or bool(re.fullmatch(r"0?0 ?- ?0?1", text))


def decides_periods(table: Table) -> bool:
    """Whether its times say more than `period` does. If not, they are one more column that is not used."""
    clocks = [column for column in table.times if not _holds_only_days(table, column)]
    if "period" in clocks:
        return True
    seen: dict[tuple[Any, ...], list[Any]] = {}
    for _, row in table.rows:
        times, period = [row.get(column, "") for column in table.times], row.get("period", "")
        if period == "" and any(row.get(column, "") != "" for column in clocks):
            return True
        if "" not in times and seen.setdefault((table.resource(row), period), times) != times:
            return True
    return False


def _holds_only_days(table: Table, column: str) -> bool:
    found = [stamp_of(text, Heading(), {True}) for text in {as_text(cell) for cell in table.cells(column)}]
    is_date = heading_of(column).unit == "day" or len(table.times) > 1
    return all(s and s.day and (s.unit == "day" or (is_date and s.value == 0 and not s.length)) for s in found)


def read_stamps(table: Table, orders: set[bool]) -> Timed:
    """From the finest of its times, with the end of a range and the date if those have columns of their own."""
    days = [column for column in table.times if _holds_only_days(table, column)]
    clocks = [column for column in table.times if column not in days]
    clocks.sort(key=lambda column: (-len(set(table.cells(column))), heading_of(column).is_utc))
    if not clocks and table.cells("period"):
        clocks = ["period"]
    timed = _range(table, clocks, orders)
    if timed is None:
        stamps: Stamps = _column(table, clocks[0], orders) if clocks else [None] * len(table.rows)
        timed = Timed(table, clocks[:1], stamps)
    if days and not any(stamp.day for stamp in timed.filled):
        _add_days(timed, days, orders)
    if timed.unit == "clock" and heading_of(timed.columns[0]).is_utc:
        timed.stamps = [s and (replace(s, offset=s.offset or timedelta()) if s.day else s) for s in timed.stamps]
    return timed


def _range(table: Table, clocks: list[str], orders: set[bool]) -> Timed | None:
    edges = {heading_of(column).edge: column for column in reversed(clocks)}
    if "beginning" not in edges or "ending" not in edges:
        return None
    timed = Timed(table, [edges["beginning"], edges["ending"]], [])
    starts, ends = (_column(table, column, orders) for column in timed.columns)
    # From hour 2 to hour 3 may be one hour or two, unless the hours count from 0.
    counts_from_0 = any(start and start.value == 0 for start in starts)
    for (number, _), start, end in zip(table.rows, starts, ends, strict=True):
        stamp = None
        if start and end and start.unit == end.unit == "clock":
            stamp = between(start, end)
        elif start and end and start.unit == end.unit == "hour" and end.value == start.value + 1 and counts_from_0:
            stamp = start
        if stamp is None and (start or end):
            raise timed.error(f"it and {timed.columns[1]} need clock times, the one before the other", number)
        timed.stamps.append(stamp)
    return timed


def _add_days(timed: Timed, columns: list[str], orders: set[bool]) -> None:
    table, column = timed.table, columns[0]
    timed.columns.append(column)
    if any(table.cells(other) != table.cells(column) for other in columns if heading_of(other).edge):
        raise table.error("a range of dates cannot be read; give each day its own rows", None, column)
    days = [stamp.day if stamp else None for stamp in _column(table, column, orders)]
    named = {day for day in days if day}
    for place, (stamp, day) in enumerate(zip(timed.stamps, days, strict=True)):
        if stamp and not day and len(named) > 1:
            raise table.error("is blank in a table of several days; fill it in", table.rows[place][0], column)
        if stamp or day:
            timed.stamps[place] = replace(stamp or Stamp("day"), day=day or min(named))


def _column(table: Table, column: str, orders: set[bool]) -> Stamps:
    texts = [as_text(row.get(column, "")) for _, row in table.rows]
    read = stamps_of({*texts} - {""}, heading_of(column), orders)
    problems = [
        InputProblem(reason, table.name, number, column)
        for (number, _), text in zip(table.rows, texts, strict=True)
        if isinstance(reason := read.get(text), str)
    ]
    if problems:
        raise InputError(dict.fromkeys(problems), table.sheet.source)
    stamps = {text: stamp for text, stamp in read.items() if isinstance(stamp, Stamp)}
    if any(stamp.unit == "clock" for stamp in stamps.values()):
        # Among timestamps, a date alone is midnight.
        edge = heading_of(column).edge
        stamps |= {text: replace(s, unit="clock", edge=edge) for text, s in stamps.items() if s.unit == "day"}
    forms = {(stamp.unit, stamp.day is None, stamp.offset is None): text for text, stamp in sorted(stamps.items())}
    if len(forms) > 1:
        one, other, *_ = forms.values()
        raise table.error(f"it holds both {one!r} and {other!r}; write them all one way", None, column)
    return [stamps.get(text) for text in texts]


def refuse_contradiction(table: Table, orders: set[bool]) -> None:
    """Times that are not used must not run backwards while a resource's periods run on, except at midnight."""
    for column in table.times:
        series: dict[tuple[Any, ...], list[tuple[float, int, int]]] = {}
        # What cannot be read contradicts nothing.
        with suppress(InputError, ValueError):
            for (number, row), stamp in zip(table.rows, _column(table, column, orders), strict=True):
                if stamp and stamp.unit in ("hour", "clock"):
                    minutes = stamp.value * HOUR if stamp.unit == "hour" else stamp.value
                    series.setdefault(table.resource(row), []).append((float(row.get("period", "")), minutes, number))
        for found in series.values():
            for (period, before, _), (later, after, number) in pairwise(sorted(found)):
                if later == period + 1 and HOUR <= before - after < DAY / 2:
                    message = f"period {later:g} has an earlier time than period {period:g}"
                    raise table.error(f"{message}; correct it, or remove one of the columns", number, column)
