"""Turn the hours, clock times and timestamps of a case's tables into periods, and say how."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, Field, ValidationError

from gateclose import InputError, InputProblem
from gateclose_plugins.readers import _delivery as delivery
from gateclose_plugins.readers._delivery import ANY_DAY, Delivery, Span, span_of
from gateclose_plugins.readers._edges import check_step, settle_edges, step_of
from gateclose_plugins.readers._stamps import DAY, HOUR, as_text
from gateclose_plugins.readers._table import MOST_ROWS, Row, Table
from gateclose_plugins.readers._time_columns import Timed, decides_periods, read_stamps, refuse_contradiction
from gateclose_plugins.readers._wide import ACROSS

_USUAL_STEPS = (5, 10, 15, 20, 30)


class _Settings(BaseModel, defer_build=True):
    date: dt.date | None = Field(None, gt=dt.date(1900, 1, 1), lt=dt.date(3000, 1, 1))
    timezone: str | None = None
    periods: int | None = Field(None, ge=1, le=MOST_ROWS)
    period_minutes: float | None = Field(None, ge=1, le=DAY)


@dataclass(frozen=True)
class _Grid:
    """The periods that stamps are fitted to."""

    delivery: Delivery
    minutes: float
    horizon: float
    """The minutes that the case lasts, and at least a day's."""


def number_periods(
    tables: Sequence[Table], given: Mapping[str, Any], date: dt.date | None, orders: set[bool], notes: list[str]
) -> dict[str, Any]:
    """Give each row with a time its `period`, and leave out other days. Returns the settings that the times imply."""
    if not any(table.times for table in tables):
        return {}
    timed = _timed_tables(tables, date or given.get("date"), orders)
    if not timed:
        return {}
    settings, zone = _read_settings(given)
    implied: dict[str, Any] = {}
    if settings.period_minutes is None and (step := _common_step(tables, timed)):
        implied["period_minutes"] = step
        notes.append(f"settings: period_minutes is taken as {step}, the step of the case's times")
    minutes = settings.period_minutes or implied.get("period_minutes", HOUR)
    for one in timed:
        check_step(one, minutes)
        if zone:
            delivery.refuse_utc_without_offsets(one)
    settle_edges(timed, minutes, settings.periods, zone)

    spans = [_spans(one, minutes, zone) for one in timed]
    stated_minutes = (settings.periods or 0) * minutes
    day = date or settings.date or _only_day(timed, spans, stated_minutes)
    if zone and day:
        implied["date"] = day
    on = Delivery(day, zone or delivery.zone_without_settings(timed, day)) if day else Delivery(ANY_DAY, dt.UTC)
    if any(
        one.unit == "hour" and on.follows_the_clock(list(found.values()))
        for one, found in zip(timed, spans, strict=True)
    ):
        for one, found in zip(timed, spans, strict=True):
            found |= {place: replace(span, is_elapsed=False) for place, span in found.items() if one.unit == "hour"}
    has_many_days = any(len({span.day for span in found.values()}) > 1 for found in spans)
    for one, found in zip(timed, spans, strict=True):
        _number(one, found, _Grid(on, minutes, max(on.length, stated_minutes)), has_many_days, notes)
    return implied


def _timed_tables(tables: Sequence[Table], day: object, orders: set[bool]) -> list[Timed]:
    timed = [read_stamps(table, orders) for table in tables if table.times and decides_periods(table)]
    has_many_days = any(len(_days(one)) > 1 for one in timed)
    deciding = {one.table.name for one in timed}
    for table in (table for table in tables if table.times and table.name not in deciding):
        refuse_contradiction(table, orders)
        # Dates that repeat nothing, such as those of outages, still choose rows when a day is chosen.
        with suppress(InputError):
            dated = read_stamps(table, orders)
            days = {str(stamp.day) for stamp in dated.stamps if stamp and stamp.day}
            if days and (has_many_days or (dated.unit == "day" and len(days) > 1 and str(day) in days)):
                timed.append(dated)
    return timed


def _days(timed: Timed) -> set[dt.date | None]:
    """A lone midnight may only end the day before."""
    return {stamp.day for stamp in timed.stamps if stamp and (stamp.unit != "clock" or stamp.value)}


def _read_settings(given: Mapping[str, Any]) -> tuple[_Settings, ZoneInfo | None]:
    try:
        settings = _Settings.model_validate({key: value for key, value in given.items() if value != ""})
        return settings, ZoneInfo(settings.timezone) if settings.timezone else None
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
    except (ZoneInfoNotFoundError, ValueError, OSError):
        key = "timezone"
    message = f"{given[key]!r} is not valid here, and the case's times cannot be read without it"
    raise InputError([InputProblem(message, "settings", None, key)])


def _common_step(tables: Sequence[Table], timed: Sequence[Timed]) -> int | None:
    """A step of less than an hour. Periods that are only numbered might be hours, and then nothing is assumed."""
    by_clock = {one.table.name for one in timed if one.unit != "count"}
    if any(table.name not in by_clock and table.cells("period") for table in tables):
        return None
    if any(one.unit == "count" for one in timed):
        return None
    for one in timed:
        step, starts = step_of(one), {stamp.value for stamp in one.filled}
        # One mistyped time is no series.
        if step in _USUAL_STEPS and step and max(starts) - min(starts) <= step * len(starts):
            return step
    return None


