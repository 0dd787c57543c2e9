"""One attempt at a commitment: relax, cut, dive, improve, branch, and hand what is left to HiGHS's MIP solver."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from gateclose.model.build import Model
from gateclose.model.problem import Problem
from gateclose.solve.dive import WHOLE, dive_within, tighten
from gateclose.solve.lp import WarmLp
from gateclose.solve.merge import representatives
from gateclose.solve.mip import solve_mip
from gateclose.solve.proof import prove
from gateclose.solve.relaxation import Relaxation
from gateclose.solve.root import Root
from gateclose.solve.standing import Standing
from gateclose.solve.windows import improve

if TYPE_CHECKING:
    from gateclose.solve.search import Search


class Attempt:
    """One search on stepped curves. A `plain` one merges no units, and leaves all the work to HiGHS."""

    def __init__(self, search: Search, problem: Problem, plain: bool, gap: float) -> None:
        self._search, self._plain, self._watch = search, plain, search._watch
        units = len(problem.arrays.units.names)
        representative = np.arange(units) if plain else representatives(problem)
        self._model = Model(problem, _count=np.bincount(representative, minlength=units), _asked=search._asked)
        self.standing = Standing(search, self._model, representative, gap)

    def run(self, exacting: bool) -> None:
        standing = self.standing
        standing.report("relaxing")
        if self._plain:
            lp = WarmLp.whole(self._model.program, self._watch)
            standing.raise_bound(lp.objective if lp.solve() < math.inf else lp.solve_afresh(), "in HiGHS")
            self._hand_over(lp, math.inf, exacting)
            return
        root = Root(Relaxation(self._model, self._watch, self._search._effort.threads))
        root.solve(standing.working_gap / 5)
        standing.raise_bound(root.bound, "cutting")
        for step in (_dive_near_the_root, _dive_by_price, improve, prove):
            if not standing.is_over and root.bound < math.inf:
                step(root, standing)
        if not standing.is_over:
            self._hand_over(*_what_is_left(root, standing), exacting)

    def _hand_over(self, lp: WarmLp, ruled_out: float, exacting: bool) -> None:
        """No schedule outside `lp` costs less than `ruled_out`."""
        standing, effort = self.standing, self._search._effort
        # HiGHS's result can depend on its threads, so it gets them only when it was asked for by name.
        threads = effort.threads if effort.method == "highs" else 1

        def report(cost: float, bound: float) -> None:
            bound = max(min(bound, ruled_out), standing.bound)
            self._watch.report("in HiGHS", min(cost, self._search.objective), bound)

        while not standing.is_over:
            self._watch.check()
            result = solve_mip(lp, standing.values, 0.999 * standing.gap, threads, exacting, report)
            if result.values is not None:
                self._model.program._separate(result.values)
            standing.offer(result.values)
            standing.raise_bound(min(result.bound, ruled_out, standing.cost), "in HiGHS")
            if not lp.take_new_rows():
                break
        if not standing.is_over:
            self._watch.check()


def _tighten(root: Root, standing: Standing, fineness: float) -> None:
    """Cut until the gain falls to the allowance over `fineness`."""
    root.relaxation.cuts.watch_new_limits()
    tighten(root.lp, root.relaxation.cuts, standing.allowance / fineness, enough=standing.target)
    root.solve(standing.working_gap * 4 / fineness)
    # That the cuts leave no schedule at all is for HiGHS to confirm without them.
    if root.bound < math.inf:
        standing.raise_bound(root.bound, "diving")


def _dive_near_the_root(root: Root, standing: Standing) -> None:
    _tighten(root, standing, 20)
    if root.bound < math.inf:
        on, program, values = root.relaxation.on, root.relaxation.program, root.lp.values
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[on], upper[on] = np.floor(values[on] + WHOLE), np.ceil(values[on] - WHOLE)
        dive_within(root.relaxation, (lower, upper), root.lp.vertex(), standing)


def _dive_by_price(root: Root, standing: Standing) -> None:
    standing.look_closer()
    with root.relaxation.cuts.also_on_energy(root.lp):
        _tighten(root, standing, 100)
    if root.bound < math.inf and not standing.is_over:
        bounds = standing.around_best(root.penalties, standing.allowance / 2)
        dive_within(root.relaxation, bounds, root.lp.vertex(), standing)


def _what_is_left(root: Root, standing: Standing) -> tuple[WarmLp, float]:
    """An LP of the schedules that could still beat the target, and the least that any other costs."""
    start = root.lp.vertex()
    if max(standing.cost, root.bound) < math.inf and math.isfinite(root.penalties.bound):
        bounds = standing.around_best(root.penalties, max(standing.target - root.penalties.bound, 0))
        if lp := root.relaxation.within(bounds, start):
            return lp, standing.target
    return root.relaxation.whole(start), math.inf
