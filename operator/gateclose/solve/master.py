"""A linear relaxation in which chosen blocks are held to the convex hull of some of their patterns.

A pattern fixes a block's statuses, and brings its own copy of the block's columns, within the block's rows scaled by
its weight (Balas, 1998). So each pattern stands for every dispatch that goes with it, and few are needed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.model.program import SparseRows
from gateclose.solve.blocks import Block
from gateclose.solve.lp import WarmLp
from gateclose.solve.narrow import FIXED, narrow


@dataclass(frozen=True)
class _Copy:
    """Its values are `floor` times its weight, plus its columns at the places that are `free`."""

    floor: Floats
    free: Ints
    weight: int


class Master:
    def __init__(self, lp: WarmLp) -> None:
        self._lp = lp
        self._first_link: dict[Block, int] = {}
        self._copies: dict[Block, dict[bytes, _Copy | None]] = {}

    @property
    def blocks(self) -> list[Block]:
        return list(self._copies)

    def add(self, block: Block, pattern: Floats) -> bool:
        """Says whether it is new."""
        if block not in self._copies:
            self._link(block)
        pattern = pattern.round() + 0.0
        if is_new := pattern.tobytes() not in self._copies[block]:
            lower, upper = block.lower.copy(), block.upper.copy()
            lower[block.deciding] = np.maximum(lower[block.deciding], pattern)
            upper[block.deciding] = np.minimum(upper[block.deciding], pattern)
            found = narrow(block.rows, lower, upper, np.zeros(len(lower), dtype=bool))
            self._copies[block][pattern.tobytes()] = found and self._copy(block, *found)
        return is_new

    def schedules(self, block: Block) -> Iterator[tuple[float, Floats]]:
        """The weights and values of which the block's part of the solution is the mean."""
        for copy in self._copies[block].values():
            if copy and (weight := float(self._lp.values[copy.weight])) > 1e-9:
                values = copy.floor.copy()
                values[copy.free] += self._lp.values[copy.weight - len(copy.free) : copy.weight] / weight
                yield weight, values

    def _link(self, block: Block) -> None:
        """Each column is the sum of its copies, and the weights sum to 1."""
        size = len(block.columns)
        self._first_link[block], self._copies[block] = len(self._lp.rows), {}
        sums = np.append(np.zeros(size), 1)
        self._lp.add_rows(SparseRows(np.arange(size), block.columns, -np.ones(size), sums, sums, np.full(size + 1, -1)))

    def _copy(self, block: Block, rows: SparseRows, lower: Floats, upper: Floats) -> _Copy:
        free, floored = np.flatnonzero(upper - lower > FIXED), np.flatnonzero(lower)
        first = len(self._lp.lower)
        weight, every = first + len(free), np.arange(len(free))
        self._lp.add_columns(
            upper=np.append((upper - lower)[free], 1),
            column=np.concatenate([every, np.full(len(floored) + 1, len(free))]),
            place=self._first_link[block] + np.concatenate([free, floored, [len(lower)]]),
            coefficient=np.concatenate([np.ones(len(free)), lower[floored], [1]]),
        )
        at_floor, width = rows.activity(lower), (upper - lower)[free]
        sides = [(rows, rows.upper - at_floor, 1), (rows, at_floor - rows.lower, -1)]
        needed = ~_capped(rows, sides, upper - lower)[free]
        sides.append(
            (SparseRows(every, free, np.ones(len(free)), width, width, every), np.where(needed, width, np.inf), 1)
        )
        for side, room, sign in sides:
            limited, limit = side.only(np.isfinite(room)), room[np.isfinite(room)]
            row = np.concatenate([limited.row, np.flatnonzero(limit)])
            column = np.append(first + np.searchsorted(free, limited.column), np.full(np.count_nonzero(limit), weight))
            coefficient, order = (
                np.append(sign * limited.coefficient, -limit[limit != 0]),
                np.argsort(row, kind="stable"),
            )
            bounds = np.full(len(limit), -np.inf), np.zeros(len(limit))
            self._lp.add_rows(
                SparseRows(row[order], column[order], coefficient[order], *bounds, np.full(len(limit), -1))
            )
        return _Copy(lower, free, weight)


def _capped(rows: SparseRows, sides: list[tuple[SparseRows, Floats, int]], width: Floats) -> np.ndarray:
    """By column: whether a row with no negative term already keeps it within its width."""
    capped = np.zeros(len(width), dtype=bool)
    for _, room, sign in sides:
        coefficient = sign * rows.coefficient
        all_positive = np.bincount(rows.row, coefficient < 0, len(rows)) == 0
        capped[rows.column[all_positive[rows.row] & (room[rows.row] <= coefficient * width[rows.column] + FIXED)]] = (
            True
        )
    return capped
