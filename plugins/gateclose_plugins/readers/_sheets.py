"""Sheets of cells, from CSV files or a workbook, as a case's tables."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gateclose import InputError, InputProblem
from gateclose.plugin import COLUMNS, CaseData
from gateclose_plugins.readers import _spellings as spellings

MOST_ROWS, MOST_COLUMNS = 2_000_000, 1_000
_MOST_TITLE_ROWS = 50
Line = tuple[int, list[Any]]
"""Its number in the file, and its cells. Text is stripped, and a blank is empty text."""


@dataclass(frozen=True)
class Sheet:
    name: str
    source: str
    lines: Sequence[Line]
    """Those that are not empty."""
    has_points: bool = False
    """Whether its form makes a decimal point so likely that assuming one needs no note."""
    is_rectangular: bool = False
    """Whether a short line has lost a cell."""


class _Cell(NamedTuple):
    row: dict[str, Any]
    number: int
    column: str
    kind: type


def known_as(name: object, names: Sequence[str]) -> str | None:
    """Letter case, spaces, hyphens and underscores make no difference."""
    bare = re.sub(r"[\s_\ufeff-]+", "", str(name)).casefold()
    return next((known for known in names if known.replace("_", "") == bare), None)


def header_of(table: str, lines: Sequence[Line]) -> tuple[int, int]:
    """The place of the first line with the most column names in it, and their number."""
    names = ["key", "value"] if table == "settings" else list(COLUMNS[table])
    counts = [
        len({known_as(cell, names) for cell in cells[:MOST_COLUMNS]} - {None}) for _, cells in lines[:_MOST_TITLE_ROWS]
    ]
    return (counts.index(max(counts)), max(counts)) if counts else (0, 0)


def case_data(sheets: Sequence[Sheet], notes: list[str], source: str) -> CaseData:
    tables, numbers = dict[str, Any](), dict[str, list[int]]()
    texts: dict[str, tuple[Sheet, list[_Cell]]] = {}
    problems: list[InputProblem] = []
    for sheet in sheets:
        if (table := known_as(sheet.name, list(COLUMNS))) is None:
            tables[sheet.name.strip().lower()] = []
            continue
        if table in tables:
            raise InputError(f"the table {table} is given twice; keep one", sheet.source)
        rows = list(_rows(table, sheet, notes))
        tables[table], numbers[table] = [row for _, row in rows], [number for number, _ in rows]
        if table == "settings":
            rows = list(_settings(sheet, rows))
            tables[table] = [row for _, row in rows]
        texts[table] = sheet, list(_cells(table, rows, problems))

    marks = {
        t: spellings.decimal_marks(c.row[c.column] for c in cells if c.kind in (int, float))
        for t, (_, cells) in texts.items()
    }
    anywhere = set[str]().union(*marks.values())
    orders = spellings.day_orders(
        c.row[c.column] for _, cells in texts.values() for c in cells if c.kind in (dt.date, dt.datetime)
    )
    for table, (sheet, cells) in texts.items():
        # A sheet that shows no decimal mark goes by the others.
        own = marks[table] or anywhere
        may_assume = not own or (sheet.has_points and not marks[table])
        problems += _respell(table, cells, own, orders, [] if sheet.has_points else notes, may_assume)
    if problems:
        raise InputError(problems, source)
    tables["settings"] = {key: value for row in tables.get("settings", ()) for key, value in row.items()}
    if "format" in tables["settings"]:
        tables["format"] = tables["settings"].pop("format")
    return CaseData(tables, notes, numbers)


def _rows(table: str, sheet: Sheet, notes: list[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    if not sheet.lines:
        if table in ("units", "offers", "demands"):
            raise InputError("is empty; it needs a header row", sheet.source)
        notes.append(f"{table}: it is empty, with not even a header")
        return
    place, _ = header_of(table, sheet.lines)
    first, cells = sheet.lines[place]
    if place:
        notes.append(f"{table}: the header is in row {first}, and what stands above it is taken as a title")
    names = ["key", "value"] if table == "settings" else list(COLUMNS[table])
    header = [
        known_as(cell, names) or str(cell).lower()
        for cell in cells[: max(k for k, c in enumerate(cells) if c != "") + 1]
    ]
    if len(sheet.lines) == 1 and not {*header} & {*names}:
        raise InputError(f"its only line names none of the columns, such as {names[0]}", sheet.source)
    if len(header) > MOST_COLUMNS:
        raise InputError(f"has {len(header):,} columns, and the limit is {MOST_COLUMNS:,}", sheet.source)
    for column in (column for column in header if column and header.count(column) > 1):
        raise InputError(f"the column {column!r} appears twice; keep one", sheet.source)
    for number, cells in sheet.lines[place + 1 :]:
        if any(cell != "" for cell in cells[len(header) :]):
            advice = "give each column a name, and put quotes around text or a number that holds a separator"
            raise InputError(f"line {number} has more cells than the header's {len(header)}; {advice}", sheet.source)
        if sheet.is_rectangular and len(cells) < len(header):
            advice = "a blank cell still needs its separator"
            raise InputError(
                f"line {number} has {len(cells)} cells, and the header {len(header)}; {advice}", sheet.source
            )
        yield number, {column: cell for column, cell in zip(header, cells, strict=False) if column or cell != ""}


def _settings(sheet: Sheet, rows: list[tuple[int, dict[str, Any]]]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each key as a row with one column."""
    if rows and header_of("settings", sheet.lines)[1] < 2:
        raise InputError("needs the columns key and value", sheet.source)
    seen = set()
    for number, row in rows:
        if (key := known_as(row.get("key"), list(COLUMNS["settings"])) or str(row.get("key", "")).lower()) in seen:
            raise InputError(f"the key {key!r} appears twice; keep one", sheet.source)
        seen.add(key)
        yield number, {key: row.get("value", "")}


def _cells(table: str, rows: list[tuple[int, dict[str, Any]]], problems: list[InputProblem]) -> Iterator[_Cell]:
    """Those whose text may need respelling. A workbook's own dates become text here."""
    kinds = COLUMNS[table]
    for number, row in rows:
        for column, value in row.items():
            if (kind := kinds.get(column)) is None or value == "":
                continue
            if isinstance(value, dt.date | dt.time | dt.timedelta):
                if kind not in (dt.date, dt.datetime):
                    message = f"holds the date or time {value}; format the cell as text or a number, and type it again"
                    problems.append(InputProblem(message, table, number, column))
                row[column] = value = str(value)
            if isinstance(value, str) and kind is not str:
                yield _Cell(row, number, column, kind)


def _respell(
    table: str, cells: list[_Cell], marks: set[str], orders: set[bool], notes: list[str], may_assume: bool
) -> Iterator[InputProblem]:
    """With nothing to say otherwise, a point is a decimal point."""
    is_noted = False
    for row, number, column, kind in cells:
        text = row[column]
        try:
            if kind is bool:
                row[column] = spellings.truth(text)
            elif kind in (int, float):
                row[column] = spellings.number(text, marks, may_be_percent=column.endswith("efficiency"))
            elif kind in (dt.date, dt.datetime):
                row[column] = spellings.moment(text, orders, kind is dt.date)
            else:
                row[column] = text.lower()
        except spellings.AmbiguousError as error:
            if kind in (int, float) and may_assume and "," not in text:
                row[column] = spellings.number(text, {"."}, may_be_percent=True)
                doubt = InputProblem(
                    f"{error}. It and any like it are read with a decimal point", table, number, column
                )
                notes += [str(doubt)] * (not is_noted)
                is_noted = True
            else:
                yield InputProblem(str(error), table, number, column)
