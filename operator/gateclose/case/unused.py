"""Unknown columns that are too weighty to leave unused: those that tell the time, or hold a series."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gateclose._errors import first_few
from gateclose.case import rows
from gateclose.case.draft import Draft, UnusedCell

_PERIOD = r"period|hour|hr|he|hb|interval|hour ?(ending|beginning)"
_TIME = rf"{_PERIOD}|hours|h|t|time|timestamp|datetime|time ?(step|slot)|slot|hora|heure|stunde|ora|uur|zeit|uhrzeit"
_QUALIFIER = r"delivery|trading|settlement|operating|local|utc|start|end|from|to|first|last|of day|no"
_NAMES_TIME = re.compile(rf"(({_QUALIFIER}) )*({_TIME})( ({_QUALIFIER}))*")
_RANGE_ENDS = ("start", "end", "from", "to")
_MENTIONS_TIME = re.compile(rf"\b({_TIME}|minute|quarter|day|weekday|date|month|year)\b")
# These say when a row was written, or give a rate or a duration.
_HARMLESS = re.compile(
    r"\b(updated?|created|modified|edited|entered|received|submitted|exported|as of|per|notice|lead|response|duration"
    r"|comments?|notes?|remarks?)\b"
)
_TIME_OF_DAY = re.compile(r"(.*\d[ T,]+)?\d{1,2}:\d\d(?!\d).{0,30}|(he|hb|hour|h) ?\d{1,2}", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d( 00:00:00)?|\d{1,2}[./]\d{1,2}[./]\d{2,4}")
_PERIOD_HEADING = re.compile(rf"(({_PERIOD}) ?)?[0-2]?\d?\d|(.*\d[ t])?\d{{1,2}} \d\d( \d\d)*( [ap]m)?")
_SHORT_PERIOD_HEADING = re.compile(r"(h|t|p|mw|price|p max|limit) ?\d{1,3}")
_PERIODS_IN_A_DAY = (23, 24, 25, 48, 96)
_RESOURCE = ("unit", "demand", "product", "region", "interface", "right", "period", "submitted_at")


def check_unused_columns(draft: Draft, periods: int) -> None:
    """Without its times, a series would be summed into one period. So such a column is an error, and not a note."""
    for table, columns in draft.unused.items():
        for number, column, message in _faults(draft, table, columns, periods):
            draft.report(table, number, column, message)


def _faults(
    draft: Draft, table: str, columns: dict[str, list[UnusedCell]], periods: int
) -> Iterator[tuple[int, str, str]]:
    has_periods = "period" in rows.TABLES[table].model_fields
    advice = "give one row for each period, numbered from 1 in `period`"
    if not has_periods:
        advice = f"{table} cannot vary by period, so remove it" + ", and use availability" * (table == "units")
    numeric = [column for column, cells in columns.items() if any(_is_number(cell.value) for cell in cells)]
    across = [column for column in numeric if _heads_a_period(column, has_periods)]
    if len(across) > 1:
        yield columns[across[0]][0].number, across[0], f"the columns {first_few(across)} look like a series; {advice}"
        return
    has_no_limits = table == "availability" and not any(c.keys() & {"p_min", "p_max"} for _, c in draft.cells[table])
    for column, cells in columns.items():
        if found := _telling_time(table, column, cells, has_periods):
            yield found.number, column, f"it looks like time, which would be lost; {advice}"
        elif found := next((cell for cell in cells if _is_series(cell.value, has_periods, periods)), None):
            yield found.number, column, f"it looks like a series, which would be lost; {advice}"
        elif has_no_limits and column in numeric:
            yield cells[0].number, column, "it holds figures, and no row has p_min or p_max; give it one of those names"


def _words(column: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).casefold()))


def _is_number(value: object) -> bool:
    return not isinstance(value, bool) and bool(re.fullmatch(r"[-+]?[\d.,]+", str(value)))


def _heads_a_period(column: str, has_periods: bool) -> bool:
    name = _words(column)
    return bool(_PERIOD_HEADING.fullmatch(name) or (has_periods and _SHORT_PERIOD_HEADING.fullmatch(name)))


def _is_series(value: object, has_periods: bool, periods: int) -> bool:
    figures = list(value.values()) if isinstance(value, dict) and all(map(_is_number, value)) else value
    if not isinstance(figures, list | tuple) or len(figures) < 2 or not all(map(_is_number, figures)):
        return False
    # Two numbers may be a place on a map.
    is_a_day = len(figures) in _PERIODS_IN_A_DAY or len(figures) == periods > 2
    return is_a_day or (has_periods and (len(figures) > 2 or periods == 2))


def _telling_time(table: str, column: str, cells: list[UnusedCell], has_periods: bool) -> UnusedCell | None:
    """The first cell that says something of time that its row's `period` does not."""
    name = _words(column)
    if not has_periods:
        return next((cell for cell in cells if re.fullmatch(_PERIOD, name) and _is_number(cell.value)), None)
    if _HARMLESS.search(name):
        return None
    texts = {str(cell.value) for cell in cells}
    holds_clocks = all(_TIME_OF_DAY.fullmatch(text) and not _DATE.fullmatch(text) for text in texts)
    is_named = _NAMES_TIME.fullmatch(name) and (name != "hours" or len(texts) > 1)
    is_range = name in _RANGE_ENDS and (holds_clocks or (table == "availability" and all(map(_is_number, texts))))
    # An outage that lost its hour would last all day. Beside a bid, an odd time is more likely when it was made.
    is_outage = table == "availability" and (holds_clocks or re.search(rf"\b({_PERIOD})\b", name))
    if (is_named or is_range or is_outage) and (found := next((c for c in cells if "period" not in c.row), None)):
        return found
    holds_times = all(_TIME_OF_DAY.fullmatch(text) or _DATE.fullmatch(text) for text in texts)
    is_time = is_named or holds_times or _MENTIONS_TIME.search(name)
    series: dict[tuple[Any, ...], dict[str, UnusedCell]] = defaultdict(dict)
    for cell in cells:
        resource = (*(str(cell.row.get(key)) for key in _RESOURCE), "right" in cell.row and str(cell.row.get("bus")))
        series[resource].setdefault(str(cell.value), cell)
    varying = (found for found in series.values() if len(found) > 1 and (is_time or _counts_a_day(found)))
    return next((list(found.values())[1] for found in varying), None)


def _counts_a_day(cells: dict[str, UnusedCell]) -> bool:
    """As hours do under a name that we do not know. Priced rows may be numbered as blocks."""
    counts = ([str(n) for n in range(first, first + len(cells))] for first in (0, 1))
    is_fixed = not any("price" in cell.row for cell in cells.values())
    return len(cells) in _PERIODS_IN_A_DAY and is_fixed and list(cells) in counts
