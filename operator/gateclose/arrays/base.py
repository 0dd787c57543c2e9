"""Array types, and a base class for read-only bundles of them."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Bundle:
    """Arrays that no mechanism can change in place."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


def floats(values: list[float | None], blank: float) -> Floats:
    return np.array([blank if value is None else value for value in values], dtype=float)


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Add up the rows of `values` that belong to each group."""
    total = np.zeros((groups, *values.shape[1:]))
    np.add.at(total, group, values)
    return total


def scale_of(sizes: Floats, *, usual: float, lowest: float, highest: float) -> float:
    """1 if the middle one of those above 0 is of an ordinary size, and else the factor by which it is off the usual.

    The factor is a power of two, so that dividing by it rounds nothing.
    """
    middle = float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else usual
    return 1.0 if lowest <= middle <= highest else float(2 ** np.round(np.log2(middle / usual)))
