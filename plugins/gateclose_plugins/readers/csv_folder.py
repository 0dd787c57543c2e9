"""A case as a folder with one CSV file a table."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateclose import InputError
from gateclose.plugin import CaseData, CaseReader, hookimpl
from gateclose_plugins.readers._csv import read_csv


def read(path: Path, date: dt.date | None) -> CaseData:
    """A folder of <table>.csv files. A problem's row is its line in the file."""
    tables: dict[str, Any] = {}
    row_numbers = {}
    for file in _files(path):
        header, lines = read_csv(file)
        name, columns = file.stem.lower(), [column.lower() for column in header]
        if name in tables or len(set(columns)) < len(columns):
            raise InputError("a table or column is given twice, in different letter case; keep one", str(file))
        tables[name] = [dict(zip(columns, map(_unescaped, cells), strict=True)) for _, cells in lines]
        row_numbers[name] = [number for number, _ in lines]
        if name == "settings":
            tables[name] = _settings(file, columns, tables[name])
    if "format" in tables.get("settings", {}):
        tables["format"] = tables["settings"].pop("format")
    others = sorted(other.name for other in set(path.iterdir()) - set(_files(path)) if not other.name.startswith("."))
    return CaseData(tables, [f"left out, as not .csv files: {', '.join(others)}"] if others else [], row_numbers)


def _files(path: Path) -> list[Path]:
    return sorted(file for file in path.iterdir() if file.suffix.lower() == ".csv" and not file.name.startswith("."))


def _settings(file: Path, columns: list[str], rows: list[dict[str, str]]) -> dict[str, str]:
    if not {"key", "value"} <= set(columns):
        raise InputError("needs the columns key and value", str(file))
    keys = [row["key"].lower() for row in rows]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"the key {key!r} appears twice; keep one", str(file))
    return {key: row["value"] for key, row in zip(keys, rows, strict=True)}


def _unescaped(text: str) -> str:
    """Drop the quote that keeps a spreadsheet from taking text for a formula."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@", "''")) else text


@hookimpl
def gateclose_case_readers() -> Iterator[CaseReader]:
    yield CaseReader("csv", read, lambda path: path.is_dir() and bool(_files(path)), fallback=True)
