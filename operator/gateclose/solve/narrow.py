"""Shrink a program once some columns are fixed: propagate bounds, and drop the rows that cannot bind."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.model.program import SparseRows

FIXED = 1e-9
_BROKEN = 1e-6
_MOST_PASSES = 12


def narrow(rows: SparseRows, lower: Floats, upper: Floats, integer: Bools) -> tuple[SparseRows, Floats, Floats] | None:
    """Smaller rows and tighter bounds with the same integer solutions, or None if there are none."""
    for passes_left in range(_MOST_PASSES, -1, -1):
        rows = rows.without_columns(upper - lower <= FIXED, lower)
        least, most = _activity(rows, lower, upper)
        if (
            (least > rows.upper + _BROKEN).any()
            or (most < rows.lower - _BROKEN).any()
            or (lower > upper + _BROKEN).any()
        ):
            return None
        has_terms = np.bincount(rows.row, minlength=len(rows)) > 0
        live = has_terms & ((least < rows.lower - FIXED) | (most > rows.upper + FIXED))
        rows = rows.only(live)
        if not passes_left:
            break
        tighter = _implied_bounds(rows, rows.upper - least[live], most[live] - rows.lower, lower, upper, integer)
        if np.array_equal(tighter[0], lower) and np.array_equal(tighter[1], upper):
            break
        lower, upper = tighter
    return rows, lower, upper


def that_can_bind(rows: SparseRows, lower: Floats, upper: Floats) -> SparseRows:
    """Without the fixed columns, and the rows that hold anywhere within the bounds."""
    rows = rows.without_columns(upper - lower <= FIXED, lower)
    least, most = _activity(rows, lower, upper)
    margin = np.where(np.bincount(rows.row, minlength=len(rows)) > 0, FIXED, _BROKEN)
    return rows.only((least < rows.lower - margin) | (most > rows.upper + margin))


def _activity(rows: SparseRows, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    at_lower, at_upper = rows.coefficient * lower[rows.column], rows.coefficient * upper[rows.column]
    least = np.bincount(rows.row, np.minimum(at_lower, at_upper), len(rows))
    return least.astype(float), np.bincount(rows.row, np.maximum(at_lower, at_upper), len(rows)).astype(float)


def _implied_bounds(
    rows: SparseRows, room_up: Floats, room_down: Floats, lower: Floats, upper: Floats, integer: Bools
) -> tuple[Floats, Floats]:
    """A continuous column is tightened only where that fixes it or replaces a row, so that errors cannot build up."""
    column, size, rising = rows.column, abs(rows.coefficient), rows.coefficient > 0
    up, down = np.maximum(room_up, 0)[rows.row] / size, np.maximum(room_down, 0)[rows.row] / size
    above_lower, below_upper = np.where(rising, up, down), np.where(rising, down, up)
    worthwhile = integer[column] | (np.bincount(rows.row, minlength=len(rows)) == 1)[rows.row]
    # A tiny coefficient would magnify the row's rounding error.
    sound, width = size > 1e-4, (upper - lower)[column]

    new_lower, new_upper = lower.copy(), upper.copy()
    caps = sound & (worthwhile | (above_lower <= FIXED)) & (above_lower < width - FIXED)
    np.minimum.at(new_upper, column[caps], lower[column[caps]] + above_lower[caps])
    lifts = sound & (worthwhile | (below_upper <= FIXED)) & (below_upper < width - FIXED)
    np.maximum.at(new_lower, column[lifts], upper[column[lifts]] - below_upper[lifts])
    new_lower[integer], new_upper[integer] = np.ceil(new_lower[integer] - 1e-5), np.floor(new_upper[integer] + 1e-5)
    return new_lower, new_upper
