"""A case as a JSON file, a workbook or a folder of CSV, each of which reads back as the same case."""

from __future__ import annotations

import codecs
import datetime as dt
import io
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateclose._errors import InputError, write_failure
from gateclose.case.case import Case
from gateclose.case.columns import COLUMNS
from gateclose.case.rows import TABLES
from gateclose.record.folder import check_free, write_folder
from gateclose.record.publish import case_file
from gateclose.record.text import escaped, to_csv

_MOST_SHEET_ROWS = 1_048_575
_NOT_WRITTEN = ".csv", ".xls", ".xlsm", ".ods", ".m", ".toml"
Table = tuple[str, list[str], list[list[Any]]]


def write_case(case: Case, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in _NOT_WRITTEN:
        raise InputError("give a name that ends in .json or .xlsx, or a folder's for CSV files", str(path))
    if suffix in (".json", ".xlsx"):
        _write_new(path, case_file(case.to_dict()) if suffix == ".json" else _workbook(case))
    else:
        # Without the byte-order mark, a spreadsheet may take the files for a code page.
        files = {
            f"{name}.csv": codecs.BOM_UTF8 + to_csv(header, ([_as_text(cell) for cell in row] for row in rows))
            for name, header, rows in _tables(case)
        }
        write_folder(files, path)


def _tables(case: Case) -> Iterator[Table]:
    """Each with the columns that it needs or uses."""
    content = case.to_dict()
    yield "settings", ["key", "value"], [["format", content["format"]], *map(list, content["settings"].items())]
    for name in (name for name in TABLES if name in content):
        used = {column for row in content[name] for column in row}
        header = [
            column for column, field in TABLES[name].model_fields.items() if column in used or field.is_required()
        ]
        yield name, header, [[row.get(column) for column in header] for row in content[name]]


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return escaped(cell) if isinstance(cell, str) else "" if cell is None else str(cell).lower()


def _workbook(case: Case) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book: Any = Workbook()
    book.remove(book.active)
    for name, header, rows in _tables(case):
        if len(rows) > _MOST_SHEET_ROWS:
            raise InputError(f"{name} has more rows than a sheet can hold; convert to CSV or JSON")
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for place, column in enumerate(header, 1):
            (title := sheet.cell(1, place, column)).font = Font(bold=True)
            size = sheet.column_dimensions[title.column_letter]
            size.width = min(max([len(column), *(len(str(row[place - 1])) for row in rows[:200])]) + 3, 40)
            # So that a name such as 1-2, typed later, does not become a date.
            if COLUMNS[name].get(column) in (str, dt.datetime):
                size.number_format = "@"
        for number, row in enumerate(rows, 2):
            for place, value in ((place, value) for place, value in enumerate(row, 1) if value is not None):
                if isinstance(value, str) and (ILLEGAL_CHARACTERS_RE.search(value) or len(value) > 32_767):
                    raise InputError(f"{name}: a workbook cannot hold the name {value!r:.40}; convert to CSV or JSON")
                # Text is never a formula, and a figure keeps all 17 digits.
                cell = sheet.cell(number, place, repr(value) if isinstance(value, float) else value)
                if isinstance(value, str):
                    cell.data_type, cell.number_format = "s", "@"
                elif isinstance(value, float):
                    cell.data_type = "n"
    book.save(content := io.BytesIO())
    return content.getvalue()


def _write_new(path: Path, content: bytes) -> None:
    if os.path.lexists(path):
        raise InputError("already exists, and nothing is ever overwritten; choose another name", str(path))
    check_free(path)
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.rename(path)
    except OSError as error:
        raise write_failure(error, path) from None
    finally:
        draft.unlink(missing_ok=True)
