"""Array types, and a base class for read-only bundles of them."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Self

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


@dataclass(frozen=True, eq=False)
class Aligned(Bundle):
    """A bundle whose fields all have the same first axis."""

    def _take(self, index: Ints) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(
            self,
            **{
                name: tuple(value[i] for i in index) if isinstance(value, tuple) else value[index]
                for name, value in values.items()
            },
        )


def floats(values: list[float | None], blank: float) -> Floats:
    return np.array([blank if value is None else value for value in values], dtype=float)


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Add up the rows of `values` that belong to each group."""
    total = np.zeros((groups, *values.shape[1:]))
    np.add.at(total, group, values)
    return total
