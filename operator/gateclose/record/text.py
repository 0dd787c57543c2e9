"""CSV as the run folder holds it."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from gateclose.arrays.base import Floats

_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def escaped(text: str) -> str:
    """A spreadsheet must not take a name for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def decimals(values: Floats, places: int = 6) -> list[str]:
    """An infinite value, which stands for no limit, is blank."""
    form = f"%.{places}f"
    return ["" if abs(value) == np.inf else form % value for value in (values.round(places) + 0.0).ravel().tolist()]


def exact(figure: Decimal | None) -> str:
    return "" if figure is None else f"{figure:f}"


def money(amount: float | Decimal) -> str:
    return f"{amount:z,.2f}"


def trimmed(figure: str) -> str:
    return figure.rstrip("0").rstrip(".") if "." in figure else figure


def to_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")
