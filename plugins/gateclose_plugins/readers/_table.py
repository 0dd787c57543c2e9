"""A sheet of cells, and the table that stands in it: a header, and the rows under it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gateclose import InputError, InputProblem
from gateclose.plugin import COLUMNS
from gateclose_plugins.readers._stamps import as_text, heading_of, is_stamp

MOST_ROWS, MOST_COLUMNS = 2_000_000, 1_000
_MOST_TITLE_ROWS = 50
_RESOURCE_COLUMNS = ("unit", "demand", "product", "region", "interface", "right", "submitted_at")
Line = tuple[int, list[Any]]
"""Its number in the file, and its cells. Text is stripped, and a blank is empty text."""
Row = dict[str, Any]


@dataclass(frozen=True)
class Sheet:
    name: str
    source: str
    lines: Sequence[Line]
    """Those that are not empty."""
    separator: str | None = None
    """None in a workbook."""
    currency_formats: Mapping[str, str] = field(default_factory=dict)
    """By each currency that a number format shows: the first such cell."""


@dataclass(frozen=True)
class Uncomputed:
    """Stands for a formula whose saved value is only a placeholder."""

    coordinate: str


@dataclass
class Table:
    name: str
    sheet: Sheet
    header: list[str]
    """A known column has our name for it, and any other is as it was written."""
    rows: list[tuple[int, Row]]
    """Each with its number in the file."""
    times: list[str] = field(default_factory=list)
    """The columns, besides a `period` of plain numbers, that say when a row applies."""
    series: list[str] = field(default_factory=list)
    """In a wide layout, the columns that each stand for a period or a resource."""

    @property
    def key(self) -> str:
        """The column that names what a row is about."""
        return next(iter(COLUMNS[self.name]))

    @property
    def unknown(self) -> list[str]:
        return [column for column in self.header if column not in COLUMNS[self.name]]

    def cells(self, column: str) -> list[Any]:
        """Those that are filled."""
        return [cell for _, row in self.rows if (cell := row.get(column, "")) != ""]

    def resource(self, row: Row) -> tuple[Any, ...]:
        """Equal for the rows that make up one series."""
        return (*(row.get(column, "") for column in _RESOURCE_COLUMNS), self.name == "rights" and row.get("bus"))

    def drop(self, column: str) -> None:
        for columns in (self.header, self.times, self.series):
            if column in columns:
                columns.remove(column)
        for _, row in self.rows:
            row.pop(column, None)

    def error(self, message: str, number: int | None = None, column: str | None = None) -> InputError:
        return InputError([InputProblem(message, self.name, number, column)], self.sheet.source)


def known_as(name: object, names: Sequence[str]) -> str | None:
    """Letter case, spaces, hyphens and underscores make no difference."""
    bare = re.sub(r"[\s_\ufeff-]+", "", str(name)).casefold()
    return next((known for known in names if known.replace("_", "") == bare), None)


def header_of(table: str, lines: Sequence[Line]) -> tuple[int, int]:
    """The place of the first line with the most column names in it, and their number."""
    names = _names(table)
    top = [cells[:MOST_COLUMNS] for _, cells in lines[:_MOST_TITLE_ROWS]]
    counts = [len({known_as(cell, names) for cell in cells} - {None}) for cells in top]
    if max(counts, default=0) < 2 and "period" in names:
        # A wide table may have none of our names. A title fills fewer cells than its header does.
        widths = [sum(cell != "" for cell in cells) for cells in top]
        for place, cells in enumerate(top):
            is_full = widths[place] >= max(widths[place : place + 2]) - (cells[0] == "")
            if is_full and len(cells) > 1 and (counts[place] or _heads_series(cells)):
                return place, 1
    return (counts.index(max(counts)), max(counts)) if counts else (0, 0)


def _heads_series(cells: Sequence[Any]) -> bool:
    return any(heading_of(str(cell)).unit for cell in cells) or (cells[0] == "" and is_stamp(as_text(cells[1])))


def _names(table: str) -> list[str]:
    return ["key", "value"] if table == "settings" else list(COLUMNS[table])


def read_table(name: str, sheet: Sheet, notes: list[str]) -> Table:
    if not sheet.lines:
        if name in ("units", "offers", "demands"):
            raise InputError("is empty; it needs a header row", sheet.source)
        notes.append(f"{name}: it is empty, with not even a header")
        return Table(name, sheet, [], [])
    place, _ = header_of(name, sheet.lines)
    first, cells = sheet.lines[place]
    if place:
        notes.append(f"{name}: the header is in row {first}, and what stands above it is taken as a title")
    refuse_uncomputed(cells, sheet)
    names = _names(name)
    width = max(k for k, cell in enumerate(cells) if cell != "") + 1
    header = [known_as(cell, names) or as_text(cell) for cell in cells[:width]]
    if len(sheet.lines) == 1 and not {*header} & {*names}:
        raise InputError(f"its only line names none of the columns, such as {names[0]}", sheet.source)
    if len(header) > MOST_COLUMNS:
        raise InputError(f"has {len(header):,} columns, and the limit is {MOST_COLUMNS:,}", sheet.source)
    lowered = [column.lower() for column in header]
    for column in (column for column in lowered if column and lowered.count(column) > 1):
        raise InputError(f"the column {column!r} appears twice; keep one", sheet.source)
    rows = list(_rows(header, sheet.lines[place + 1 :], sheet))
    if name == "settings":
        rows = list(_settings(sheet, rows))
        header = [key for _, row in rows for key in row]
    return Table(name, sheet, list(dict.fromkeys(header)), rows)


def refuse_uncomputed(cells: Sequence[Any], sheet: Sheet) -> None:
    if found := [cell.coordinate for cell in cells if isinstance(cell, Uncomputed)]:
        advice = "write its value instead, or recalculate the workbook in a spreadsheet and save it"
        message = "is a formula that was never computed, and its 0 is a placeholder"
        count = f" ({len(found):,} cells in this column or row)" if len(found) > 1 else ""
        raise InputError(f"cell {found[0]} {message}; {advice}{count}", sheet.source)


def _rows(header: list[str], lines: Sequence[Line], sheet: Sheet) -> Iterator[tuple[int, Row]]:
    for number, cells in lines:
        if any(cell != "" for cell in cells[len(header) :]):
            advice = "give each column a name, and put quotes around text or a number that holds a separator"
            raise InputError(f"line {number} has more cells than the header's {len(header)}; {advice}", sheet.source)
        if sheet.separator and len(cells) < len(header):
            advice = "a blank cell still needs its separator"
            raise InputError(
                f"line {number} has {len(cells)} cells, and the header {len(header)}; {advice}", sheet.source
            )
        yield number, {column: cell for column, cell in zip(header, cells, strict=False) if column or cell != ""}


def _settings(sheet: Sheet, rows: list[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
    """Each key as a row with one column."""
    if rows and header_of("settings", sheet.lines)[1] < 2:
        raise InputError("needs the columns key and value", sheet.source)
    seen = set()
    for number, row in rows:
        refuse_uncomputed([row.get("key"), row.get("value")], sheet)
        if (key := known_as(row.get("key"), list(COLUMNS["settings"])) or str(row.get("key", "")).lower()) in seen:
            raise InputError(f"the key {key!r} appears twice; keep one", sheet.source)
        seen.add(key)
        yield number, {key: row.get("value", "")}
