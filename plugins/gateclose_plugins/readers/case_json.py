"""A case as one JSON file."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

from gateclose.plugin import CaseData, CaseReader, hookimpl, read_json


def read(path: Path, date: dt.date | None) -> CaseData:
    """A .json file with a list of rows for each table."""
    return CaseData(read_json(path))


@hookimpl
def gateclose_case_readers() -> Iterator[CaseReader]:
    yield CaseReader("json", read, lambda path: path.suffix.lower() == ".json" and not path.is_dir(), fallback=True)
