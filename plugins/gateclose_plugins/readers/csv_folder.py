"""A case as a folder with one CSV file a table."""

from __future__ import annotations

import csv
import datetime as dt
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from gateclose import InputError
from gateclose.plugin import COLUMNS, CaseData, CaseReader, hookimpl, read_bytes
from gateclose_plugins.readers._encodings import code_page, unicode_encoding
from gateclose_plugins.readers._sheets import case_data
from gateclose_plugins.readers._table import MOST_ROWS, Line, Sheet, header_of, known_as

_SEPARATORS = ",;\t|"
_SAMPLED_LINES = 200


def read(path: Path, date: dt.date | None) -> CaseData:
    """A folder of <table>.csv files. A problem's row is its line in the file."""
    files = _files(path)
    others = sorted(other.name for other in set(path.iterdir()) - set(files) if not other.name.startswith((".", "~$")))
    notes = [f"left out, as not .csv files: {', '.join(others)}"] if others else []
    raw = {file: read_bytes(file) for file in files if _table(file)}
    encodings = {file: unicode_encoding(content) for file, content in raw.items()}
    page = "utf-8"
    if legacy := [file for file, encoding in encodings.items() if encoding is None]:
        page = code_page(raw[file] for file in legacy)
        names = ", ".join(file.name for file in legacy)
        notes.append(f"read in the code page {page}, as not UTF-8: {names}. If names look wrong, save them as UTF-8")
    sheets = [Sheet(file.stem, str(file), []) for file in files if file not in raw]
    sheets += [_sheet(file, _decoded(file, content, encodings[file] or page)) for file, content in raw.items()]
    return case_data(sheets, notes, str(path), date)


def _table(file: Path) -> str | None:
    return known_as(file.stem, list(COLUMNS))


def _files(path: Path) -> list[Path]:
    """A spreadsheet saves tab-separated text as .txt. Beside CSV files, such a file is more likely to be notes."""
    every = sorted(file for file in path.iterdir() if not file.name.startswith((".", "~$")))
    found = [file for file in every if file.suffix.lower() == ".csv"]
    return found or [file for file in every if file.suffix.lower() in (".tsv", ".txt") and _table(file)]


def _decoded(file: Path, content: bytes, encoding: str) -> str:
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
        raise InputError(f"is {'a workbook, and ' * is_workbook}not text; save the file as CSV in UTF-8", str(file))
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _sheet(file: Path, text: str) -> Sheet:
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"has more than {MOST_ROWS:,} lines, which is the limit", str(file))
    if stated := re.match(r'"?sep=(.)"?[ ,;\t]*(?=\n)', text, re.IGNORECASE):
        separator, text = stated[1], text[stated.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda separator: _fit(file, text, separator))
    if separator not in _SEPARATORS:
        raise InputError(f"its separator is {separator!r}; use commas, semicolons or tabs", str(file))
    try:
        lines = list(_lines(file, text, separator))
    except InputError:
        # Spaces after a closing quote are not CSV, but people type them.
        lines = list(_lines(file, re.sub(rf'" +(?=[{separator}\n]|$)', '"', text), separator))
    return Sheet(file.stem, str(file), lines, separator)


def _fit(file: Path, text: str, separator: str) -> tuple[int, int]:
    """The column names that a separator brings out, and then how few lines it makes longer than the header."""
    lines: list[Line] = []
    with suppress(InputError):
        lines += islice(_lines(file, text[:100_000], separator, strict=False), _SAMPLED_LINES)
    place, names = header_of(_table(file) or "", lines)
    width = len(lines[place][1]) if lines else 0
    return names * 2 + (width > 1), -sum(len(cells) > width for _, cells in lines[place:])


def _lines(file: Path, text: str, separator: str, strict: bool = True) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, strict=strict, skipinitialspace=True)
    try:
        for line in reader:
            if any(cells := [_unescaped(cell.strip()) for cell in line]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}", str(file)) from None


def _unescaped(text: str) -> str:
    """Drop the quote that keeps a spreadsheet from taking text for a formula."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@", "''")) else text


@hookimpl
def gateclose_case_readers() -> Iterator[CaseReader]:
    yield CaseReader("csv", read, lambda path: path.is_dir() and bool(_files(path)), fallback=True)
