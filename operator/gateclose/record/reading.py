"""The files of a run folder as typed data. Each function raises InputError if its file is missing or damaged."""

from __future__ import annotations

import csv
import io
import json
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from gateclose._errors import InputError
from gateclose.record.layout import JOURNAL, LATEST_FORMAT, MAY_BE_ABSENT, MAY_BE_BLANK, TABLES, ZERO_IF_ABSENT
from gateclose.record.text import unescaped

# Sums and products of figures must stay finite.
_LARGEST = 1e40
_LINES_AT_ONCE = 1000
_EVENT = {"sequence": int, "time": str, "kind": str, "message": str, "data": dict}
_STAGE = {"event": str, "stage": str, "rule": str}
_BID = {"role": str, "resource": str, "standing": bool}
_DATA: dict[str, dict[str, type]] = {
    "bids_made": {"rule": str, "offers": list, "reserve_offers": list},
    "bids_amended": {"rule": str, "before": dict},
    "bid_accepted": _BID,
    "bid_rejected": {**_BID, "reason": str},
    "stage_started": {**_STAGE, "options": dict},
    "stage_finished": {**_STAGE, "changed_dispatch": bool, "enforces": list},
}


def refuse_later_format(files: Mapping[str, bytes]) -> None:
    version = LATEST_FORMAT
    with suppress(InputError):
        version = read_json_file(files, "summary.json").get("format", LATEST_FORMAT)
    if isinstance(version, int) and version > LATEST_FORMAT:
        raise InputError(f"the run has format {version}, and this gateclose reads up to {LATEST_FORMAT}; upgrade it")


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


def read_lines(files: Mapping[str, bytes], name: str) -> Iterator[list[str]]:
    """Of a CSV file, the header first."""
    reader = csv.reader(io.TextIOWrapper(io.BytesIO(_content(files, name)), "utf-8-sig", newline=""))
    try:
        yield (header := next(reader))
        for number, line in enumerate(reader, 2):
            if len(line) != len(header):
                raise InputError(f"line {number} has {len(line)} cells, and the header {len(header)}", name)
            yield line
    except (ValueError, csv.Error, StopIteration):
        raise InputError("is not a table in UTF-8 CSV", name) from None


def read_table(files: Mapping[str, bytes], name: str) -> list[dict[str, Any]]:
    source, kinds = f"{name}.csv", TABLES[name]
    if source not in files and name in MAY_BE_ABSENT:
        return []
    header = next(lines := read_lines(files, source))
    absent = [column for column in kinds if column not in header]
    for column in (column for column in absent if column not in ZERO_IF_ABSENT.get(name, ())):
        raise InputError(f"has no column {column!r}", source)
    names, rows = header + absent, list[dict[str, Any]]()
    known: dict[str, dict[str, Any]] = {column: {} for column in header}
    while batch := list(islice(lines, _LINES_AT_ONCE)):
        columns = [
            _typed(cells, known[column], name, column, len(rows) + 2)
            for column, cells in zip(header, zip(*batch, strict=True), strict=True)
        ]
        columns += [[0.0] * len(batch)] * len(absent)
        rows += [dict(zip(names, values, strict=False)) for values in zip(*columns, strict=True)]
    return rows


def _typed(cells: Sequence[str], known: dict[str, Any], table: str, column: str, first_line: int) -> list[Any]:
    """Each distinct text is read once, and its cells share the value."""
    kind = TABLES[table].get(column, str)
    for text in (text for text in cells if text not in known):
        if kind is str or (not text and (table, column) in MAY_BE_BLANK):
            known[text] = unescaped(text) if kind is str else None
            continue
        try:
            known[text] = value = kind(text)
            if not math.fabs(value) < _LARGEST:
                raise ValueError(text)
        except (ValueError, ArithmeticError):
            place = f"line {first_line + cells.index(text)}, column {column}"
            raise InputError(f"{place}: {text!r:.40} is not a number", f"{table}.csv") from None
    return list(map(known.__getitem__, cells))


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
