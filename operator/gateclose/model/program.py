"""A sparse mixed-integer program, built from named blocks of columns and rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.linear import Columns, Linear

_ROUNDING = 1e-9
_CROSSED = 1e-6


@dataclass(frozen=True)
class SparseRows:
    """Rows with their terms in row order. `origin` is each row's number in the program, and negative for a cut."""

    row: Ints
    column: Ints
    coefficient: Floats
    lower: Floats
    upper: Floats
    origin: Ints

    def __len__(self) -> int:
        return len(self.lower)

    @staticmethod
    def join(parts: Sequence[SparseRows]) -> SparseRows:
        if not parts:
            whole, real = np.empty(0, np.intp), np.empty(0)
            return SparseRows(whole, whole, real, real, real, whole)
        offsets = np.cumsum([0] + [len(part) for part in parts])
        return SparseRows(
            np.concatenate([part.row + offset for part, offset in zip(parts, offsets, strict=False)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.coefficient for part in parts]),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
            np.concatenate([part.origin for part in parts]),
        )

    def activity(self, values: Floats) -> Floats:
        return np.bincount(self.row, self.coefficient * values[self.column], len(self)).astype(float)

    def only(self, kept: Bools) -> SparseRows:
        terms = kept[self.row]
        row = (np.cumsum(kept) - 1)[self.row[terms]]
        return SparseRows(
            row, self.column[terms], self.coefficient[terms], self.lower[kept], self.upper[kept], self.origin[kept]
        )

    def without_columns(self, fixed: Bools, values: Floats) -> SparseRows:
        """The same rows, with fixed columns moved into the bounds."""
        gone = fixed[self.column]
        moved = np.bincount(self.row[gone], self.coefficient[gone] * values[self.column[gone]], len(self))
        terms = self.row[~gone], self.column[~gone], self.coefficient[~gone]
        return SparseRows(*terms, self.lower - moved, self.upper - moved, self.origin)


@dataclass(frozen=True)
class Rows:
    """A named block of rows. `index` is -1 where no row was needed."""

    name: str
    index: Ints

    def dual(self, duals: Floats) -> Floats:
        """The change in the objective for one more unit of each row's bound."""
        return np.append(duals, 0.0)[self.index]


