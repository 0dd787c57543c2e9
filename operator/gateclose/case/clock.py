"""Market time: the time elapsed since the delivery day began, negative on the days before."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

_RELATIVE = re.compile(r"D\s*(?:([+-])\s*(\d{1,3}))?\s+(\d{1,2}):([0-5]\d)(?::([0-5]\d))?", re.IGNORECASE)
_ANY_DAY = dt.date(2001, 1, 1)


@dataclass(frozen=True)
class Clock:
    date: dt.date | None = None
    timezone: str | None = None

    @property
    def _midnight(self) -> dt.datetime:
        zone = ZoneInfo(self.timezone) if self.timezone and self.date else dt.UTC
        return dt.datetime.combine(self.date or _ANY_DAY, dt.time(), zone)

    @property
    def day_length(self) -> dt.timedelta:
        return self.parse("D+1 00:00")

    def parse(self, text: str) -> dt.timedelta:
        """Read `D-1 09:30` on the local wall clock, or an ISO 8601 time. Raises ValueError."""
        midnight = self._midnight
        if match := _RELATIVE.fullmatch(text.strip()):
            sign, days, hours, minutes, seconds = match.groups()
            time_of_day = dt.timedelta(hours=int(hours), minutes=int(minutes), seconds=int(seconds or 0))
            if time_of_day > dt.timedelta(days=1):
                raise ValueError(f"{text!r} has no such time of day")
            moment = midnight + dt.timedelta(days=int(f"{sign}{days}") if days else 0) + time_of_day
        else:
            moment = self._parse_iso(text)
        return moment.astimezone(dt.UTC) - midnight.astimezone(dt.UTC)

    def label(self, time: dt.timedelta) -> str:
        local = self._local(time)
        days = (local.date() - self._midnight.date()).days
        day = f"D{days:+d}" if days else "D"
        return f"{day} {local:%H:%M:%S}" if local.second else f"{day} {local:%H:%M}"

    def iso(self, time: dt.timedelta) -> str | None:
        """The time with its UTC offset, when the case has a date."""
        return self._local(time).isoformat() if self.date else None

    def _local(self, time: dt.timedelta) -> dt.datetime:
        return (self._midnight.astimezone(dt.UTC) + time).astimezone(self._midnight.tzinfo)

    def _parse_iso(self, text: str) -> dt.datetime:
        try:
            moment = dt.datetime.fromisoformat(text.strip())
        except ValueError:
            raise ValueError(f"{text!r} is not a time; write it like 'D-1 09:30' or '2026-03-01T09:30+01:00'") from None
        if self.date is None:
            raise ValueError(f"{text!r} needs the delivery day; set `date` in settings, or write it like 'D-1 09:30'")
        if abs(moment.year - self.date.year) > 100:
            raise ValueError(f"{text!r} is nowhere near the delivery day, {self.date}")
        return moment if moment.tzinfo else moment.replace(tzinfo=self._midnight.tzinfo)
