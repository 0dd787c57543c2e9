"""Global searches over each period's shape of bid, for all periods at once.

The cost has kinks and flat regions, since a bid can meet a limit in some scenarios only. So no gradient is used.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.study.bid.market import Market

_MOST_SPLITS = 70
_ISLANDS, _MEMBERS = 4, 24


class Cost(Protocol):
    """Per hour, for rows of purchases by scenario. `t` is each row's period."""

    def at(self, t: Ints, purchase: Floats) -> Floats: ...

    def least(self, t: Ints, low: Floats, high: Floats) -> Floats:
        """No purchases between these cost less."""


def bisect(
    market: Market, cost: Cost, periods: Ints, shapes: Floats, tolerance: float, most_boxes: int
) -> tuple[Floats, Floats]:
    """Branch and bound from these shapes. Gives the best shapes found, and a proven bound, for each of `periods`."""
    shapes, best = shapes.copy(), cost.at(periods, market.purchases(periods, shapes))
    bound = np.full(len(periods), np.inf)
    row: Ints = np.arange(len(periods))
    low, high = (corner[periods] for corner in market.box)
    for split in range(_MOST_SPLITS + 1):
        market.narrow(periods[row], low, high)
        real = (low <= high).all(axis=1)
        row, low, high = row[real], low[real], high[real]
        t, middle = periods[row], (low + high) / 2
        found, least = cost.at(t, market.purchases(t, middle)), cost.least(t, *market.purchase_range(t, low, high))
        np.minimum.at(best, row, found)
        shapes[row[found == best[row]]] = middle[found == best[row]]
        is_open = (least < best[row] - tolerance) & (split < _MOST_SPLITS)
        if is_open.sum() > most_boxes:
            # Those that promise least are closed, at the cost of a weaker bound.
            shortfall = np.where(is_open, best[row] - least, 0)
            is_open &= shortfall > np.partition(shortfall, -most_boxes)[-most_boxes]
        np.minimum.at(bound, row[~is_open], least[~is_open])
        if not is_open.any():
            break
        row, low, high, middle = row[is_open], low[is_open], high[is_open], middle[is_open]
        halved = _widest(market, periods[row], low, high, middle)[:, None] == np.arange(3)
        low, high = np.vstack([low, np.where(halved, middle, low)]), np.vstack([np.where(halved, middle, high), high])
        row = np.tile(row, 2)
    return shapes, bound


def _widest(market: Market, t: Ints, low: Floats, high: Floats, middle: Floats) -> Ints:
    """By box: the side that does most to spread the purchases."""
    spread = []
    for side in np.eye(3, dtype=bool):
        least, most = market.purchase_range(t, np.where(side, low, middle), np.where(side, high, middle))
        spread.append((most - least) @ market.weight)
    size = (high - low) / np.maximum(market.box[1] - market.box[0], 1e-9)[t]
    widest: Ints = (np.column_stack(spread) + 0.02 * size * market.most_sold_mw + 1e-9 * size).argmax(axis=1)
    return widest


def evolve(market: Market, cost: Cost, periods: Ints, shapes: Floats, reach: float, generations: int) -> Floats:
    """Differential evolution (Storn and Price, 1997), seeded, from within this part of the box around the shapes."""
    dice, size = np.random.default_rng(0), (len(periods), _ISLANDS, _MEMBERS)
    low, high = (corner[periods, None, None] for corner in market.box)
    t, centre = np.repeat(periods, _ISLANDS * _MEMBERS), shapes[:, None, None]
    first, last = (np.clip(centre + sign * reach * (high - low), low, high) for sign in (-1, 1))
    members = first + dice.random((*size, 3)) * (last - first)
    members[:, 0, 0] = shapes

    def costs(members: Floats) -> Floats:
        return cost.at(t, market.purchases(t, members.reshape(-1, 3))).reshape(size)

    known = costs(members)
    for _ in range(generations):
        base, one, other = (members[:, :, dice.permutation(_MEMBERS)] for _ in range(3))
        trials = np.clip(base + dice.uniform(0.3, 0.9, (*size, 1)) * (one - other), low, high)
        found = costs(trials)
        members, known = np.where((found <= known)[..., None], trials, members), np.minimum(found, known)
    best = known.reshape(len(periods), -1).argmin(axis=1)
    return np.asarray(members.reshape(len(periods), -1, 3)[np.arange(len(periods)), best])
