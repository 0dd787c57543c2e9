"""The geometry of the pages' charts. Shapes stretch to the page, and labels stay text, so both suit any width.

Positions are percentages, from the left and from the top.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

COLOURS = "#2563a8", "#e08a1e", "#2f9274", "#b5486b", "#7fb3dc", "#7a62ad", "#a08b3c", "#8a949f"
WARM = "#fdf6e3", "#f8d57e", "#ee9a3c", "#cf5236", "#7d1d3f"
COOL = "#dcebf7", "#7fb3dc", "#2563a8", "#143a66"
_MOST_COLUMNS = 96


class Tick(NamedTuple):
    at: float
    label: str


class Shape(NamedTuple):
    label: str
    colour: str
    path: str
    is_area: bool


@dataclass(frozen=True)
class Plot:
    shapes: list[Shape]
    across: list[Tick]
    up: list[Tick]


class Cell(NamedTuple):
    column: int
    width: int
    colour: str
    hint: str


@dataclass(frozen=True)
class Heatmap:
    rows: dict[str, list[Cell]]
    columns: int
    across: list[Tick]
    colours: Sequence[str]
    ends: tuple[str, str]


class Scale:
    """From round figure to round figure, around these values."""

    def __init__(self, values: ArrayLike, from_zero: bool = True, ticks: int = 5) -> None:
        finite = np.append(np.asarray(values, dtype=float), [0] * from_zero)
        finite = finite[np.isfinite(finite)]
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0, 1)
        rough = (high - low if high - low > 1e-6 * abs(high) else max(abs(high), 1)) / ticks
        power = 10 ** math.floor(math.log10(rough))
        self._step = next(power * size for size in (1, 2, 5, 10) if power * size >= rough)
        # A value just past a round figure stretches the scale, and does not add a step to it.
        self._first = math.floor(low / self._step + 0.2)
        self._last = max(math.ceil(high / self._step - 0.2), self._first + 1)
        self._low, self._high = min(low, self._first * self._step), max(high, self._last * self._step)

    def at(self, values: ArrayLike) -> np.ndarray:
        return np.asarray((np.asarray(values) - self._low) / (self._high - self._low) * 100).round(2)

    def ticks(self, upward: bool = False) -> list[Tick]:
        values = [number * self._step for number in range(self._first, self._last + 1)]
        size, suffix = next(
            ((s, x) for s, x in ((1e9, "bn"), (1e6, "M"), (1e4, "k")) if max(map(abs, values)) >= s), (1, "")
        )
        size = min(size, 1e3) if suffix == "k" else size
        places = [100 - at if upward else at for at in self.at(values).tolist()]
        return [Tick(round(at, 2), f"{x / size:,.6g}{suffix * bool(x)}") for at, x in zip(places, values, strict=True)]


def labelled(labels: Sequence[str], most: int = 8) -> list[Tick]:
    """At the middle of some of the columns."""
    every = next(step for step in (1, 2, 3, 4, 6, 12, 24, math.ceil(len(labels) / most)) if len(labels) / step <= most)
    return [Tick(round((k + 0.5) / len(labels) * 100, 2), labels[k]) for k in range(0, len(labels), every)]


def periods(count: int) -> list[Tick]:
    return labelled([str(period) for period in range(1, count + 1)])


def stack(areas: Mapping[str, ArrayLike], line: tuple[str, ArrayLike], across: list[Tick]) -> Plot:
    """Negative values stack below zero."""
    values = np.array(list(areas.values()), dtype=float)
    tops = [np.cumsum(part, axis=0) for part in (values.clip(0), values.clip(None, 0))]
    scale, shapes = Scale(np.append(tops, line[1])), []
    for row, (label, own) in enumerate(zip(areas, values, strict=True)):
        parts = (
            (top[row], part) for top, part in zip(tops, (own.clip(0), own.clip(None, 0)), strict=True) if part.any()
        )
        path = "".join(_band(scale, top - part, top) for top, part in parts)
        shapes.append(Shape(label, COLOURS[row % len(COLOURS)], path, True))
    return Plot([*shapes, Shape(line[0], "#1b1f24", _steps(scale, line[1]), False)], across, scale.ticks(upward=True))


def lines(
    series: Mapping[str, ArrayLike], across: list[Tick], band: tuple[str, ArrayLike, ArrayLike] | None = None
) -> Plot:
    scale = Scale(np.array([*series.values(), *(band[1:] if band else ())]))
    shapes = [Shape(band[0], "#cfe1f2", _band(scale, band[1], band[2]), True)] if band else []
    for row, (label, values) in enumerate(series.items()):
        shapes.append(Shape(label, COLOURS[row % len(COLOURS)], _steps(scale, values), False))
    return Plot(shapes, across, scale.ticks(upward=True))


def heatmap(rows: Mapping[str, ArrayLike], colours: Sequence[str], low: float, high: float, form: str) -> Heatmap:
    """By period, or by the mean of several on a long day. A NaN is left empty. `form` formats a value."""
    table = np.array(list(rows.values()), dtype=float)
    count = table.shape[1]
    size = math.ceil(count / _MOST_COLUMNS)
    starts = np.arange(0, count, size)
    filled = np.add.reduceat(~np.isnan(table) * 1, starts, axis=1)
    means = np.add.reduceat(np.nan_to_num(table), starts, axis=1) / np.where(filled, filled, np.nan)
    stops = np.array([[int(colour[k : k + 2], 16) for k in (1, 3, 5)] for colour in colours])
    places = np.nan_to_num((means - low) / max(high - low, 1e-9)) * (len(colours) - 1)
    mixed = sum(np.interp(places, range(len(stops)), stops[:, k]).astype(int) << 8 * (2 - k) for k in range(3))

    def cells(values: list[float], shades: list[int]) -> Iterator[Cell]:
        texts = ["" if math.isnan(value) else form.format(value) for value in values]
        for text, group in groupby(range(len(texts)), texts.__getitem__):
            first, *rest = group
            start, end = first * size + 1, min((first + len(rest) + 1) * size, count)
            when = f"period {start}" if start == end else f"periods {start}-{end}"
            yield from [Cell(first, len(rest) + 1, f"#{shades[first]:06x}", f"{when}: {text}")] * bool(text)

    found = {
        name: list(cells(*row)) for name, *row in zip(rows, means.tolist(), np.asarray(mixed).tolist(), strict=True)
    }
    ends = (
        "≤ " * bool((table < low - 1e-3).any()) + form.format(low),
        "≥ " * bool((table > high + 1e-3).any()) + form.format(high),
    )
    return Heatmap(found, len(starts), periods(count), colours, ends)


def bars(values: Sequence[float]) -> tuple[float, list[tuple[float, float]]]:
    """Where zero lies, and each bar's left end and width."""
    low, high = min(0, *values), max(0, *values)
    zero, *ends = (round((value - low) / (high - low or 1) * 100, 2) for value in (0, *values))
    return zero, [(min(zero, end), round(abs(end - zero), 2)) for end in ends]


def _steps(scale: Scale, values: ArrayLike, backward: bool = False) -> str:
    """A level for each column. A NaN breaks the line."""
    heights, path, is_open = (100 - scale.at(values)).tolist(), [], backward
    width = 100 / len(heights)
    for k in reversed(range(len(heights))) if backward else range(len(heights)):
        if not math.isnan(height := heights[k]):
            path.append(f"V{height:.4g}" if is_open else f"M{k * width:.4g} {height:.4g}")
            path.append(f"H{(k + (not backward)) * width:.4g}")
        is_open = not math.isnan(height)
    return "".join(path)


def _band(scale: Scale, low: ArrayLike, high: ArrayLike) -> str:
    return f"{_steps(scale, high)}{_steps(scale, low, backward=True)}Z"
