"""Times as people write them in a series: what a column's name says, and what one of its cells says."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from gateclose_plugins.readers import _spellings as spellings

HOUR, DAY = 60, 24 * 60
Unit = Literal["count", "hour", "clock", "day"]
Edge = Literal["beginning", "ending"]

# In order of precedence: "hour of day" is an hour, and "date time" is a clock.
_UNIT_WORDS: dict[Unit, str] = {
    "count": "interval period periodo período periode période slot timestep timeslot mtu isp sp halfhour half quarter",
    "hour": "hour hours hr h he hb hourending hourbeginning hora heure stunde ora uur godzina",
    "clock": "time timestamp datetime t zeit uhrzeit zeitstempel tijd horodatage",
    "day": "date day datum fecha data tag jour",
}
_EDGE_WORDS: dict[Edge, str] = {
    "beginning": "beginning begin begins start starting from hb hourbeginning von",
    "ending": "ending end ends ended to until he hourending bis",
}
_OTHER_WORDS = (
    "delivery trading trade operating opr settlement market dispatch local of the no nr number index id step stamp "
    "unnamed 0 utc gmt cet cest eet wet bst est edt ept cst cdt cpt mst pst pdt ppt aest jst ist"
)
_WORDS = set(" ".join([*_UNIT_WORDS.values(), *_EDGE_WORDS.values(), _OTHER_WORDS]).split())

_NUMBERED = re.compile(r"([^\W\d_][^\d]*?)?[ _.#-]*(\d{1,4})(?:[.,]0+)?(h?)([ab*x]?)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:(?P<date>.{6,}?)(?:T|,? +))??(?P<hours>\d{1,2})(?:[:h](?P<minutes>[0-5]\d)(?::00(?:\.0+)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|h|uhr)? ?(?P<offset>Z|UTC|GMT|[+-](?:0\d|1[0-4])(?::?[0-5]\d)?)?",
    re.IGNORECASE,
)
_BARE_RANGE = re.compile(r"(\d{1,2}) ?- ?(\d{1,2})")
_TIGHT_RANGE = re.compile(r"(.*?)\b(\d{1,2}):(\d\d)-(\d{1,2}):(\d\d)")
_LONGEST_STAMP = 80


@dataclass(frozen=True)
class Heading:
    """What a column's name says of its cells."""

    unit: Unit | None = None
    edge: Edge | None = None
    is_utc: bool = False
    allows_time: bool = False
    """Whether the name has no word that would be out of place over a series' times."""


@dataclass(frozen=True)
class Stamp:
    unit: Unit
    value: int = 0
    """The number of a period or an hour, or a clock's minutes after midnight."""
    edge: Edge | None = None
    day: dt.date | None = None
    offset: dt.timedelta | None = None
    length: int | None = None
    """The minutes of a range."""


