"""One attempt at a commitment: relax, cut, dive, branch, and hand what is left to HiGHS's MIP solver."""

from __future__ import annotations

import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from gateclose._log import log
from gateclose.arrays.base import Floats
from gateclose.model.build import Model
from gateclose.model.capacity import capacity_covers
from gateclose.model.pockets import pocket_covers
from gateclose.model.problem import Problem
from gateclose.solve.cuts import RoundingCuts
from gateclose.solve.dive import WHOLE, dive, tighten
from gateclose.solve.effort import within_gap
from gateclose.solve.lp import WarmLp
from gateclose.solve.merge import representatives, split
from gateclose.solve.mip import solve_mip
from gateclose.solve.tree import Tree

if TYPE_CHECKING:
    from gateclose.solve.search import Search

_STATUS_BLOCKS = ("on", "start", "stop", "brief")
# Scaling by the largest value pays where this part of the rows are ramps and there is no network (PGLib-UC's RTS
# days). Elsewhere it is several times slower.
_MOSTLY_RAMPS = 0.05
# Effort on cuts and dives is sized to the gap, but a finer one than this is the MIP solver's work.
_LEAST_WORKING_GAP = 1e-4
# Our tree proves a good schedule several times sooner than HiGHS, whose own cuts do better on a poor one. It gets
# this many times the work of the root, or the lesser figure while the schedule is more than a few gaps from the bound.
_TREE_WORK, _TREE_WORK_WHEN_FAR, _FAR_IN_GAPS = 10, 3, 5
# It earns this much more as it closes its nodes, so that a tree that is getting on is not thrown away.
_TREE_WORK_TO_FINISH = 200
# A schedule that takes off all but this part of the distance to the bound fixes enough by price to start again.
_RESTART = 0.4


class Attempt:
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
                self._grow_trees(root, cutters)

    def _grow_trees(self, root: WarmLp, cutters: list[RoundingCuts]) -> None:
        work_done = 0

        def may_go_on(work: int, part_done: float = 0) -> bool:
            near = within_gap(self._cost, self._bound, _FAR_IN_GAPS * max(self._gap, _LEAST_WORKING_GAP))
            allowed = (_TREE_WORK if near else _TREE_WORK_WHEN_FAR) + _TREE_WORK_TO_FINISH * part_done
            return not self._is_over and work < root.work * allowed

        while may_go_on(work_done):
            room, (lp, ruled_out) = self._room(root), self._below_target(root)
            if lp is None:
                return
            tree = Tree(lp, cutters, self._sizes)
            while may_go_on(work_done + tree.work, tree.part_done) and self._room(root) >= _RESTART * room:
                self._offer(tree.step(self._target))
                # "No schedule at all" is left for HiGHS to confirm.
                if (bound := min(tree.bound, ruled_out, self._cost)) < math.inf:
                    self._raise_bound(bound, "branching")
                if tree.is_done:
                    return
            work_done += tree.work

    @property
    def _sizes(self) -> Floats:
        """By column: the unit's p_max for a status, and otherwise 0."""
        index, sizes = self._model._commitment.on.index, np.zeros(len(self._model.program.cost))
        sizes[index[index >= 0]] = np.maximum(abs(self._model.problem.arrays.units.p_max), 1)[index >= 0]
        return sizes

    def _dive(self, lp: WarmLp | None, cutters: list[RoundingCuts], tolerable: float) -> None:
        if lp is None:
            return
        sizes, others = self._sizes, np.flatnonzero(self._model.program.integer & lp.free)
        if dive(lp, cutters, np.flatnonzero(sizes), sizes[sizes > 0], tolerable, self._cost) is not None:
            self._offer(dive(lp, [], others, np.ones(len(others)), 0, self._cost))

    @property
    def _target(self) -> float:
        """A bound that would just prove the gap."""
        return self._cost - 0.999 * self._gap * abs(self._cost) if self._cost < math.inf else math.inf

    def _room(self, root: WarmLp) -> float:
        return max(self._target - root.objective, 0)

    def _priced_bounds(self, root: WarmLp, most_extra: float) -> tuple[Floats, Floats]:
        """Fix each integer column that costs more than `most_extra` to move, unless the best schedule moves it."""
        reduced, integer = root.reduced_costs(), self._model.program.integer
        lower = np.where(integer & (reduced < -most_extra), root.upper, root.lower)
        upper = np.where(integer & (reduced > most_extra), root.lower, root.upper)
        if self._values is None:
            return lower, upper
        known = self._values.round()
        return np.where(integer, np.minimum(lower, known), lower), np.where(integer, np.maximum(upper, known), upper)

    def _below_target(self, root: WarmLp) -> tuple[WarmLp | None, float]:
        """The LP without what its prices rule out, and the least that any schedule so left out would cost."""
        lower, upper = self._priced_bounds(root, self._room(root) + 1e-6)
        fixed = (lower > root.lower) | (upper < root.upper)
        ruled_out = root.objective + abs(root.reduced_costs()[fixed]).min(initial=math.inf)
        return root.narrowed(lower, upper), ruled_out

    def _branch(self, root: WarmLp, exacting: bool) -> None:
        can_fix = self._cost < math.inf and root.objective > -math.inf
        narrowed, ruled_out = self._below_target(root) if can_fix else (None, math.inf)
        lp = narrowed or root

        def report(cost: float, bound: float) -> None:
            self._watch.report("in HiGHS", min(cost, self._search.objective), max(min(bound, ruled_out), self._bound))

        while not self._is_over:
            self._watch.check()
            result = solve_mip(lp, self._values, 0.999 * self._gap, self._search._effort.threads, exacting, report)
            if result.values is not None:
                self._model.program._separate(result.values)
            self._offer(result.values)
            self._raise_bound(min(result.bound, ruled_out, self._cost), "in HiGHS")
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
