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
