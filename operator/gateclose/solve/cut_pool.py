"""Every cut that a search has found. Each holds for all schedules, so any of the search's LPs may use it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.model.build import Model
from gateclose.model.capacity import capacity_covers
from gateclose.model.energy import energy_cover
from gateclose.model.pockets import pocket_covers
from gateclose.model.program import SparseRows
from gateclose.solve.cuts import RoundingCuts
from gateclose.solve.lp import WarmLp


class CutPool:
    """The `origin` of cut n is -1 - n."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._cutters = [RoundingCuts(cover) for cover in capacity_covers(model)]
        self._limits_seen: set[bytes] = set()
        self._found: list[SparseRows] = []

    def watch_new_limits(self) -> None:
        self._cutters += [RoundingCuts(cover) for cover in pocket_covers(self._model, self._limits_seen)]

    @contextmanager
    def also_on_energy(self, lp: WarmLp) -> Iterator[None]:
        """Round the balance too, as it is at this LP's solution. That is of little use far from there."""
        cutter = RoundingCuts(energy_cover(self._model, lp.values, lp.row_duals()))
        self._cutters.append(cutter)
        yield
        self._cutters.remove(cutter)

    def violated(self, values: Floats, references: int, most_per_period: int) -> SparseRows:
        first = len(self._found)
        self._found += [cut for cutter in self._cutters for cut in cutter.violated(values, references, most_per_period)]
        return self.rows(-1 - np.arange(first, len(self._found)))

    def rows(self, origin: Ints) -> SparseRows:
        return replace(SparseRows.join([self._found[number] for number in (-1 - origin).tolist()]), origin=origin)
