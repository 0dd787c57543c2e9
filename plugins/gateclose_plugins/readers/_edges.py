"""What a series' stamps leave unsaid: the length of a period, and whether a stamp begins its period or ends it."""

from __future__ import annotations

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import gcd

from gateclose_plugins.readers._stamps import DAY, HOUR, Edge, Stamp, heading_of
from gateclose_plugins.readers._time_columns import Timed

_HOURS_IN_A_DAY = (23, 24, 25)


def step_of(timed: Timed) -> int | None:
    """The minutes from one clock time to the next, if it has enough of them to tell."""
    if timed.unit != "clock":
        return None
    stamps = timed.filled
    first = stamps[0].value
    return gcd(*(stamp.value - first for stamp in stamps), *(stamp.length or 0 for stamp in stamps)) or None


def check_step(timed: Timed, minutes: float) -> None:
    """Refuse a series whose steps are not the case's periods, unless each stamp says how long it lasts."""
    stamps, step = timed.filled, step_of(timed)
    advice = f"but a period has {minutes:g} minutes; set period_minutes in settings, or give a row for each period"
    # Two times that are hours apart are just two rows.
    is_coarse = step and step > minutes and not stamps[0].length and (step <= HOUR or len(stamps) > 2)
    if step and (step < minutes or is_coarse):
        raise timed.error(f"its times are {step} minutes apart, {advice}")
    if timed.unit not in ("hour", "count"):
        return
    numbers = {stamp.value for stamp in stamps}
    is_surely_hourly = max(numbers) in _HOURS_IN_A_DAY or (stamps[0].edge and max(numbers) < min(_HOURS_IN_A_DAY))
    if timed.unit == "hour" and minutes != HOUR and (HOUR % minutes or not is_surely_hourly):
        raise timed.error(f"it counts hours, {advice}")
    if minutes == HOUR and re.search("half|quarter", timed.columns[0], re.IGNORECASE):
        raise timed.error(f"it counts parts of an hour, {advice}")
    # Such as 100, 200, 300 for hours, or 0, 15, 30 for minutes.
    is_named = heading_of(timed.columns[0]).unit == "count" or (timed.unit == "hour" and max(numbers) <= 25)
    if not is_named and gcd(*numbers) >= 5:
        raise timed.error("its numbers do not count periods; write times like 01:00, or name the column period")


def settle_edges(tables: Sequence[Timed], minutes: float, periods: int | None, zone: dt.tzinfo | None) -> None:
    """Give every stamp an edge. A table that shows none goes by those of the case that count the same way."""
    for timed in tables:
        _close_the_day(timed)
        if zone:
            timed.stamps = [stamp and _on_the_clock(stamp, zone) for stamp in timed.stamps]
    shown = [(timed, _shown_edge(timed, minutes, periods)) for timed in tables if timed.filled]
    for timed, edge in shown:
        lenders = [(other, lent) for other, lent in shown if lent and other.unit == timed.unit]
        if edge is None and timed.columns[0] != "period":
            edge = _borrowed_edge(timed, lenders)
        if edge is None and timed.unit == "clock" and _ends(timed)[0].value == minutes:
            raise _unclear(timed)
        edge = edge or ("beginning" if timed.unit == "clock" else "ending")
        settled = {stamp: replace(stamp, edge=stamp.edge or edge) for stamp in timed.filled}
        timed.stamps = [stamp and settled.get(stamp, stamp) for stamp in timed.stamps]


def _on_the_clock(stamp: Stamp, zone: dt.tzinfo) -> Stamp:
    if stamp.day is None or stamp.offset is None:
        return stamp
    midnight = dt.datetime.combine(stamp.day, dt.time(), dt.timezone(stamp.offset))
    local = (midnight + dt.timedelta(minutes=stamp.value)).astimezone(zone)
    return replace(stamp, day=local.date(), value=local.hour * HOUR + local.minute, offset=local.utcoffset())


def _ends(timed: Timed) -> tuple[Stamp, Stamp]:
    ordered = sorted(timed.filled, key=lambda stamp: (stamp.day or dt.date.min, stamp.value))
    return ordered[0], ordered[-1]


def _close_the_day(timed: Timed) -> None:
    """A 00:00 that comes last, after 23:00 of the same day, is 24:00. So is one that ends a period and has no date."""
    if timed.unit != "clock":
        return
    days: dict[dt.date | None, list[Stamp]] = defaultdict(list)
    for stamp in timed.filled:
        days[stamp.day].append(stamp)
    closing = set()
    for day, stamps in days.items():
        *earlier, last = (stamp.value for stamp in stamps)
        if last == 0 and len(earlier) > 1 and earlier == sorted(earlier) and earlier[-1] >= DAY - HOUR:
            closing |= {stamps[-1]} if stamps[-1].edge != "beginning" else set()
        closing |= {stamp for stamp in stamps if day is None and stamp.value == 0 and stamp.edge == "ending"}
    timed.stamps = [replace(stamp, value=DAY) if stamp and stamp in closing else stamp for stamp in timed.stamps]


def _shown_edge(timed: Timed, minutes: float, periods: int | None) -> Edge | None:
    first, last = _ends(timed)
    if timed.unit == "count":
        # The number of an interval is the same at both of its ends.
        timed.stamps = [stamp and replace(stamp, edge=None) for stamp in timed.stamps]
        return "beginning" if first.value == 0 and timed.columns[0] != "period" else None
    if first.edge:
        return first.edge
    step = HOUR if timed.unit == "hour" else 1
    values = {stamp.value * step for stamp in timed.filled}
    if first.value == 0:
        if timed.unit == "clock" and DAY in values:
            raise timed.error("it has both 00:00 and 24:00, so one is of another day; remove it")
        return "beginning"
    is_full = periods is not None and last.value * step == periods * minutes
    ends_at_midnight = timed.unit == "clock" and last.value == 0 and first.value == minutes
    return "ending" if DAY in values or is_full or ends_at_midnight else None


def _borrowed_edge(timed: Timed, lenders: list[tuple[Timed, Edge]]) -> Edge | None:
    edges = {edge for _, edge in lenders}
    latest = max((stamp.value for other, _ in lenders for stamp in other.filled), default=0)
    overshoots = edges == {"beginning"} and max(stamp.value for stamp in timed.filled) > latest
    if len(edges) > 1 or overshoots:
        raise _unclear(timed)
    return min(edges, default=None)


def _unclear(timed: Timed) -> Exception:
    advice = "name the column hour beginning or hour ending, or number the periods from 1 in a column period"
    return timed.error(f"each time could be the beginning of its period or the end; {advice}")