class Program:
    """Minimise `offset + cost @ x` within the bounds and the rows. Only sloped offers add a quadratic term."""

    def __init__(self) -> None:
        self.offset = 0.0
        self.cost: Floats = np.empty(0)
        self._curvature: Floats = np.empty(0)
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.integer: Bools = np.empty(0, bool)
        self._columns: dict[str, Columns] = {}
        self._rows: dict[str, Rows] = {}
        self._batches: list[SparseRows] = []
        self._row_count = 0
        self._price_scale: float | None = None
        """Of the costs, where the builder knows it."""
        self._lazy: list[Callable[[Floats], None]] = []

    def add_columns(
        self,
        name: str,
        upper: ArrayLike,
        *,
        lower: ArrayLike = 0,
        cost: ArrayLike = 0,
        _curvature: ArrayLike = 0,
        integer: ArrayLike = False,
    ) -> Columns:
        """One column for each entry of the broadcast arguments, or a constant where the bounds are equal."""
        if name in self._columns:
            raise ValueError(f"the program already has columns named {name!r}")
        upper, lower, cost, curvature, integer = np.broadcast_arrays(upper, lower, cost, _curvature, integer)
        if np.isnan([upper, lower]).any() or not np.isfinite([cost, curvature]).all():
            raise ValueError(f"the columns {name!r} have a bound or a cost that is not a number")
        if (inward := integer.astype(bool) & (upper != lower)).any():
            # Fixing by price steps from a bound in whole numbers.
            upper = np.where(inward, np.floor(upper + _ROUNDING), upper)
            lower = np.where(inward, np.ceil(lower - _ROUNDING) + 0.0, lower)
        made = abs(upper.astype(float) - lower) > _ROUNDING
        index = np.where(made, np.cumsum(made).reshape(made.shape) - 1 + len(self.cost), -1)
        fixed = lower[~made]
        self.offset += float((cost[~made] + curvature[~made] * fixed / 2) @ fixed)
        self.cost = np.append(self.cost, cost[made])
        self._curvature = np.append(self._curvature, curvature[made])
        self.lower = np.append(self.lower, lower[made])
        self.upper = np.append(self.upper, upper[made])
        self.integer = np.append(self.integer, integer[made].astype(bool))
        self._columns[name] = Columns(index, lower)
        if (upper < lower.astype(float) - _CROSSED).any():
            # Such a column would simply be held at its lower bound. A broken row says that there is no solution.
            self._append_rows(Linear.of([0]), 1, np.inf, True)
        return self._columns[name]

    def add_cost(self, cost: Linear) -> None:
        if not (np.isfinite(cost.constant).all() and np.isfinite(cost._coefficient).all()):
            raise ValueError("a cost is not a finite number")
        self.offset += float(cost.constant.sum())
        self.cost = self.cost + np.bincount(cost._column, cost._coefficient, len(self.cost))

    def drop_costs(self) -> None:
        """Forget the objective so far, to put another in its place."""
        self.offset, self.cost, self._curvature = 0.0, np.zeros_like(self.cost), np.zeros_like(self.cost)
        self._price_scale = None

    def add_rows(
        self,
        name: str,
        expression: Linear,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        where: ArrayLike = True,
    ) -> Rows:
        """One row `lower <= expression <= upper` for each entry at which `where` holds."""
        if name in self._rows:
            raise ValueError(f"the program already has rows named {name!r}")
        # Such a row would be left out in silence.
        is_unknown = np.array(np.isnan(lower) | np.isnan(upper) | ~np.isfinite(expression.constant))
        is_unknown.flat[expression._entry[~np.isfinite(expression._coefficient)]] = True
        if (is_unknown & np.asarray(where, dtype=bool)).any():
            raise ValueError(f"the rows {name!r} have a bound or a coefficient that is not a number")
        self._rows[name] = Rows(name, self._append_rows(expression, lower, upper, where))
        return self._rows[name]

    def add_lazy_rows(self, add_violated: Callable[[Floats], None]) -> None:
        """Have `add_violated` called with each solution. The solver goes on until it adds no more rows."""
        self._lazy.append(add_violated)

    def objective(self, values: Floats) -> float:
        return self.offset + float(self.cost @ values + self._curvature @ values**2 / 2)

    def _append_rows(self, expression: Linear, lower: ArrayLike, upper: ArrayLike, where: ArrayLike) -> Ints:
        least, most = np.subtract(lower, expression.constant), np.subtract(upper, expression.constant)
        wanted = np.logical_and(where, np.isfinite(least) | np.isfinite(most))
        entry, column, coefficient = (expression * wanted)._terms()
        # A row without terms is kept only if it is broken, so that the solver finds the program infeasible.
        has_terms = np.bincount(entry, minlength=wanted.size).reshape(wanted.shape) > 0
        wanted &= has_terms | (least > 1e-6) | (most < -1e-6)
        position = np.cumsum(wanted).reshape(wanted.shape) - 1
        index = np.where(wanted, position + self._row_count, -1)
        batch = SparseRows(position.ravel()[entry], column, coefficient, least[wanted], most[wanted], index[wanted])
        self._batches.append(batch)
        self._row_count += len(batch)
        return index

    def _holds(self, values: Floats, batches: int | None = None) -> bool:
        """Whether the rows hold, or those of the first `batches` blocks."""
        rows = SparseRows.join(self._batches[:batches])
        activity = rows.activity(values)
        return bool((activity >= rows.lower - 1e-5).all() and (activity <= rows.upper + 1e-5).all())

    def _separate(self, values: Floats) -> None:
        for add_violated in self._lazy:
            add_violated(values)
