"""Respell the text of a case's cells. Where a cell could mean two things, only files of its own locale may decide."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from gateclose import InputProblem
from gateclose.plugin import COLUMNS
from gateclose_plugins.readers import _currencies as currencies
from gateclose_plugins.readers import _spellings as spellings
from gateclose_plugins.readers._table import Row, Table

# A spreadsheet separates with semicolons where the comma is the decimal mark.
_USUAL_MARKS = {",": ".", ";": ","}


class _Cell(NamedTuple):
    row: Row
    number: int
    column: str
    kind: type

    @property
    def text(self) -> str:
        return str(self.row[self.column])


def day_orders(tables: Iterable[Table]) -> set[bool]:
    """Whether the day comes first, for each date in the case that shows it."""
    return spellings.day_orders(
        str(cell)
        for table in tables
        for column in table.header
        if column in table.times or COLUMNS[table.name].get(column) in (dt.date, dt.datetime)
        for cell in table.cells(column)
    )


def respell(tables: Sequence[Table], orders: set[bool], notes: list[str]) -> list[InputProblem]:
    """Rewrite numbers, truth values and dates as validation reads them."""
    problems: list[InputProblem] = []
    cells = {table.name: list(_cells(table, problems)) for table in tables}
    figures = {name: [cell for cell in found if cell.kind in (int, float)] for name, found in cells.items()}
    problems += _check_currencies(tables, figures, notes)
    shown = {name: spellings.decimal_marks(cell.text for cell in found) for name, found in figures.items()}
    for table in tables:
        marks = shown[table.name] or _borrowed_marks(table, tables, shown)
        has_rival = bool(shown[table.name]) or (not marks and any(shown.values()))
        may_assume = not has_rival and (not marks or table.sheet.separator == ",")
        if not shown[table.name] and marks != {","} and (doubted := _thousands_beside_hundreds(table, figures)):
            problems += _respell(table, doubted, set(), orders, notes, may_assume=False)
        else:
            problems += _respell(table, cells[table.name], marks, orders, notes, may_assume)
    return problems


def _borrowed_marks(table: Table, tables: Sequence[Table], shown: dict[str, set[str]]) -> set[str]:
    """Those of the files with its separator. Any other file can only confirm the mark that is usual with it."""
    separator = table.sheet.separator
    alike = {mark for other in tables if other.sheet.separator == separator for mark in shown[other.name]}
    anywhere = set[str]().union(*shown.values())
    return alike or anywhere & {_USUAL_MARKS.get(separator or "")}


def _thousands_beside_hundreds(table: Table, figures: dict[str, list[_Cell]]) -> list[_Cell]:
    """A column that showed 1.2 as 1.200 would show 950 as 950.000, so here the point may well group thousands."""
    if table.sheet.separator == ",":
        return []
    padded = [cell for cell in figures[table.name] if re.fullmatch(r"-?[1-9]\d{0,2}\.\d\d0", cell.text)]
    columns = {cell.column for cell in padded}
    mixed = {c for c in columns if any(re.fullmatch(r"[1-9]\d\d", str(cell)) for cell in table.cells(c))}
    return [cell for cell in padded if cell.column in mixed]


def _cells(table: Table, problems: list[InputProblem]) -> Iterator[_Cell]:
    """Those whose text may need respelling. A workbook's own dates become text here."""
    kinds = {column: kind for column, kind in COLUMNS[table.name].items() if column not in table.times}
    for number, row in table.rows:
        for column, value in row.items():
            if (kind := kinds.get(column)) is None or value == "":
                continue
            if isinstance(value, dt.date | dt.time | dt.timedelta):
                if kind not in (dt.date, dt.datetime):
                    message = f"holds the date or time {value}; format the cell as text or a number, and type it again"
                    problems.append(InputProblem(message, table.name, number, column))
                row[column] = value = str(value)
            if isinstance(value, str) and kind is not str:
                yield _Cell(row, number, column, kind)


def _check_currencies(tables: Sequence[Table], figures: dict[str, list[_Cell]], notes: list[str]) -> list[InputProblem]:
    stated = next((str(cell) for t in tables if t.name == "settings" for cell in t.cells("currency")), None)
    typed: dict[str, InputProblem] = {}
    for name, cells in figures.items():
        for cell in cells:
            if (sign := spellings.currency(cell.text)) and sign not in typed:
                typed[sign] = InputProblem(f"is in {sign}", name, cell.number, cell.column)
    problems = list(currencies.clashes(typed, stated))
    if typed and stated and not currencies.split(stated)[0]:
        notes.append(f"settings: money that is written in {', '.join(typed)} is taken to be in {stated}")
    # A format is often just the spreadsheet's default, and so earns no more than a note.
    formatted = {
        sign: InputProblem(f"cell {coordinate} is formatted as {sign}", table.name)
        for table in tables
        for sign, coordinate in table.sheet.currency_formats.items()
    }
    notes += map(str, currencies.clashes(formatted | typed, stated))
    return problems


def _respell(
    table: Table, cells: list[_Cell], marks: set[str], orders: set[bool], notes: list[str], may_assume: bool
) -> Iterator[InputProblem]:
    """With nothing to say otherwise, a point is a decimal point."""
    needs_note = table.sheet.separator != ","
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
            is_plain = "," not in text and spellings.currency(text) in (None, "$", "£")
            if kind not in (int, float) or not may_assume or not is_plain:
                yield InputProblem(str(error), table.name, number, column)
                continue
            row[column] = spellings.number(text, {"."}, may_be_percent=True)
            if needs_note:
                message = f"{error}. It and any like it are read with a decimal point"
                notes.append(str(InputProblem(message, table.name, number, column)))
                needs_note = False
