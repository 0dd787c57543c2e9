"""The search for a commitment: relax, cut, dive, and hand what is left to HiGHS's MIP solver."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from gateclose._log import log
from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.curves import Curves
from gateclose.model.build import Model
from gateclose.model.capacity import capacity_covers
from gateclose.model.pockets import pocket_covers
from gateclose.model.problem import Problem
from gateclose.solve.cuts import RoundingCuts
from gateclose.solve.dispatch import Dispatcher, Finished
from gateclose.solve.dive import WHOLE, dive, tighten
from gateclose.solve.effort import Effort, Watch, within_gap
from gateclose.solve.lp import WarmLp
from gateclose.solve.merge import representatives, split
from gateclose.solve.mip import solve_mip
from gateclose.solve.slopes import Tangents

_STATUS_BLOCKS = ("on", "start", "stop", "brief")
_MOST_ATTEMPTS = 40
# Scaling by the largest value pays where this part of the rows are ramps and there is no network (PGLib-UC's RTS
# days). Elsewhere it is several times slower.
_MOSTLY_RAMPS = 0.05
# Effort on cuts and dives is sized to the gap, but a finer one than this is the MIP solver's work.
_LEAST_WORKING_GAP = 1e-4


class Search:
    """Every schedule is costed again in the unmerged model on the true curves before it counts."""

    def __init__(self, problem: Problem, effort: Effort, watch: Watch) -> None:
        self._problem, self._effort, self._watch = problem, effort, watch
        self._tangents = Tangents(problem.supply)
        self.best: Finished | None = None
        self.objective = math.inf
        self.bound = -math.inf

    @property
    def is_proven(self) -> bool:
        return self.bound == math.inf or within_gap(self.objective, self.bound, self._effort.gap)

    def run(self) -> None:
        """Raises OutOfTimeError, and keeps what it has found."""
        problem = self._problem
        if np.array_equal(problem.must_be_on, problem.may_be_on):
            self.bound = self._consider(problem.must_be_on, None)
        plain, exacting, gap = self._effort.method == "highs", False, self._effort.gap
        for _ in range(_MOST_ATTEMPTS):
            if self.is_proven:
                return
            attempt = _Attempt(self, _searchable(problem, self._tangents.steps()), plain, gap)
            attempt.run(exacting)
            if not plain and self.bound > self.objective + 1e-6 * abs(self.objective) + 1e-3:
                log(logging.WARNING, "a bound lies above a known schedule; solving again without cuts")
                plain, self.bound = True, -math.inf
            elif attempt.was_misled or not self._tangents.needed:
                if exacting:
                    return
                # A status within the tolerance of 0 can hide a few kW. So trust no rounding, and merge nothing.
                plain = exacting = True
            gap /= 2

    def _consider(self, on: Bools, whole: dict[str, Floats] | None) -> float:
        """Keep this commitment if it is the best so far. Returns its cost with other integer columns relaxed."""
        dispatcher = Dispatcher(self._problem, on)
        relaxed_cost = dispatcher.objective
        if relaxed_cost < math.inf:
            self._tangents.touch(dispatcher.output_mw)
        if relaxed_cost >= self.objective:
            return relaxed_cost
        finished = dispatcher.finish()
        if not finished.is_whole:
            if whole is None:
                return relaxed_cost
            dispatcher = Dispatcher(self._problem, on, whole)
            if dispatcher.objective >= self.objective:
                return relaxed_cost
            self._tangents.touch(dispatcher.output_mw)
            finished = dispatcher.finish()
        self.best, self.objective = finished, dispatcher.objective
        return relaxed_cost


def _searchable(problem: Problem, steps: Curves) -> Problem:
    """No unit can produce more than everything else can take. Without that cap, a huge p_max makes a tiny status."""
    if problem.slack_mw:
        return replace(problem, supply=steps)
    arrays, demands = problem.arrays, problem.arrays.demands
    takers = [demands.fixed_mw, demands.block_mw.sum(axis=2), -steps.floor_mw]
    takers += [] if problem.extra_load_mw is None else [problem.extra_load_mw]
    takers += [] if problem.demand_response is None else [-problem.demand_response.floor_mw]
    most_mw = sum(np.maximum(mw, 0).sum(axis=0) for mw in takers) + arrays.storage.charge_mw.sum()
    most_mw += np.maximum(arrays.buses.shunt_mw, 0).sum()
    # The same cap all day keeps the rows alike, and twice the need keeps it from ever binding.
    return replace(problem, supply=steps.between(steps.floor_mw, np.full(steps.floor_mw.shape, 2 * most_mw.max() + 1)))


class _Attempt:
    """One search on stepped curves. A `plain` one merges no units, and neither cuts nor dives."""

    def __init__(self, search: Search, problem: Problem, plain: bool, gap: float) -> None:
        self._search, self._plain, self._gap, self._watch = search, plain, gap, search._watch
        units = len(problem.arrays.units.names)
        self._representative = np.arange(units) if plain else representatives(problem)
        self._model = Model(problem, _count=np.bincount(self._representative, minlength=units))
        self._values: Floats | None = None
        self._cost = math.inf
        self._bound = -math.inf
        self.was_misled = False

    def run(self, exacting: bool) -> None:
        self._report("relaxing")
        program = self._model.program
        whole = WarmLp.whole(program, self._watch)
        if not program._lazy and (program._rows["ramp_up"].index >= 0).sum() > _MOSTLY_RAMPS * len(whole.rows):
            whole.scale_by_largest_value()
        if whole.solve() == math.inf and whole.solve_afresh() == math.inf:
            self._raise_bound(math.inf, "infeasible")
            return
        self._raise_bound(whole.objective, "cutting")
        if not self._plain:
            self._cut_and_dive(whole)
        if not self._is_over:
            self._branch(whole if whole.objective < math.inf else WarmLp.whole(program, self._watch), exacting)

    @property
    def _is_over(self) -> bool:
        return self._search.is_proven or within_gap(self._cost, self._bound, self._gap)

    def _cut_and_dive(self, root: WarmLp) -> None:
        cutters = [RoundingCuts(cover) for cover in (*capacity_covers(self._model), *pocket_covers(self._model))]
        allowance = max(self._gap, _LEAST_WORKING_GAP) * abs(root.objective)
        tighten(root, cutters, allowance / 20)
        if root.objective == math.inf:
            return
        self._raise_bound(root.objective, "diving")
        on = self._model._commitment.on.index[self._model._commitment.on.index >= 0]
        lower, upper = root.lower.copy(), root.upper.copy()
        lower[on], upper[on] = np.floor(root.values[on] + WHOLE), np.ceil(root.values[on] - WHOLE)
        self._dive(root.narrowed(lower, upper), cutters, allowance / 10)
        if self._is_over:
            return
        tighten(root, cutters, allowance / 100, enough=self._target)
        if root.objective < math.inf:
            self._raise_bound(root.objective, "diving")
            if not self._is_over:
                self._dive(root.narrowed(*self._priced_bounds(root, allowance / 2)), cutters, allowance / 10)

    def _dive(self, lp: WarmLp | None, cutters: list[RoundingCuts], tolerable: float) -> None:
        if lp is None:
            return
        index, program = self._model._commitment.on.index, self._model.program
        size = np.maximum(abs(self._model.problem.arrays.units.p_max), 1)[index >= 0]
        others = np.flatnonzero(program.integer & lp.free)
        if dive(lp, cutters, index[index >= 0], size, tolerable, self._cost) is not None:
            self._offer(dive(lp, [], others, np.ones(len(others)), 0, self._cost))

    @property
    def _target(self) -> float:
        """A bound that would just prove the gap."""
        return self._cost - 0.999 * self._gap * abs(self._cost) if self._cost < math.inf else math.inf

    def _priced_bounds(self, root: WarmLp, most_extra: float) -> tuple[Floats, Floats]:
        """Fix each integer column that costs more than `most_extra` to move, unless the best schedule moves it."""
        reduced, integer = root.reduced_costs(), self._model.program.integer
        lower = np.where(integer & (reduced < -most_extra), root.upper, root.lower)
        upper = np.where(integer & (reduced > most_extra), root.lower, root.upper)
        if self._values is None:
            return lower, upper
        known = self._values.round()
        return np.where(integer, np.minimum(lower, known), lower), np.where(integer, np.maximum(upper, known), upper)

    def _branch(self, root: WarmLp, exacting: bool) -> None:
        """A schedule that undoes a fixing by price costs at least `ruled_out`, so that caps the bound."""
        lp, ruled_out = root, math.inf
        if self._cost < math.inf and root.objective > -math.inf:
            lower, upper = self._priced_bounds(root, max(self._target - root.objective, 0) + 1e-6)
            fixed = (lower > root.lower) | (upper < root.upper)
            ruled_out = root.objective + abs(root.reduced_costs()[fixed]).min(initial=math.inf)
            lp = root.narrowed(lower, upper) or root

        def report(cost: float, bound: float) -> None:
            self._watch.report("branching", min(cost, self._search.objective), max(min(bound, ruled_out), self._bound))

        while not self._is_over:
            self._watch.check()
            result = solve_mip(lp, self._values, 0.999 * self._gap, self._search._effort.threads, exacting, report)
            if result.values is not None:
                self._model.program._separate(result.values)
            self._offer(result.values)
            self._raise_bound(min(result.bound, ruled_out, self._cost), "branching")
            if not lp.take_new_rows():
                break
        if not self._is_over:
            self._watch.check()

    def _offer(self, values: Floats | None) -> None:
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
        if (cost := model.program.objective(values)) < self._cost and model.program._holds(values):
            self._values, self._cost = values, cost
            self.was_misled = not dispatched

    def _raise_bound(self, bound: float, step: str) -> None:
        self._bound = max(self._bound, bound)
        self._search.bound = max(self._search.bound, bound)
        self._report(step)

    def _report(self, step: str) -> None:
        log(logging.DEBUG, step, objective=self._search.objective, bound=self._search.bound)
        self._watch.report(step, self._search.objective, self._search.bound)
