"""CSV files as rows of text, each with its line number."""

from __future__ import annotations

import csv
import io
from pathlib import Path

from gateclose import InputError
from gateclose.plugin import read_text

_SEPARATORS = ",;\t"


def read_csv(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header and the rows, with cells stripped and empty rows skipped. Every row is as wide as the header."""
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(_SEPARATORS, key=first_line.count), strict=True)
    try:
        lines = [(reader.line_num, cells) for line in reader if any(cells := [cell.strip() for cell in line])]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}", str(path)) from None
    if not lines:
        raise InputError("is empty; it needs a header row", str(path))
    (_, header), *rows = lines
    while not header[-1]:
        header.pop()
    for column in header:
        if header.count(column) > 1:
            raise InputError(f"the column {column!r} appears twice; keep one", str(path))
    for number, cells in rows:
        if any(cells[len(header) :]):
            advice = "the header must come first, and text that holds a separator needs quotes"
            raise InputError(f"line {number} has more cells than the header's {len(header)}; {advice}", str(path))
        if len(cells) < len(header):
            advice = "a blank cell still needs its separator"
            raise InputError(f"line {number} has {len(cells)} cells, and the header {len(header)}; {advice}", str(path))
        del cells[len(header) :]
    return header, rows
