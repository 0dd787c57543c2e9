"""CSV files as rows of text, each with its line number."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from gateclose import InputError
from gateclose.plugin import read_text

Line = tuple[int, list[str]]
_SEPARATORS = ",;\t"


def read_csv(path: Path) -> tuple[list[str], Iterator[Line]]:
    """The header, and the rows that are not empty, each as wide as it.

    Rows come one at a time with their spaces, since a day needs few of a year's.
    """
    lines = _lines(path)
    if (first := next(lines, None)) is None:
        raise InputError("is empty; it needs a header row", str(path))
    header = [cell.strip() for cell in first[1]]
    while not header[-1]:
        header.pop()
    for column in header:
        if header.count(column) > 1:
            raise InputError(f"the column {column!r} appears twice; keep one", str(path))
    return header, (line if len(line[1]) == len(header) else _trimmed(line, len(header), path) for line in lines)


def _lines(path: Path) -> Iterator[Line]:
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(_SEPARATORS, key=first_line.count), strict=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader if any(map(str.strip, cells)))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}", str(path)) from None


def _trimmed(line: Line, width: int, path: Path) -> Line:
    number, cells = line
    if any(map(str.strip, cells[width:])):
        advice = "the header must come first, and text that holds a separator needs quotes"
        raise InputError(f"line {number} has more cells than the header's {width}; {advice}", str(path))
    if len(cells) < width:
        advice = "a blank cell still needs its separator"
        raise InputError(f"line {number} has {len(cells)} cells, and the header {width}; {advice}", str(path))
    return number, cells[:width]
