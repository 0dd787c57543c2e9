"""Where one attempt stands: its best schedule, its bound, and the gap that it has to close."""

from __future__ import annotations

import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from gateclose._log import log
from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.build import Model
from gateclose.solve.effort import within_gap
from gateclose.solve.lagrangian import Penalties
from gateclose.solve.merge import split
from gateclose.solve.relaxation import Bounds

if TYPE_CHECKING:
    from gateclose.solve.search import Search

_STATUS_BLOCKS = ("on", "start", "stop", "brief", "search.running")
# Effort on cuts and dives is sized to the gap, but not to a finer one than this.
_LEAST_WORKING_GAP = 1e-4
# Nor, after the first dive, to a wider one than this: rough work then ends in a long proof of a poor schedule.
_CLOSE_WORKING_GAP = 1e-3


class Standing:
    def __init__(self, search: Search, model: Model, representative: Ints, gap: float) -> None:
        self._search, self._model, self._representative = search, model, representative
        self.gap, self.working_gap = gap, max(gap, _LEAST_WORKING_GAP)
        self.values: Floats | None = None
        self.on: Bools | None = None
        """Of the best schedule, by named unit and period."""
        self.cost = math.inf
        self.bound = -math.inf
        self.was_misled = False
        """Whether the best schedule holds only within the solver's tolerances."""

    @property
    def is_over(self) -> bool:
        return self._search.is_proven or within_gap(self.cost, self.bound, self.gap)

    @property
    def allowance(self) -> float:
        """The working gap in money."""
        return self.working_gap * max(abs(self.bound), 1)

    @property
    def target(self) -> float:
        """A bound that would just prove the gap."""
        return self.cost - 0.999 * self.gap * abs(self.cost) if self.cost < math.inf else math.inf

    @property
    def enough(self) -> float:
        """A cost that the bound would already prove."""
        return self.bound + self.gap * abs(self.bound)

    def look_closer(self) -> None:
        self.working_gap = min(self.working_gap, _CLOSE_WORKING_GAP)

    def around_best(self, penalties: Penalties, most: float) -> Bounds:
        """The choices whose penalty is no more than this, and those of the best schedule."""
        lower, upper = penalties.within(most)
        if self.values is None:
            return lower, upper
        known, integer = self.values.round(), self._model.program.integer
        return np.where(integer, np.minimum(lower, known), lower), np.where(integer, np.maximum(upper, known), upper)

    def offer(self, values: Floats | None) -> None:
        if values is None:
            return
        model, commitment = self._model, self._model._commitment
        counts = (
            block.value(values).round().astype(np.intp) for block in (commitment.on, commitment.start, commitment.stop)
        )
        on = split(model.problem.arrays.units, self._representative, *counts)
        whole = {
            name: block.value(values).round()
            for name, block in model.program._columns.items()
            if name not in _STATUS_BLOCKS and model.program.integer[block.index[block.index >= 0]].any()
        }
        dispatched = on is not None and self._search._consider(on, whole) < math.inf
        if (cost := model.program.objective(values)) < self.cost and model.program._holds(values):
            self.values, self.on, self.cost = values, on, cost
            self.was_misled = not dispatched

    def raise_bound(self, bound: float, step: str) -> None:
        self.bound = max(self.bound, bound)
        self._search.bound = max(self._search.bound, bound)
        self.report(step)

    def report(self, step: str) -> None:
        log(logging.DEBUG, step, objective=self._search.objective, bound=self._search.bound)
        self._search._watch.report(step, self._search.objective, self._search.bound)
