"""Run folders on disk. One appears whole or not at all, and never over another."""

from __future__ import annotations

import csv
import io
import itertools
import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from gateclose._errors import InputError
from gateclose.record.layout import JOURNAL, MAY_BE_ABSENT, MAY_BE_BLANK, TABLES, ZERO_IF_ABSENT
from gateclose.record.text import unescaped


def check_free(path: Path) -> None:
    """Raises InputError unless a run can be written here."""
    try:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError("already exists, and a run never overwrites anything; choose another folder", str(path))
        parent = next(parent for parent in path.resolve().parents if parent.exists())
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"cannot be written, since {parent} is not a folder that you may write in", str(path))


def write_folder(files: Mapping[str, bytes], path: Path) -> None:
    check_free(path)
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        draft.mkdir(parents=True)
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            with (draft / name).open("wb") as file:
                file.write(content)
                # Waiting on each of a thousand statements would take longer than the run. The audit shows a lost one.
                if "/" not in name:
                    file.flush()
                    os.fsync(file.fileno())
        if target.is_dir():
            target.rmdir()
        draft.rename(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_new_folder(files: Mapping[str, bytes], parent: Path, *words: str | None) -> Path:
    """Named after `words`, with a number if that is taken, even by a run that finishes at the same moment."""
    name = "-".join(re.sub(r"[^\w-]+", "-", word).strip("-")[:40] for word in words if word).strip("-") or "run"
    for number in itertools.count(1):
        path = parent / (name if number == 1 else f"{name}-{number}")
        if not os.path.lexists(path):
            try:
                write_folder(files, path)
                break
            except InputError:
                if not os.path.lexists(path):
                    raise
    return path


def read_folder(path: Path) -> dict[str, bytes]:
    try:
        if not any((path / name).is_file() for name in (JOURNAL, "summary.json", "ledger.csv")):
            problem = (
                "has no journal, summary or ledger, so it is not a run folder" if path.exists() else "does not exist"
            )
            raise InputError(problem, str(path))
        found = (file for file in sorted(path.rglob("*")) if file.is_file())
        return {file.relative_to(path).as_posix(): file.read_bytes() for file in found}
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(error.filename or path)) from None


def read_table(files: Mapping[str, bytes], name: str) -> list[dict[str, Any]]:
    """Typed rows. Raises InputError at the first cell that is not of its column's type."""
    source, kinds = f"{name}.csv", TABLES[name]
    if source not in files:
        if name in MAY_BE_ABSENT:
            return []
        raise InputError("is missing", source)
    try:
        header, *lines = csv.reader(io.StringIO(files[source].decode("utf-8-sig"), newline=""))
    except (ValueError, csv.Error):
        raise InputError("is not a table in UTF-8 CSV", source) from None
    zeros = dict.fromkeys(ZERO_IF_ABSENT.get(name, ()), 0.0)
    if missing := [column for column in kinds if column not in header and column not in zeros]:
        raise InputError(f"has no column {missing[0]!r}", source)
    rows = []
    for number, line in enumerate(lines, 2):
        if len(line) != len(header):
            raise InputError(f"line {number} has {len(line)} cells, and the header {len(header)}", source)
        row: dict[str, Any] = {}
        for column, text in zip(header, line, strict=True):
            try:
                row[column] = _cell(text, kinds.get(column, str), (name, column) in MAY_BE_BLANK)
            except (ValueError, InvalidOperation, OverflowError):
                raise InputError(f"line {number}, column {column}: {text!r:.40} is not a number", source) from None
        rows.append(row | {column: zero for column, zero in zeros.items() if column not in row})
    return rows


def _cell(text: str, kind: type, may_be_blank: bool) -> str | int | float | Decimal | None:
    if kind is str:
        return unescaped(text)
    if may_be_blank and not text:
        return None
    value: int | float | Decimal = kind(text)
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def read_json_file(files: Mapping[str, bytes], name: str) -> dict[str, Any]:
    if name not in files:
        raise InputError("is missing", name)
    try:
        content = json.loads(files[name])
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError("does not hold a JSON object", name)
    return content
