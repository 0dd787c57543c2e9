"""The small moves that are open to a schedule: variables that can rise or fall, and the limits that bind them.

At optimal prices no such move pays. The cheapest move that serves one more MW shows what sets a price.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gateclose.plugin import Bools, Floats, Ints
from gateclose_plugins.audit._highs import minimise

_UNPRICED = float("nan")
_MOST_S = 300.0


class Place(NamedTuple):
    kind: str
    name: Any
    period: int


class _Block(NamedTuple):
    kind: str
    names: Sequence[Any]
    numbers: Ints


class Move(NamedTuple):
    mw: Floats
    """By variable."""
    cost: float


class Cone:
    """Blocks are by name and period. Their index is -1 where there is no variable or row."""

    def __init__(self, periods: int, near_mw: float, price_doubt: float) -> None:
        self.periods, self.near_mw, self.price_doubt = periods, near_mw, price_doubt
        self._variable_blocks: list[_Block] = []
        self._row_blocks: list[_Block] = []
        self._terms: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        self.next_price, self.last_price, self.doubt, self.price = np.zeros((4, 0))
        """What a rise costs and a fall saves, infinite where it is barred; and each row's shadow price, or NaN."""
        self.is_equality = np.zeros(0, dtype=bool)
        self.idle_limits: list[tuple[Place, float]] = []
        """Those with a shadow price that they cannot have: below 0, or though they do not bind."""

    def variables(
        self,
        kind: str,
        names: Sequence[Any],
        rises: ArrayLike = True,
        falls: ArrayLike = True,
        prices: tuple[ArrayLike, ArrayLike] = (0, 0),
        doubt: ArrayLike = 0,
    ) -> Ints:
        up, down, dearer, cheaper, own_doubt = (self._shaped(names, x) for x in (rises, falls, *prices, doubt))
        where = np.logical_or(up, down)
        index = self._number(self._variable_blocks, kind, names, where, len(self.doubt))
        self.next_price = np.append(self.next_price, np.where(up, dearer, np.inf)[where])
        self.last_price = np.append(self.last_price, np.where(down, cheaper, -np.inf)[where])
        self.doubt = np.append(self.doubt, own_doubt[where])
        return index

    def rows(
        self, kind: str, names: Sequence[Any], binds: ArrayLike, price: ArrayLike = _UNPRICED, equal: bool = False
    ) -> Ints:
        """Each row's terms may sum to no more than 0."""
        where, shadow = self._shaped(names, binds).astype(bool), self._shaped(names, price)
        if not equal:
            for row, t in np.argwhere((shadow < -self.price_doubt) | (~where & (shadow > self.price_doubt))).tolist():
                self.idle_limits.append((Place(kind, names[row], t + 1), float(shadow[row, t])))
            where = where | (abs(shadow) > self.price_doubt)
        index = self._number(self._row_blocks, kind, names, where, len(self.price))
        self.price = np.append(self.price, shadow[where])
        self.is_equality = np.append(self.is_equality, np.full(where.sum(), equal))
        return index

    def add(self, rows: Ints, variables: Ints, coefficient: ArrayLike = 1) -> None:
        rows, variables, value = np.broadcast_arrays(rows, variables, np.asarray(coefficient, dtype=float))
        real = (rows >= 0) & (variables >= 0) & (value != 0)
        self._terms.append((rows[real], variables[real], value[real]))

    def variable(self, number: int) -> Place:
        return self._place(self._variable_blocks, number)

    def row(self, number: int) -> Place:
        return self._place(self._row_blocks, number)

    def of_kind(self, *kinds: str, rows: bool = False) -> Bools:
        chosen = np.zeros(len(self.price if rows else self.doubt), dtype=bool)
        for block in self._row_blocks if rows else self._variable_blocks:
            chosen[block.numbers[block.numbers >= 0]] = block.kind in kinds
        return chosen

    @property
    def terms(self) -> tuple[Ints, Ints, Floats]:
        row, variable, value = map(np.concatenate, zip(*self._terms, strict=True))
        return row, variable, value

    def sums(self, mw: Floats) -> Floats:
        """By row."""
        row, variable, value = self.terms
        return np.bincount(row, value * mw[variable], len(self.price)).astype(float)

    def earnings(self) -> tuple[Floats, Floats]:
        """By variable: what one more MW earns at the rows' prices, and the doubt in that and in its own price."""
        (row, variable, value), count = self.terms, len(self.doubt)
        reach = np.bincount(variable, abs(value) * ~np.isnan(self.price)[row], count)
        earned = -np.bincount(variable, value * np.nan_to_num(self.price)[row], count)
        return earned.astype(float), self.doubt + self.price_doubt * np.maximum(reach, 1)

    def gainful(self) -> Floats:
        """By variable: the move of up to a MW each that gains most at the rows' prices, within the unpriced rows."""
        earned, doubt = self.earnings()
        rise, fall = self.next_price - earned + doubt, earned - self.last_price + doubt
        if not (tempted := np.minimum(rise, fall) < 0).any():
            return np.zeros(len(earned))
        # Only what an unpriced row ties to a tempted variable can matter.
        (row, variable, _), kept = self.terms, np.isnan(self.price)
        row, variable = row[kept[row]], variable[kept[row]]
        touched = np.zeros(len(kept), dtype=bool)
        while (new := tempted[variable] & ~touched[row]).any():
            touched[row[new]] = True
            tempted[variable[touched[row]]] = True
        found = self.cheapest(np.where(tempted, rise, np.inf), np.where(tempted, fall, np.inf), touched, most=1)
        if found is None:
            raise ArithmeticError("the optimality conditions could not be solved")
        return found.mw if found.cost < -1e-6 else np.zeros(len(earned))

    def cheapest(
        self, rise: Floats, fall: Floats, rows: Bools, target: Floats | None = None, most: float = np.inf
    ) -> Move | None:
        """At these costs, within these rows, whose right-hand sides are `target`. None if there is no cheapest."""
        row, variable, value = (part[rows[self.terms[0]]] for part in self.terms)
        count, cost = len(rise), np.concatenate([rise, fall])
        is_open, column = np.isfinite(cost), np.concatenate([variable, variable + count])
        used, size = is_open[column], int(is_open.sum())
        places = (np.cumsum(rows) - 1)[np.tile(row, 2)[used]], (np.cumsum(is_open) - 1)[column[used]]
        upper = (np.zeros(len(rows)) if target is None else target)[rows]
        found = minimise(
            cost[is_open],
            (np.zeros(size), np.full(size, most)),
            (*places, np.concatenate([value, -value])[used]),
            (np.where(self.is_equality[rows], upper, -np.inf), upper),
            _MOST_S,
        )
        if found.values is None:
            return None
        moved = np.zeros(2 * count)
        moved[is_open] = found.values
        return Move(moved[:count] - moved[count:], float(cost[is_open] @ found.values))

    def _shaped(self, names: Sequence[Any], values: ArrayLike) -> np.ndarray:
        return np.broadcast_to(values, (len(names), self.periods)) if len(names) else np.zeros((0, self.periods))

    def _number(self, blocks: list[_Block], kind: str, names: Sequence[Any], where: Bools, first: int) -> Ints:
        index = np.where(where, np.cumsum(where).reshape(where.shape) + first - 1, -1)
        blocks.append(_Block(kind, names, index))
        return index

    def _place(self, blocks: list[_Block], number: int) -> Place:
        block = next(block for block in blocks if block.numbers.max(initial=-1) >= number)
        row, t = np.argwhere(block.numbers == number)[0].tolist()
        return Place(block.kind, block.names[row], t + 1)
