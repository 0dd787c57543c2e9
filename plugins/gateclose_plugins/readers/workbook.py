"""A case as a workbook with one sheet a table."""

from __future__ import annotations

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from gateclose import InputError
from gateclose.plugin import COLUMNS, CaseData, CaseReader, hookimpl, read_bytes
from gateclose_plugins.readers._currencies import in_format
from gateclose_plugins.readers._sheets import case_data
from gateclose_plugins.readers._table import MOST_COLUMNS, MOST_ROWS, Sheet, Uncomputed, known_as

_READ, _OTHER_FORMATS = (".xlsx", ".xlsm"), (".xls", ".xlsb", ".ods", ".numbers")
_MOST_UNPACKED_BYTES, _MOST_MERGED_CELLS = 10**9, 10**6
_MERGED = re.compile(rb'mergeCell [^>]*?ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_FORMULA_OF_ZERO = re.compile(rb'<c r="([A-Z]+\d+)"[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)<v>0</v>')
# XlsxWriter asks for a calculation on loading or, in manual mode, has its own calcId and none on saving.
_NEVER_CALCULATED = re.compile(rb'calcPr [^>]*(?:fullCalcOnLoad="(?:1|true)"|calcId="124519"[^>]*calcOnSave="0")')


def read(path: Path, date: dt.date | None) -> CaseData:
    """An .xlsx workbook with a sheet for each table. Formulas give their saved values, and nothing is run."""
    if path.suffix.lower() not in _READ:
        raise InputError("this kind of workbook cannot be read; save it as .xlsx", str(path))
    content = read_bytes(path)
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which are not used.
            warnings.simplefilter("ignore")
            sheets = list(_sheets(path, content))
    except InputError:
        raise
    except Exception as error:
        cause = (
            "has a password, or is an .xls file" if content.startswith(b"\xd0\xcf") else f"is damaged ({error!r:.80})"
        )
        raise InputError(f"the workbook {cause}; save it again as a plain .xlsx", str(path)) from None
    return case_data(sheets, [], str(path), date)


def _sheets(path: Path, content: bytes) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
        raise InputError(f"it unpacks to more than {_MOST_UNPACKED_BYTES:,} bytes, which is the limit", str(path))
    book: Any = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    # openpyxl fills in fullCalcOnLoad where the file has none, so it cannot be asked.
    is_uncalculated = any(
        _NEVER_CALCULATED.search(archive.read(name)) for name in archive.namelist() if name.endswith("workbook.xml")
    )
    for sheet in book.worksheets:
        source = f"{path}, sheet {sheet.title}"
        if known_as(sheet.title, list(COLUMNS)) is None:
            yield Sheet(sheet.title, source, [])
            continue
        text = archive.read(sheet._worksheet_path)
        _refuse_unsaved_formulas(text, source)
        formats: dict[str, str] = {}
        rows = dict(_rows(sheet, source, formats))
        if is_uncalculated:
            _mark_uncomputed(rows, text)
        _fill_merged(rows, _MERGED.findall(text), source)
        shown = {sign: cell for form, cell in reversed(formats.items()) if (sign := in_format(form))}
        yield Sheet(sheet.title, source, sorted(rows.items()), currency_formats=shown)


def _rows(sheet: Any, source: str, formats: dict[str, str]) -> Iterator[tuple[int, list[Any]]]:
    """Adds to `formats` the first number that has each format."""
    # Some programs state a size that is wrong.
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(), 1):
        filled = {place: cell for place, cell in enumerate(cells) if cell.value is not None}
        if number > MOST_ROWS or max(filled, default=0) >= MOST_COLUMNS:
            raise InputError(f"the limits are {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns", source)
        for cell in filled.values():
            if cell.data_type == "n" and cell.has_style and cell.number_format not in formats:
                formats[cell.number_format] = cell.coordinate
        values = [
            _value(filled[place], source) if place in filled else "" for place in range(max(filled, default=-1) + 1)
        ]
        if any(value != "" for value in values):
            yield number, values


def _value(cell: Any, source: str) -> Any:
    if cell.data_type == "e":
        raise InputError(f"cell {cell.coordinate} holds the error {cell.value}; mend its formula", source)
    if isinstance(cell.value, str):
        return cell.value.strip()
    # A name such as 007 may be the number 7, shown with zeros.
    is_padded = type(cell.value) is int and cell.value >= 0 and re.fullmatch("00+", cell.number_format or "")
    return f"{cell.value:0{len(cell.number_format)}}" if is_padded else cell.value


def _refuse_unsaved_formulas(text: bytes, source: str) -> None:
    """Such a cell would read as blank."""
    formula = rb'<c r="([A-Z]+\d+)"([^<>]*)><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
    for match in re.finditer(formula, text):
        if b't="str"' not in match[2]:
            advice = "open the workbook in a spreadsheet, and save it"
            raise InputError(f"cell {match[1].decode()} is a formula with no saved value; {advice}", source)


def _mark_uncomputed(rows: dict[int, list[Any]], text: bytes) -> None:
    """A program that cannot calculate saves 0 for each formula. Any other value was given on purpose."""
    from openpyxl.utils import coordinate_to_tuple

    for coordinate in (found.decode() for found in _FORMULA_OF_ZERO.findall(text)):
        number, column = coordinate_to_tuple(coordinate)
        if rows[number][column - 1] is not False:
            rows[number][column - 1] = Uncomputed(coordinate)


def _fill_merged(rows: dict[int, list[Any]], ranges: list[bytes], source: str) -> None:
    """Cells merged down a column all have the value that they show."""
    from openpyxl.utils import range_boundaries

    filled = 0
    for merged in ranges:
        left, top, _, bottom = (bound or 1 for bound in range_boundaries(merged.decode()))
        if (filled := filled + bottom - top) > _MOST_MERGED_CELLS:
            raise InputError(f"the limit is {_MOST_MERGED_CELLS:,} merged cells", source)
        for value, number in product(rows.get(top, [])[left - 1 : left], range(top + 1, bottom + 1)):
            if cells := rows.get(number):
                cells += [""] * (left - len(cells))
                cells[left - 1] = value


@hookimpl
def gateclose_case_readers() -> Iterator[CaseReader]:
    suffixes = (*_READ, *_OTHER_FORMATS)
    yield CaseReader(
        "workbook", read, lambda path: path.suffix.lower() in suffixes and not path.is_dir(), fallback=True
    )
