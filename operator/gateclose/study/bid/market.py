"""The market as the supplier sees it: each period clears alone, in closed form.

A purchase is the supplier's load bid less its accepted supply, and is negative for a sale. In each scenario the price
is `base_price + purchase / depth`. Arrays are by period and scenario, unless `t` gives a period for each row.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gateclose.arrays.base import Floats, Ints

_LEAST_TILT = 1e-9


@dataclass(frozen=True, eq=False)
class Market:
    """A *shape* is a bid as three numbers in which the purchases are monotone, and that have bounds.

    They are its tilt, from 0 for a fixed quantity to 1 for a fixed price; its purchase against the mean rivals if it
    had no limits; and its load.
    """

    weight: Floats
    base_price: Floats
    depth: Floats
    most_sold_mw: float
    load_mw: Floats
    """The supplier's own, by period."""
    share: Floats
    """The weight of each balance that a period must keep: one in all, or one a scenario."""

    @staticmethod
    def of(weight: Floats, rivals: Sequence[Floats], most_sold_mw: float, load_mw: Floats, firm: bool) -> Market:
        """By scenario, `rivals` has each of a, b and load by rival and period."""
        depth = np.array([(1 / a).sum(axis=0) / 2 for a, _, _ in rivals]).T
        base_price = np.array([(load + b / a / 2).sum(axis=0) for a, b, load in rivals]).T / depth
        return Market(weight, base_price, depth, most_sold_mw, load_mw, weight if firm else np.ones(1))

    def clear(self, bids: Floats) -> tuple[Floats, Floats]:
        """Purchases and prices, from each period's a, b and load."""
        a, b, load = bids.T[..., None]
        accepted = (self.depth * (self.base_price - b) + load) / (1 + 2 * self.depth * a)
        purchase = load - accepted.clip(0, self.most_sold_mw)
        return purchase, self.base_price + purchase / self.depth

    def payment(self, t: Ints, purchase: Floats, less_price: Floats | float = 0) -> Floats:
        """Expected, per hour."""
        return ((self.base_price[t] - less_price + purchase / self.depth[t]) * purchase) @ self.weight

    def best_purchase(self, t: Ints, value: Floats) -> Floats:
        """With no limits, if a MW bought is worth this much. Buying raises the price of all that is bought."""
        return self.depth[t] * (value - self.base_price[t]) / 2

    def balanced(self, purchase: Floats) -> Floats:
        """By balance."""
        return purchase if len(self.share) > 1 else (purchase @ self.weight)[..., None]

    def purchases(self, t: Ints, shapes: Floats) -> Floats:
        tilt, place, load = self._allowed(t, shapes).T[..., None]
        return self._on_line(t, tilt, place).clip(load - self.most_sold_mw, load)

    def purchase_range(self, t: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Over each box of shapes."""
        tilts, ends = (low[:, :1], high[:, :1]), []
        for corner, extreme in ((low, np.minimum), (high, np.maximum)):
            line, load = extreme(*(self._on_line(t, tilt, corner[:, 1:2]) for tilt in tilts)), corner[:, 2:]
            ends.append(line.clip(load - self.most_sold_mw, load))
        return ends[0], ends[1]

    def narrow(self, t: Ints, low: Floats, high: Floats) -> None:
        """Take from each box of shapes, in place, what only a negative b could reach."""
        tilt, reach = high[:, 0], high[:, 0] * self._mean_reach[t]
        low[:, 1] = np.maximum(low[:, 1], low[:, 2] * (1 - tilt) - reach)
        high[:, 2] = np.minimum(high[:, 2], (high[:, 1] + reach + 1e-9) / np.maximum(1 - tilt, 1e-300))

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """By period: shapes that between them make every possible set of purchases."""
        (offset, stretch), cap, load, zero = self._lines, self.most_sold_mw, self.load_mw, 0 * self.load_mw
        low = np.minimum((-cap * stretch - offset).min(axis=1), -cap)
        high = np.maximum((load[:, None] * stretch - offset).max(axis=1), load)
        return np.column_stack([zero, low, zero]), np.column_stack([zero + 1, high, load])

    def bids(self, shapes: Floats) -> Floats:
        """By period: a, b and load. A bid that is accepted in full, or not at all, is given a plain form."""
        t = np.arange(len(shapes))
        (tilt, place, load), purchase = self._allowed(t, shapes).T, self.purchases(t, shapes)
        a = (1 - tilt) / (2 * self._mean_depth * np.maximum(tilt, _LEAST_TILT))
        b = np.maximum((self._mean_reach + place) / self._mean_depth - 2 * a * (load - place), 0)
        accepted, price = load[:, None] - purchase, self.base_price + purchase / self.depth
        unsold, sold_out = accepted.max(axis=1) < 1e-6, accepted.min(axis=1) > self.most_sold_mw - 1e-6
        b = np.where(unsold, np.floor(price.max(axis=1)) + 1, np.where(sold_out, 0, b))
        return np.column_stack([np.where(unsold | sold_out, 0, a), b, load])

    def _allowed(self, t: Ints, shapes: Floats) -> Floats:
        tilt, place, load = shapes.T
        return np.column_stack([tilt, np.maximum(place, load * (1 - tilt) - tilt * self._mean_reach[t]), load])

    def _on_line(self, t: Ints, tilt: Floats, place: Floats) -> Floats:
        offset, stretch = self._lines
        return (place + tilt * offset[t]) / (1 + tilt * (stretch[t] - 1))

    @cached_property
    def _mean_depth(self) -> Floats:
        return 1 / ((1 / self.depth) @ self.weight)

    @cached_property
    def _mean_reach(self) -> Floats:
        return self._mean_depth * (self.base_price @ self.weight)

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        depth = self._mean_depth[:, None]
        return self._mean_reach[:, None] - depth * self.base_price, depth / self.depth
