"""Series laid out wide, with the periods or the resources across the columns, as one row for each cell."""

from __future__ import annotations

import re

from gateclose_plugins.readers import _spellings as spellings
from gateclose_plugins.readers._stamps import as_text, is_stamp
from gateclose_plugins.readers._table import MOST_ROWS, Row, Table, Uncomputed
from gateclose_plugins.readers._total_names import is_total

ACROSS = "header"
"""The column that the times across the top are moved to."""
# A wide table's cells are the one of these that has no column of its own.
_FIGURES = {
    "demands": ("mw",),
    "availability": ("p_max",),
    "reserve_requirements": ("mw",),
    "interfaces": ("limit",),
    "rights": ("mw",),
    "offers": ("mw", "price"),
    "costs": ("mw", "price"),
    "reserve_offers": ("mw", "price"),
    "redispatch_offers": ("up_price", "down_price"),
}
_IN_MW = re.compile(r"\s*[(\[]MW[)\]]$|[ _]MW$", re.IGNORECASE)
_REMARK = re.compile(r"(notes?|comments?|remarks?|source|weekday|season|date|day|month|year)", re.IGNORECASE)
# Summed as one more demand, such a column would give wrong money.
_NO_RESOURCE = re.compile(
    r"(?<![^\W_])(price|cost|temp|temperature|mvar|[kg]wh?|mwh|date|time|hour|minutes?|average|avg|mean)"
    r"(?![^\W_])|%|°|^(|unnamed.*|index|id|no|nr|row|#|min|max)$",
    re.IGNORECASE,
)


def series_columns(table: Table) -> list[str]:
    """No columns, unless the table is wide. Validation refuses a series that is not read here."""
    if _figure(table) is None:
        return []
    others = [column for column in table.unknown if column not in table.times]
    if not _has_resources_across(table):
        return _periods_across(table, others)
    others = [column for column in others if not _REMARK.fullmatch(column) and table.cells(column)]
    # A column of words may hold the names, under a heading that is not ours.
    return others if all(any(map(_is_figure, table.cells(column))) for column in others) else []


def _periods_across(table: Table, others: list[str]) -> list[str]:
    places = [place for place, column in enumerate(others) if is_stamp(column)]
    if not places or table.cells("period") or (len(places) == 1 and table.name == "availability"):
        return []
    # A mistyped heading is taken too, to be refused by name rather than dropped.
    among = others[places[0] : places[-1] + 1]
    taken = [c for c in others if c in among or is_total(c) or re.match(r"\D{0,4}\d{1,2}(?!\d)", c)]
    return [column for column in taken if is_stamp(column) or any(map(_is_figure, table.cells(column)))]


def _figure(table: Table) -> str | None:
    missing = [column for column in _FIGURES.get(table.name, ()) if column not in table.header]
    return missing[0] if len(missing) == 1 else None


def _has_resources_across(table: Table) -> bool:
    has_names = table.key in table.header or "demand" in table.header
    return not has_names and (bool(table.times) or "period" in table.header)


def _is_figure(cell: object) -> bool:
    return isinstance(cell, Uncomputed) or bool(spellings.readings(str(cell)))


def make_long(table: Table, notes: list[str]) -> None:
    """A blank cell gives no row. Each new row keeps the number of the one that it came from."""
    if not table.series or (figure := _figure(table)) is None:
        return
    if len(table.series) * len(table.rows) > MOST_ROWS:
        raise table.error(f"it has more than {MOST_ROWS:,} figures, which is the limit")
    if _has_resources_across(table):
        across, kind = table.key, table.key
        labels = {column: _IN_MW.sub("", column) for column in table.series}
        for column in (column for column, label in labels.items() if _NO_RESOURCE.search(label)):
            advice = f"remove it, or give one row for each {kind} and period"
            raise table.error(f"the column {column!r} does not look like one {kind}'s {figure}; {advice}")
    else:
        across, kind = ACROSS, "period"
        labels = {column: column for column in table.series}
        table.times.append(ACROSS)
    first, last = table.series[0], table.series[-1]
    named = f"the column {first!r} is" if first == last else f"the {len(labels)} columns {first!r} to {last!r} are each"
    notes.append(f"{table.name}: {named} read as the {figure} of one {kind}")
    rows: list[tuple[int, Row]] = []
    for number, row in table.rows:
        shared = {column: cell for column, cell in row.items() if column not in labels}
        if table.key not in table.header and across == ACROSS and "" in shared:
            shared[table.key] = shared.pop("")
        for column, label in labels.items():
            if row.get(column, "") != "":
                rows.append((number, shared | {across: label, figure: row[column]}))
    table.header = [*(column for column in table.header if column not in labels), across, figure]
    table.rows, table.series = rows, []


def has_demands_across(table: Table) -> bool:
    return table.name == "demands" and bool(table.series) and _has_resources_across(table) and "bus" not in table.header


def place_at_their_buses(demands: Table, buses: Table | None, notes: list[str]) -> None:
    """Demands that stood across the top have no cell for a bus, so each must be named for its own."""
    known = {as_text(cell) for cell in buses.cells("bus")} if buses else set()
    if len(known) < 2:
        return
    for name in (name for name in demands.cells("demand") if name not in known):
        advice = "name each column for its bus, or give each demand a row, with a bus column and the hours across"
        raise demands.error(
            f"the column {name!r} is not the name of a bus, and nothing else says where it is; {advice}"
        )
    notes.append("demands: each column's demand is at the bus of the same name")
    demands.header.append("bus")
    for _, row in demands.rows:
        row["bus"] = row["demand"]


def refuse_numbered_blocks(tables: list[Table], numbered: set[str], periods: object) -> None:
    """Across a table of offers, 1, 2, 3 may as well be blocks. They are periods only if they end with the day."""
    last = {table.name: max(map(_whole, table.cells("period")), default=1) for table in tables}
    day = _whole(periods) or last.get("demands", 1)
    for table in tables:
        if table.name in numbered and "price" in _FIGURES[table.name] and last[table.name] != day:
            message = f"its numbered columns end at {last[table.name]} and the day at period {day}, so may be blocks"
            raise table.error(f"{message}; give each block a row, or write hours like H1")


def has_numbers_across(table: Table) -> bool:
    numbered = (re.fullmatch(r"p? ?\d+", column, re.IGNORECASE) for column in table.series)
    return bool(table.series) and not _has_resources_across(table) and all(numbered)


def _whole(cell: object) -> int:
    return int(text) if re.fullmatch(r"\d{1,6}", text := str(cell)) else 0
