"""Arrays of linear expressions, held as one sparse list of terms."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gateclose.arrays.base import Floats, Ints, sum_by


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """`arange(start, start + length)` for each pair, joined."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


class Linear:
    """An array of expressions in a program's columns. It adds, scales and indexes like a numpy array."""

    __array_ufunc__ = None

    def __init__(self, constant: Floats, entry: Ints, column: Ints, coefficient: Floats) -> None:
        self.constant = constant
        self._entry = entry
        self._column = column
        self._coefficient = coefficient

    @staticmethod
    def of(constant: ArrayLike) -> Linear:
        """Expressions that hold no column."""
        return Linear(np.array(constant, dtype=float), np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))

    @staticmethod
    def stack(parts: list[Linear]) -> Linear:
        """The parts joined along their first axis."""
        offsets = np.cumsum([0] + [part.constant.size for part in parts])
        return Linear(
            np.concatenate([part.constant for part in parts]),
            np.concatenate([part._entry + offset for part, offset in zip(parts, offsets, strict=False)]),
            np.concatenate([part._column for part in parts]),
            np.concatenate([part._coefficient for part in parts]),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    def value(self, columns: Floats) -> Floats:
        """The expressions at these values of the program's columns."""
        terms = np.bincount(self._entry, self._coefficient * columns[self._column], self.constant.size)
        return self.constant + terms.reshape(self.shape)

    def __add__(self, other: Linear | ArrayLike) -> Linear:
        if not isinstance(other, Linear):
            return Linear(self.constant + self._fitted(other), self._entry, self._column, self._coefficient)
        if other.shape != self.shape:
            raise ValueError(f"cannot add expressions of shapes {self.shape} and {other.shape}")
        return Linear(
            self.constant + other.constant,
            np.concatenate([self._entry, other._entry]),
            np.concatenate([self._column, other._column]),
            np.concatenate([self._coefficient, other._coefficient]),
        )

    def __mul__(self, factor: ArrayLike) -> Linear:
        factors = self._fitted(factor)
        scaled = self._coefficient * factors.ravel()[self._entry]
        kept = scaled != 0
        return Linear(self.constant * factors, self._entry[kept], self._column[kept], scaled[kept])

    def __neg__(self) -> Linear:
        return Linear(-self.constant, self._entry, self._column, -self._coefficient)

    def __sub__(self, other: Linear | ArrayLike) -> Linear:
        return self + (-other if isinstance(other, Linear) else -self._fitted(other))

    def __rsub__(self, other: ArrayLike) -> Linear:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __getitem__(self, index: Any) -> Linear:
        wanted = np.arange(self.constant.size).reshape(self.shape)[index].ravel()
        counts = np.bincount(self._entry, minlength=self.constant.size)
        terms = np.argsort(self._entry, kind="stable")[ranges((np.cumsum(counts) - counts)[wanted], counts[wanted])]
        entry = np.repeat(np.arange(len(wanted)), counts[wanted])
        return Linear(np.array(self.constant[index]), entry, self._column[terms], self._coefficient[terms])

    def sum(self, axis: int = 0) -> Linear:
        inner = int(np.prod(self.shape[axis:][1:]))
        outer, within = np.divmod(self._entry, max(inner * self.shape[axis], 1))
        entry = outer * inner + within % max(inner, 1)
        return Linear(np.array(self.constant.sum(axis=axis)), entry, self._column, self._coefficient)

    def sum_by(self, group: Ints, groups: int) -> Linear:
        """Add up, along the first axis, the expressions that belong to each group."""
        inner = max(int(np.prod(self.shape[1:])), 1)
        member, within = np.divmod(self._entry, inner)
        entry = group[member] * inner + within
        return Linear(sum_by(group, self.constant, groups), entry, self._column, self._coefficient)

    def combined(self, weights: Floats) -> Linear:
        """`weights @ self`, for expressions by resource and period."""
        member, period = np.divmod(self._entry, self.shape[1])
        row, term = np.nonzero((weights != 0)[:, member])
        coefficient = weights[row, member[term]] * self._coefficient[term]
        return Linear(weights @ self.constant, row * self.shape[1] + period[term], self._column[term], coefficient)

    def delayed(self, periods: int | Ints = 1) -> Linear:
        """At t, the expression of t - `periods`, and 0 outside the day. Each resource may have its own delay."""
        delay = np.broadcast_to(periods, self.shape[:1])
        day = self.shape[1]
        source = np.arange(day) - delay[:, None]
        constant = np.take_along_axis(self.constant, source % day, axis=1) * ((source >= 0) & (source < day))
        member, period = np.divmod(self._entry, day)
        kept = (period + delay[member] >= 0) & (period + delay[member] < day)
        return Linear(constant, (self._entry + delay[member])[kept], self._column[kept], self._coefficient[kept])

    def trailing_sum(self, periods: Ints) -> Linear:
        """At t, the sum over the last `periods[resource]` periods, t included."""
        day = self.shape[1]
        running = np.cumsum(np.pad(self.constant, ((0, 0), (1, 0))), axis=1)
        before = np.take_along_axis(running, np.maximum(np.arange(1, day + 1) - periods[:, None], 0), axis=1)
        member, period = np.divmod(self._entry, day)
        reach = np.minimum(periods[member], day - period)
        terms = np.repeat(self._column, reach), np.repeat(self._coefficient, reach)
        return Linear(running[:, 1:] - before, ranges(self._entry, reach), *terms)

    def _terms(self) -> tuple[Ints, Ints, Floats]:
        """Entry, column and coefficient, in that order, with a column at most once in each entry."""
        width = self._column.max(initial=0) + 1
        keys, position = np.unique(self._entry * width + self._column, return_inverse=True)
        coefficient = np.bincount(position, self._coefficient, len(keys)).astype(float)
        kept = abs(coefficient) > 1e-11
        entry, column = np.divmod(keys[kept], width)
        return entry, column, coefficient[kept]

    def _range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """No less than, and no more than, the expressions can be within these bounds on the columns."""
        ends = self._coefficient * lower[self._column], self._coefficient * upper[self._column]
        least, most = (np.bincount(self._entry, pick(*ends), self.constant.size) for pick in (np.minimum, np.maximum))
        return self.constant + least.reshape(self.shape), self.constant + most.reshape(self.shape)

    def _fitted(self, values: ArrayLike) -> Floats:
        return np.broadcast_to(np.asarray(values, dtype=float), self.shape)


class Columns(Linear):
    """A block of a program's columns. `index` is -1 where the bounds left no choice, so that no column was made."""

    def __init__(self, index: Ints, fixed_value: Floats) -> None:
        entry = np.flatnonzero(index >= 0)
        super().__init__(np.where(index >= 0, 0.0, fixed_value), entry, index.ravel()[entry], np.ones(len(entry)))
        self.index = index

    @staticmethod
    def fixed(value: Floats) -> Columns:
        return Columns(np.full(value.shape, -1), value)
