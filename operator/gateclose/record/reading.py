"""The files of a run folder as typed data. Each function raises InputError if its file is missing or damaged."""

from __future__ import annotations

import csv
import io
import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from gateclose._errors import InputError
from gateclose.record.layout import FORMAT, JOURNAL, MAY_BE_ABSENT, MAY_BE_BLANK, TABLES, ZERO_IF_ABSENT
from gateclose.record.text import unescaped

# Sums and products of figures must stay finite.
_LARGEST = 1e40
_EVENT = {"sequence": int, "time": str, "kind": str, "message": str, "data": dict}
_STAGE = {"event": str, "stage": str, "rule": str}
_DATA: dict[str, dict[str, type]] = {
    "stage_started": {**_STAGE, "options": dict},
    "stage_finished": {**_STAGE, "changed_dispatch": bool, "enforces": list},
}


def refuse_later_format(files: Mapping[str, bytes]) -> None:
    version = FORMAT
    with suppress(InputError):
        version = read_json_file(files, "summary.json").get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"the run has format {version}, and this gateclose reads format {FORMAT}; upgrade gateclose")


def read_events(files: Mapping[str, bytes]) -> list[dict[str, Any]]:
    def has(content: Any, kinds: Mapping[str, type]) -> bool:
        return isinstance(content, dict) and all(isinstance(content.get(key), kind) for key, kind in kinds.items())

    events = []
    for number, line in enumerate(_content(files, JOURNAL).splitlines(), 1):
        event: Any = None
        with suppress(ValueError, RecursionError):
            event = json.loads(line)
        if not (has(event, _EVENT) and has(event["data"], _DATA.get(event["kind"], {}))):
            raise InputError(f"line {number} is not a whole event", JOURNAL)
        events.append(event)
    return events


def read_csv_file(files: Mapping[str, bytes], name: str) -> tuple[list[str], list[list[str]]]:
    """The header, and the lines under it."""
    try:
        header, *lines = csv.reader(io.StringIO(_content(files, name).decode("utf-8-sig"), newline=""))
    except (ValueError, csv.Error):
        raise InputError("is not a table in UTF-8 CSV", name) from None
    for number, line in enumerate(lines, 2):
        if len(line) != len(header):
            raise InputError(f"line {number} has {len(line)} cells, and the header {len(header)}", name)
    return header, lines


def read_table(files: Mapping[str, bytes], name: str) -> list[dict[str, Any]]:
    source, kinds = f"{name}.csv", TABLES[name]
    if source not in files and name in MAY_BE_ABSENT:
        return []
    header, lines = read_csv_file(files, source)
    absent = [column for column in kinds if column not in header]
    for column in (column for column in absent if column not in ZERO_IF_ABSENT.get(name, ())):
        raise InputError(f"has no column {column!r}", source)
    columns = [
        _typed(cells, kinds.get(column, str), name, column)
        for column, cells in zip(header, zip(*lines, strict=True), strict=False)
    ]
    columns += [[0.0] * len(lines)] * len(absent)
    names = header + absent
    return [dict(zip(names, values, strict=False)) for values in zip(*columns, strict=True)]


def _typed(cells: Sequence[str], kind: type, table: str, column: str) -> list[Any]:
    """Each distinct text is read once, and its cells share the value."""
    values: dict[str, Any] = dict.fromkeys(cells)
    for text in values:
        if kind is str:
            values[text] = unescaped(text)
        elif text or (table, column) not in MAY_BE_BLANK:
            try:
                values[text] = value = kind(text)
                if not math.fabs(value) < _LARGEST:
                    raise ValueError(text)
            except (ValueError, ArithmeticError):
                place = f"line {cells.index(text) + 2}, column {column}"
                raise InputError(f"{place}: {text!r:.40} is not a number", f"{table}.csv") from None
    return list(map(values.__getitem__, cells))


def read_json_file(files: Mapping[str, bytes], name: str) -> dict[str, Any]:
    text = _content(files, name)
    with suppress(ValueError, RecursionError):
        if isinstance(content := json.loads(text), dict):
            return content
    raise InputError("does not hold a JSON object", name)


def read_toml_file(files: Mapping[str, bytes], name: str) -> dict[str, Any]:
    text = _content(files, name)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text.decode("utf-8-sig"))
    raise InputError("is not TOML in UTF-8", name)


def _content(files: Mapping[str, bytes], name: str) -> bytes:
    if name not in files:
        raise InputError("is missing", name)
    return files[name]