@lru_cache(maxsize=4096)
def heading_of(name: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(\d+ ?- ?\d+\)|hh:mm|yyyy-mm-dd", " ", name)
    words = set(re.findall(r"[^\W_]+", spaced.casefold()))
    if not words <= _WORDS:
        return Heading()
    unit = next((unit for unit, known in _UNIT_WORDS.items() if words & set(known.split())), None)
    edges = [edge for edge, known in _EDGE_WORDS.items() if words & set(known.split())]
    return Heading(unit, edges[0] if len(edges) == 1 else None, bool(words & {"utc", "gmt"}), allows_time=True)


def as_text(cell: object) -> str:
    """A workbook holds a time as a fraction of a day, so 01:00 may come as 00:59:59.999, and 24:00 as a day in 1900."""
    if isinstance(cell, dt.datetime) and cell.year > 1900:
        nearest = min(cell, dt.datetime.max - dt.timedelta(seconds=1)) + dt.timedelta(seconds=0.5)
        return nearest.isoformat(" ", "seconds")
    if isinstance(cell, dt.datetime):
        cell -= min(dt.datetime(1899, 12, 31), dt.datetime.combine(cell, dt.time()))
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // HOUR:02}:{minutes % HOUR:02}" + (f":{seconds:02}" if seconds else "")
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def is_stamp(text: str) -> bool:
    return stamp_of(text, Heading(), {True}) is not None or bool(_BARE_RANGE.fullmatch(_plain(text)))


def stamps_of(texts: Collection[str], heading: Heading, orders: set[bool]) -> dict[str, Stamp | str]:
    """By each text of one column: its stamp, or why it has none."""
    found: dict[str, Stamp | str] = {}
    for text, respelt in _with_clear_ranges(texts).items():
        try:
            stamp = stamp_of(respelt, heading, orders)
            found[text] = stamp or f"{text!r} is not a period or a time; write it like 3, HE03 or 2026-03-14 02:00"
        except spellings.AmbiguousError as error:
            found[text] = str(error)
    return found


def _with_clear_ranges(texts: Collection[str]) -> dict[str, str]:
    """Only its column shows that `1-2` is one hour, or that `2026-03-14 04:00-05:00` ends in no UTC offset."""
    plain = {text: _plain(text) for text in texts}
    bare = {text: match for text in texts if (match := _BARE_RANGE.fullmatch(plain[text]))}
    if any(int(match[1]) == 0 for match in bare.values()):
        plain |= {text: f"{match[1]}:00 - {match[2]}:00" for text, match in bare.items()}
    tight = {text: match for text in texts if (match := _TIGHT_RANGE.fullmatch(plain[text]))}
    lengths = {((int(m[4]) - int(m[2])) * HOUR + int(m[5]) - int(m[3])) % DAY for m in tight.values()}
    if len(lengths) == 1 and len({match[2] + match[3] for match in tight.values()}) > 1:
        plain |= {text: f"{m[1]}{m[2]}:{m[3]} - {m[4]}:{m[5]}" for text, m in tight.items()}
    return plain


def _plain(text: str) -> str:
    return " ".join(text.replace("\N{EN DASH}", "-").replace("\N{EM DASH}", "-").split())


def stamp_of(text: str, heading: Heading, orders: set[bool]) -> Stamp | None:
    if len(text := _plain(text)) > _LONGEST_STAMP:
        return None
    return _numbered(text, heading) or _range(text, orders) or _clock(text, heading.edge, orders) or _day(text, orders)


def _numbered(text: str, heading: Heading) -> Stamp | None:
    """As 3, HE03, H3 or Period 3. A mark such as that in `2*` tells apart the two hours of a clock change."""
    if not (match := _NUMBERED.fullmatch(text)):
        return None
    prefix = match[1] or match[3]
    own = Heading("count") if prefix.casefold() == "p" else heading_of(prefix)
    unit: Unit = "hour" if (own.unit or heading.unit) == "hour" else "count"
    if (prefix and own.unit in (None, "day")) or (match[4] and unit != "hour"):
        return None
    return Stamp(unit, int(match[2]), own.edge or heading.edge)


def _range(text: str, orders: set[bool]) -> Stamp | None:
    ends = re.split(r" (?:-|to) ", text)
    if len(ends) == 1 and re.fullmatch(r"\d{1,2}:\d\d ?([ap]m)?-\d{1,2}:\d\d ?([ap]m)?", text, re.IGNORECASE):
        ends = text.split("-")
    if len(ends) != 2:
        return None
    start, end = (_clock(one, None, orders) for one in ends)
    return between(start, end) if start and end else None


def between(start: Stamp, end: Stamp) -> Stamp | None:
    """The range from one clock time to another. None if it runs backwards."""
    length = end.value - start.value
    if start.day and end.day:
        length += (end.day - start.day).days * DAY
    if end.value == 0 and length <= 0:
        length += DAY
    if start.offset is not None and end.offset is not None:
        length -= (end.offset - start.offset) // dt.timedelta(minutes=1)
    # Some write the last minute, as in 00:00-00:59.
    if length % 5 == 4:
        length += 1
    return replace(start, edge="beginning", length=length) if length > 0 else None


def _clock(text: str, edge: Edge | None, orders: set[bool]) -> Stamp | None:
    if not (match := _CLOCK.fullmatch(text)) or not (match["minutes"] or match["half"]):
        return None
    hours, day = int(match["hours"]), _day(match["date"], orders) if match["date"] else None
    if match["half"]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + 12 * (match["half"].lower() == "p")
    minutes = hours * HOUR + int(match["minutes"] or 0)
    if minutes > DAY or (day is None and (match["date"] or match["offset"])):
        return None
    offset = None
    if zone := match["offset"]:
        offset = dt.datetime.fromisoformat(f"2000-01-01T00:00{'Z' if zone.isalpha() else zone}").utcoffset()
    return Stamp("clock", minutes, edge, day.day if day else None, offset)


def _day(text: str, orders: set[bool]) -> Stamp | None:
    day = _date(text, frozenset(orders))
    return Stamp("day", day=day) if day else None


@lru_cache(maxsize=4096)
def _date(text: str, orders: frozenset[bool]) -> dt.date | None:
    try:
        day = dt.date.fromisoformat(spellings.moment(text, set(orders), is_date=True))
    except spellings.AmbiguousError:
        raise
    except ValueError:
        return None
    return day if 1900 < day.year < 3000 else None