def _spans(timed: Timed, minutes: float, zone: ZoneInfo | None) -> dict[int, Span]:
    """By the place of each row that has a stamp."""
    distinct = {stamp: span_of(stamp, minutes, zone) for stamp in set(timed.stamps) if stamp}
    return {place: distinct[stamp] for place, stamp in enumerate(timed.stamps) if stamp}


def _only_day(timed: Sequence[Timed], spans: Sequence[dict[int, Span]], stated_minutes: float) -> dt.date | None:
    days: set[dt.date] = set()
    for one, found in zip(timed, spans, strict=True):
        days |= {span.day for span in found.values() if span.day}
        if days and (max(days) - min(days)).days * DAY >= max(DAY, stated_minutes - HOUR):
            advice = "choose one with --date, or set periods in settings to clear them together"
            if any(span.offset == dt.timedelta() for span in found.values()):
                advice += "; times in UTC also need timezone in settings"
            raise one.error(f"the case's times run over several days, from {min(days)} to {max(days)}; {advice}")
    return min(days, default=None)


def _number(timed: Timed, spans: dict[int, Span], grid: _Grid, has_many_days: bool, notes: list[str]) -> None:
    table, day = timed.table, grid.delivery.day
    chosen = {place: span for place, span in spans.items() if _is_within(span, grid)}
    if not chosen and (table.name in ("demands", "offers") or not has_many_days):
        days = sorted({str(span.day) for span in spans.values()})
        raise timed.error(f"no row is for {day}; its days are {' to '.join(dict.fromkeys([days[0], days[-1]]))}")
    last = max(spans.values(), key=lambda span: span.start)
    if timed.unit == "hour" and last.start == DAY == grid.horizon and not last.is_ending:
        raise timed.error("hour 24 would begin after the day ends; remove it, or set periods in settings")
    periods = {
        place: _periods(timed, place, start, end, chosen[place], grid)
        for place, start, end in grid.delivery.place(timed, chosen)
    }
    if sum(map(len, periods.values())) > MOST_ROWS:
        raise timed.error(f"its times make more than {MOST_ROWS:,} rows, which is the limit")
    notes.append(_how_read(timed, periods, len(spans) - len(chosen), day))
    rows: list[tuple[int, Row]] = []
    for place, (number, row) in enumerate(table.rows):
        if place not in spans:
            rows.append((number, row))
        rows += [(number, row | {"period": period}) for period in periods.get(place, ())]
    table.rows = rows
    for column in set(timed.columns) - {"period"}:
        table.drop(column)


def _is_within(span: Span, grid: _Grid) -> bool:
    if span.day is None:
        return True
    after = (span.day - grid.delivery.day).days * DAY
    reaches_it = not span.is_elapsed and after + span.start + span.length > 0
    return after == 0 or (after < 0 and reaches_it) or 0 < after < grid.horizon - HOUR


def _periods(timed: Timed, place: int, start: float, end: float, span: Span, grid: _Grid) -> Sequence[int | str]:
    (number, row), stamp = timed.table.rows[place], timed.stamps[place]
    if stamp and stamp.unit == "day":
        if grid.horizon > grid.delivery.length:
            raise timed.error("in a case of several days, a row with a date needs its time too", number)
        return [""]
    if stamp and stamp.length and span.day:
        start, end = max(start, 0), min(end, grid.horizon) if stamp.length > HOUR else end
    text = as_text(row.get(timed.columns[0], ""))
    if start < 0:
        raise timed.error(f"{text!r} ends before the day begins; is the column hour beginning?", number)
    if start % grid.minutes or end % grid.minutes:
        message = f"{text!r} falls inside a period of {grid.minutes:g} minutes; correct it, or set period_minutes"
        raise timed.error(message, number)
    # With no time zone, any day may be the one that has 25 hours.
    if span.day and span.is_elapsed and start >= grid.horizon + HOUR:
        message = f"{text!r} is past the end of its day, in periods of {grid.minutes:g} minutes"
        raise timed.error(f"{message}; set period_minutes in settings", number)
    periods = range(round(start / grid.minutes) + 1, round(end / grid.minutes) + 1)
    stated = "" if "period" in timed.columns else as_text(row.get("period", ""))
    if stated and [stated] != [str(period) for period in periods]:
        raise timed.error(f"{text!r} is period {periods[0]}, but the row has period {stated}; correct one", number)
    return periods


def _how_read(timed: Timed, periods: dict[int, Sequence[int | str]], left_out: int, day: dt.date) -> str:
    table = timed.table
    columns = " with ".join("the header" if column == ACROSS else repr(column) for column in timed.columns)
    others = f"; {left_out:,} of its rows are not for {day}, and are left out" if left_out else ""
    numbered = [(found[0], place) for place, found in periods.items() if found and found[0] != ""]
    if not numbered:
        return f"{table.name}: {columns} is read as the delivery day{others}"
    _, place = min(numbered)
    found, text = periods[place], as_text(table.rows[place][1][timed.columns[0]])
    edge = timed.filled[0].edge
    ways = {"count": "the period", "hour": f"the hour {edge}", "clock": f"the time of each period's {edge}"}
    way = "a range of time" if timed.filled[0].length else ways[timed.unit]
    first = f"period {found[0]}" if len(found) == 1 else f"periods {found[0]} to {found[-1]}"
    return f"{table.name}: {columns} is read as {way}, so {text} is {first}{others}"
