"""The delivery day, and where in it each stamp falls, in minutes from its midnight. Clock changes count."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from gateclose_plugins.readers._stamps import DAY, HOUR, Stamp, heading_of
from gateclose_plugins.readers._time_columns import Timed

MINUTE = dt.timedelta(minutes=1)
ANY_DAY = dt.date(2001, 1, 1)
# The hours in which clocks are changed.
_SMALL_HOURS = range(1 * HOUR, 4 * HOUR)


@dataclass(frozen=True)
class Span:
    """A stamp as the time that it covers."""

    day: dt.date | None
    start: float
    """Minutes after that day's midnight."""
    length: float
    is_elapsed: bool
    """Whether those minutes have passed, or are what the wall clock shows. They differ after a clock change."""
    offset: dt.timedelta | None = None
    is_ending: bool = False

    def wall(self, default: dt.date) -> dt.datetime:
        return dt.datetime.combine(self.day or default, dt.time()) + self.start * MINUTE


def span_of(stamp: Stamp, minutes: float, zone: ZoneInfo | None) -> Span:
    """A timestamp's day is that of the market's clock at the start of its period."""
    is_ending = stamp.edge == "ending"
    if stamp.unit == "day":
        return Span(stamp.day, 0, DAY, is_elapsed=True)
    if stamp.unit != "clock":
        length = HOUR if stamp.unit == "hour" else minutes
        return Span(stamp.day, (stamp.value - is_ending) * length, length, is_elapsed=True, is_ending=is_ending)
    length = stamp.length or minutes
    span = Span(stamp.day, stamp.value - (length if is_ending else 0), length, False, stamp.offset, is_ending)
    if stamp.day is None:
        return span
    wall = span.wall(stamp.day)
    if zone and stamp.offset is not None:
        wall = wall.replace(tzinfo=dt.timezone(stamp.offset)).astimezone(zone)
        span = replace(span, offset=wall.utcoffset())
    return replace(span, day=wall.date(), start=wall.hour * HOUR + wall.minute)


@dataclass(frozen=True)
class Delivery:
    day: dt.date
    zone: dt.tzinfo
    """The market's, or else the offset that the day's first timestamp has."""

    def elapsed(self, wall: dt.datetime, offset: dt.timedelta | None = None, fold: int = 0) -> float:
        midnight = dt.datetime.combine(self.day, dt.time(), self.zone)
        moment = wall.replace(tzinfo=self.zone if offset is None else dt.timezone(offset), fold=fold)
        return (moment.astimezone(dt.UTC) - midnight.astimezone(dt.UTC)) / MINUTE

    def midnight(self, day: dt.date | None) -> float:
        return self.elapsed(dt.datetime.combine(day or self.day, dt.time()))

    @property
    def length(self) -> float:
        return self.midnight(self.day + dt.timedelta(days=1))

    def _shift(self, wall: dt.datetime) -> float:
        """Positive if the clock shows this time twice, and negative if it skips it."""
        return self.elapsed(wall, fold=1) - self.elapsed(wall)

    def follows_the_clock(self, spans: Sequence[Span]) -> bool:
        """Whether numbered hours end at 24 on a day of 23 or 25, and so skip one or repeat one."""
        starts = {span.start for span in spans if span.day in (None, self.day)}
        is_whole = self.length < DAY or len(starts) == DAY // HOUR
        return self.length != DAY and is_whole and max(starts, default=0) == DAY - HOUR

    def place(self, timed: Timed, spans: dict[int, Span]) -> Iterator[tuple[int, float, float]]:
        """The place of each row in its table, with the minutes at which it starts and ends."""
        table = timed.table
        keys = {place: (table.resource(table.rows[place][1]), span) for place, span in spans.items()}
        counts, seen = Counter(keys.values()), set()
        taken: dict[tuple[object, float], Span] = {}
        if not isinstance(self.zone, ZoneInfo):
            _refuse_unknown_clock_change(timed, counts)
        for place, span in spans.items():
            number, wall = table.rows[place][0], span.wall(self.day)
            if span.is_elapsed:
                start = self.midnight(span.day) + span.start
            elif span.offset is not None or not (shift := self._shift(wall)):
                start = self.elapsed(wall, span.offset)
            elif shift > 0 and counts[keys[place]] == 2:
                start = self.elapsed(wall, fold=int(keys[place] in seen))
                seen.add(keys[place])
            elif shift > 0:
                advice = "give one row for each, add UTC offsets, or number the periods from 1 in a column period"
                raise timed.error(f"the clock shows {wall:%H:%M} twice on {wall.date()}; {advice}", number)
            else:
                # A period that ends as the clock jumps may be stamped with the time that it jumps to.
                start = self.elapsed(wall, fold=1)
                if not span.is_ending:
                    raise timed.error(f"the clock skips {wall:%H:%M} on {wall.date()}; remove the row", number)
            if taken.setdefault((keys[place][0], start), span).start != span.start and span.offset is None:
                raise timed.error(f"{self.day} is an hour short, and this row is one too many; remove it", number)
            end = start + span.length
            if span.length > HOUR and span.offset is None and not span.is_elapsed:
                end = self.elapsed(wall + span.length * MINUTE)
            yield place, start, end


def _refuse_unknown_clock_change(timed: Timed, counts: Counter[tuple[tuple[object, ...], Span]]) -> None:
    """The two hours with one name would be added together as blocks."""
    fewest: dict[object, int] = {}
    for (resource, _), count in counts.items():
        fewest[resource] = min(count, fewest.get(resource, count))
    repeated = {span.start for (resource, span), count in counts.items() if count > fewest[resource]}
    if timed.unit == "count" or not repeated or max(repeated) - min(repeated) >= HOUR:
        return
    if min(repeated) in _SMALL_HOURS and max(span.start for _, span in counts) >= DAY - HOUR:
        advice = "if the clock was put back, set date and timezone in settings, and if not, use a column period"
        raise timed.error(f"the hour from {min(repeated) // HOUR:02.0f}:00 has more rows than the others; {advice}")


def zone_without_settings(tables: Sequence[Timed], day: dt.date) -> dt.tzinfo:
    """With no time zone, the timestamps' own offsets must be those of one clock."""
    offsets: dict[dt.datetime, dt.timedelta] = {}
    for timed in tables:
        for stamp in timed.filled:
            if stamp.offset is not None and stamp.day and stamp.day >= day:
                moment = dt.datetime.combine(stamp.day, dt.time()) + stamp.value * MINUTE - stamp.offset
                apart = abs(stamp.offset - next(iter(offsets.values()), stamp.offset)) / MINUTE
                if offsets.setdefault(moment, stamp.offset) != stamp.offset or apart > HOUR:
                    raise timed.error("the case's times have different UTC offsets; set timezone in settings")
    return dt.timezone(offsets[min(offsets)]) if offsets else dt.UTC


def refuse_utc_without_offsets(timed: Timed) -> None:
    if heading_of(timed.columns[0]).is_utc and any(stamp.offset is None for stamp in timed.filled):
        raise timed.error("times in UTC need their dates, to be put on the market's clock; write 2026-03-14 02:00")
