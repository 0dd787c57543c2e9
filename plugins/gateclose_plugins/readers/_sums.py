"""Whether figures add up, as far as the rounding that they are shown with can tell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal

from gateclose_plugins.readers import _spellings as spellings
from gateclose_plugins.readers._table import Row

MARKS = ".,"
# Small whole numbers would otherwise add up to almost anything.
_MOST_ROUNDING = Decimal("0.05")


def figure(cell: object, mark: str) -> Decimal | None:
    text = str(cell)
    reading = spellings.readings(text).get(mark if isinstance(cell, str) else ".")
    return None if reading is None else Decimal(reading)


def adds_up(total: object, parts: Iterable[object], mark: str) -> bool:
    whole, figures = figure(total, mark), _figures(parts, mark)
    return whole is not None and bool(figures) and _is_near(whole, sum(figures, Decimal()), figures)


def holds_sums(row: Row, others: Sequence[Row], columns: Sequence[str]) -> bool:
    """Whether one of its figures is a sum, and each of the rest is a sum or a mean, as under prices."""
    filled = [column for column in columns if any(figure(row.get(column, ""), mark) is not None for mark in MARKS)]
    for mark in MARKS:
        summed = [c for c in filled if adds_up(row[c], (other.get(c, "") for other in others), mark)]
        if summed and all(column in summed or _is_mean(row, others, column, summed[0], mark) for column in filled):
            return True
    return False


def _is_mean(row: Row, others: Sequence[Row], column: str, weights: str, mark: str) -> bool:
    """Plain, or weighted by another column. A sum of blanks shows as 0."""
    shown = figure(row[column], mark)
    pairs = [(figure(other.get(column, ""), mark), figure(other.get(weights, ""), mark)) for other in others]
    given = [(value, weight or Decimal()) for value, weight in pairs if value is not None]
    if shown is None or len(given) < 2:
        return shown == 0 and not given
    means = [sum((value for value, _ in given), Decimal()) / len(given)]
    if whole := sum(weight for _, weight in given):
        means.append(sum((value * weight for value, weight in given), Decimal()) / whole)
    return any(_is_near(shown, mean, []) for mean in means)


def _figures(cells: Iterable[object], mark: str) -> list[Decimal]:
    return [found for cell in cells if (found := figure(cell, mark)) is not None]


def _is_near(shown: Decimal, exact: Decimal, parts: Sequence[Decimal]) -> bool:
    rounding = sum(Decimal(1).scaleb(int(one.as_tuple().exponent)) / 2 for one in (shown, *parts))
    float_error = max(map(abs, (shown, *parts))) * Decimal("1e-9")
    return abs(shown - exact) <= min(rounding, abs(exact) * _MOST_ROUNDING) + float_error
