"""The search for a commitment: attempts on stepped offers, until the best schedule is proven on the true ones."""

from __future__ import annotations

import copy
import logging
import math
from dataclasses import replace

import numpy as np

from gateclose._log import log
from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.curves import Curves, packed
from gateclose.model.margins import Asked
from gateclose.model.problem import Problem
from gateclose.solve.attempt import Attempt
from gateclose.solve.dispatch import Dispatcher, Finished
from gateclose.solve.effort import Effort, Watch, within_gap
from gateclose.solve.slopes import Tangents

_MOST_ATTEMPTS = 40


class Search:
    """Every schedule is costed again in the unmerged model on the true curves before it counts."""

    def __init__(self, problem: Problem, effort: Effort, watch: Watch) -> None:
        self._problem, self._effort, self._watch = problem, effort, copy.copy(watch)
        self._tangents = Tangents(problem.supply)
        self._asked: Asked = {}
        self._best: Dispatcher | None = None
        self.objective = math.inf
        self.bound = -math.inf
        self.was_stopped = False

    @property
    def best(self) -> Finished | None:
        return self._best.finished if self._best else None

    @property
    def is_proven(self) -> bool:
        return self.bound == math.inf or within_gap(self.objective, self.bound, self._effort.gap)

    def run(self) -> None:
        """Raises OutOfTimeError, and keeps what it has found."""
        problem = self._problem
        if np.array_equal(problem.must_be_on, problem.may_be_on):
            self.bound = self._consider(problem.must_be_on, None)
        plain, exacting, gap = self._effort.method == "highs", False, self._effort.gap
        ended_on: set[bytes] = set()
        for _ in range(_MOST_ATTEMPTS):
            if self.is_proven:
                return
            attempt = Attempt(self, _searchable(problem, self._tangents.steps()), plain, gap)
            attempt.run(exacting)
            if not plain and self.bound > self.objective + 1e-6 * abs(self.objective) + 1e-3:
                log(logging.WARNING, "a bound lies above a known schedule; solving again without cuts")
                plain, self.bound = True, -math.inf
            elif attempt.standing.was_misled or not self._tangents.needed:
                if exacting:
                    return
                # A status within the tolerance of 0 can hide a few kW. So trust no rounding, and merge nothing.
                plain = exacting = True
            elif (on := attempt.standing.on) is not None:
                # The tangents are exact for a commitment seen before. So merged units pool what they could not alone.
                plain |= on.tobytes() in ended_on
                ended_on.add(on.tobytes())
            gap /= 2

    def _consider(self, on: Bools, whole: dict[str, Floats] | None) -> float:
        """Keep this commitment if it is the best so far. Returns its cost with other integer columns relaxed."""
        dispatcher = Dispatcher(self._problem, on, self._asked)
        relaxed_cost = dispatcher.objective
        if relaxed_cost < math.inf:
            self._tangents.touch(dispatcher.output_mw)
        if relaxed_cost >= self.objective:
            return relaxed_cost
        if dispatcher.is_whole:
            final = self._with_added_integers_fixed(dispatcher, on)
        elif whole is None:
            return relaxed_cost
        else:
            final = Dispatcher(self._problem, on, self._asked, whole)
        if final is not dispatcher:
            dispatcher = final
            if dispatcher.objective >= self.objective:
                return relaxed_cost
            self._tangents.touch(dispatcher.output_mw)
        self._best, self.objective = dispatcher, dispatcher.objective
        self._watch.stop_early()
        return relaxed_cost

    def _with_added_integers_fixed(self, relaxed: Dispatcher, on: Bools) -> Dispatcher:
        """An extension's integer column must not set a price, even where it came out whole by itself."""
        if not (whole := relaxed.added_integers):
            return relaxed
        if (fixed := Dispatcher(self._problem, on, self._asked, whole)).is_whole:
            return fixed
        modes = {"charging": (relaxed.finished.dispatch.storage_mw < 0).astype(float)}
        return Dispatcher(self._problem, on, self._asked, whole | modes)


def _searchable(problem: Problem, steps: Curves) -> Problem:
    """No unit can produce more than everything else can take. Without that cap, a huge p_max makes a tiny status."""
    if problem.slack_mw:
        return replace(problem, supply=packed(steps.floor_mw, steps.width_mw, steps.price, steps.slope))
    arrays, demands = problem.arrays, problem.arrays.demands
    takers = [demands.fixed_mw, demands.block_mw.sum(axis=2), -steps.floor_mw]
    takers += [problem._extra_load_mw, arrays.links.lost_mw(arrays.links.most_mw[:, None])]
    takers += [] if problem.demand_response is None else [-problem.demand_response.floor_mw]
    most_mw = sum(np.maximum(mw, 0).sum(axis=0) for mw in takers) + arrays.storage.charge_mw.sum()
    most_mw += np.maximum(arrays.buses.shunt_mw, 0).sum()
    # The same cap all day keeps the rows alike, and twice the need keeps it from ever binding.
    return replace(problem, supply=steps.between(steps.floor_mw, np.full(steps.floor_mw.shape, 2 * most_mw.max() + 1)))
