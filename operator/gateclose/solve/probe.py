"""Try both sides of a split: one in the tree's LP and one in its twin.

Each LP sees the same calls whether they run in turn or on two threads, so the threads change no result.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gateclose.arrays.base import Ints
from gateclose.solve.lp import WarmLp
from gateclose.solve.relaxation import Bounds
from gateclose.solve.vertex import Vertex

Outcome = tuple[float, Vertex | None]
"""A bound on one side, and where its LP ended, unless that was cut off."""


class Prober:
    def __init__(self, lp: WarmLp, threads: int) -> None:
        self._lp = lp
        # The thread starts with the first probe, and ends when the tree is let go.
        self._beside = ThreadPoolExecutor(1) if threads > 1 else None
        self._bounds = lp.lower.copy(), lp.upper.copy()
        self._twin: WarmLp | None = None
        self._parent: Vertex | None = None

    @property
    def work(self) -> int:
        return self._twin.work if self._twin else 0

    def both_ways(self, column: Ints, sides: Sequence[Bounds], parent: Vertex | None, cutoff: float) -> list[Outcome]:
        """The tree's LP takes the first side, and ends with the bounds that it had."""

        def probe(lp: WarmLp, side: Bounds) -> Outcome:
            before = lp.lower[column], lp.upper[column]
            lp.set_bounds(column, *side)
            outcome = min(lp.solve_as_it_is(cutoff), cutoff), lp.vertex()
            lp.set_bounds(column, *before)
            return outcome

        twin = self._twin_at(parent)
        if self._beside is None:
            return [probe(self._lp, sides[0]), probe(twin, sides[1])]
        second = self._beside.submit(probe, twin, sides[1])
        return [probe(self._lp, sides[0]), second.result()]

    def _twin_at(self, parent: Vertex | None) -> WarmLp:
        lp, twin = self._lp, self._twin
        if twin is None:
            twin = self._twin = WarmLp(lp.program, lp.rows, *self._bounds, lp.watch)
            twin.price_by_devex()
        elif parent is not None and parent is self._parent:
            return twin
        self._parent = parent
        changed = np.flatnonzero((lp.lower != twin.lower) | (lp.upper != twin.upper))
        twin.set_bounds(changed, lp.lower[changed], lp.upper[changed])
        twin.drop_rows(~np.isin(twin.rows.origin, lp.rows.origin))
        twin.add_rows(lp.rows.only(~np.isin(lp.rows.origin, twin.rows.origin)))
        twin.start_from(parent)
        return twin
