"""Prices with the commitment left open: from the linear relaxation, or the convex hull of each unit's schedules."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gateclose._errors import ClearingError
from gateclose.arrays.base import Floats
from gateclose.arrays.curves import Curves
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.prices import Prices
from gateclose.model.build import Model
from gateclose.model.duals import shadow_prices
from gateclose.model.problem import Problem
from gateclose.model.program import SparseRows
from gateclose.solve.blocks import Block, Blocks
from gateclose.solve.effort import Effort, OutOfTimeError, Watch, within_gap
from gateclose.solve.lp import WarmLp
from gateclose.solve.master import Master
from gateclose.solve.merge import representatives
from gateclose.solve.nudge import NUDGE_MW, Nudge
from gateclose.solve.slopes import Tangents

# A day this cheap to solve is solved exactly, whatever the gap.
_TRIFLING_WORK = 10_000
_MOST_REFINEMENTS = 12
_FINEST_PRICE_STEP = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxation:
    prices: Prices
    bound: float
    """Proven: the Lagrangian dual function is at least this at these prices."""
    objective: float
    """Proven: the relaxation's optimum is no higher, and so neither is that function at any prices."""


def relax(problem: Problem) -> Relaxation:
    """The duals of the shared formulation, with each status free between 0 and 1."""
    return _refined(problem, None, 0, Watch())


def convex_hull(problem: Problem, schedule: Dispatch, effort: Effort | None = None) -> Relaxation:
    """The prices that maximise the Lagrangian dual (Gribik, Hogan and Pope, 2007), to within the effort's gap.

    `schedule` is any solution of the problem. At a time limit, it returns the best prices so far.
    """
    effort = effort or Effort()
    return _refined(problem, schedule, effort.gap, Watch(effort.time_limit_s))


def _refined(problem: Problem, schedule: Dispatch | None, gap: float, watch: Watch) -> Relaxation:
    """Sloped offers are replaced by tangents, ever closer around the outputs found."""
    if problem._has_losses or problem.slack_mw:
        raise ValueError("only a lossless problem with no slack can be relaxed")
    tangents, supply = Tangents(problem.supply), problem.supply
    step_mw = (supply.width_mw * (supply.slope > 0)).max(axis=2) / 8
    for _ in range(_MOST_REFINEMENTS):
        search = _HullSearch(problem, tangents.steps())
        if schedule is not None:
            with suppress(OutOfTimeError):
                search.tighten(schedule, gap, watch)
        is_fine = (step_mw * supply.slope.max(axis=2)).max(initial=0) < _FINEST_PRICE_STEP * problem.arrays.price_scale
        if is_fine or watch.seconds_left <= 0:
            break
        step_mw = step_mw / 4
        for steps in range(-3, 4):
            tangents.touch(search.mean_output_mw + steps * step_mw)
    return search.result()


class _HullSearch:
    """It starts as the linear relaxation. A block goes over to patterns only once it is found to be fractional."""

    def __init__(self, problem: Problem, steps: Curves) -> None:
        self._problem, self._kind = problem, representatives(problem)
        count = np.bincount(self._kind, minlength=len(self._kind))
        self._model = model = Model(replace(problem, supply=steps, slack_mw=NUDGE_MW), _count=count)
        self._lp = lp = WarmLp.whole(model.program, Watch.to_finish())
        self._nudge, self._master = Nudge(lp), Master(lp)
        self._bound = self._solve()
        self._objective = self._bound + self._understated(lp.values)
        self._best = lp.row_duals(), lp.values

    def result(self) -> Relaxation:
        duals, values = self._best
        prices = shadow_prices(self._model, np.pad(duals, (0, self._model.program._row_count - len(duals))), values)
        # These would describe a dispatch that nobody is given.
        prices = replace(prices, opportunity_cost=None, outages=(), transfers=())
        return Relaxation(prices=prices, bound=min(self._bound, self._objective), objective=self._objective)

    @property
    def mean_output_mw(self) -> Floats:
        return self._when_on(self._best[1])[1][self._kind]

    def tighten(self, schedule: Dispatch, gap: float, watch: Watch) -> None:
        lp, master, blocks = self._lp, self._master, Blocks(self._model, watch)
        known, self._objective, lp.watch = list(self._as_values(schedule, blocks)), math.inf, watch
        while True:
            watch.report("convex hull", self._objective, self._bound)
            loose = [index for index in blocks.fractional(lp.values) if blocks[index] not in master.blocks]
            if not loose:
                self._objective = min(self._objective, lp.objective + self._understated(lp.values))
            patterns = list(self._price(blocks, loose))
            if lp.work > _TRIFLING_WORK and within_gap(self._objective, self._bound, gap):
                return
            for index in loose:
                first = [values[blocks.deciding[index]] for values in known]
                first += blocks.roundings(index, lp.values[: len(known[0])])
                patterns += [(blocks[index], pattern) for pattern in first]
            if not sum(master.add(block, pattern) for block, pattern in patterns):
                return
            self._solve()

    def _solve(self) -> float:
        if self._lp.solve() == math.inf and self._lp.solve_afresh() == math.inf:
            raise ClearingError("the relaxed problem has no solution, so the schedule does not solve the problem given")
        self._nudge.apply()
        return self._lp.objective

    def _price(self, blocks: Blocks, loose: list[int]) -> Iterator[tuple[Block, Floats]]:
        """Raise the bound to the dual function at the present prices, and give the patterns that gain at them."""
        lp, program, duals = self._lp, self._model.program, self._lp.row_duals()
        rows = SparseRows.join(program._batches)
        on_market = duals[rows.origin] * ~np.isin(rows.origin, np.flatnonzero(blocks.is_own_row[:-1]))
        cost = program.cost - np.bincount(rows.column, rows.coefficient * on_market[rows.row], len(program.cost))
        bound = lp.objective
        for block in [*self._master.blocks, *(blocks[index] for index in loose)]:
            now = float(cost[block.columns] @ lp.values[block.columns])
            least, values = block.best(cost[block.columns], now - 1e-6 - 1e-10 * abs(now))
            bound += least - now
            if values is not None:
                yield block, values[block.deciding]
        if bound >= self._bound - 1e-6:
            self._bound, self._best = max(bound, self._bound), (duals, lp.values)

    def _as_values(self, schedule: Dispatch, blocks: Blocks) -> Iterator[Floats]:
        """Once for each unit of the largest kind, with all of a kind doing what one of them does in turn."""
        program, on = self._model.program, schedule.on.astype(float)
        change = np.diff(on, axis=1, prepend=self._problem.arrays.units.initially_on[:, None])
        values = np.zeros(len(program.cost) + 1)
        if "charging" in program._columns:
            values[program._columns["charging"].index] = schedule.storage_mw < 0
        count, members = self._model._commitment.count, np.argsort(self._kind, kind="stable")
        for turn in range(count.max()):
            copied = members[(np.cumsum(count) - 1 - turn % np.maximum(count, 1)).clip(0)]
            statuses = (count[:, None] * part[copied] for part in (on, change.clip(0), (-change).clip(0)))
            yield blocks.with_statuses(values[:-1], *statuses)

    def _when_on(self, values: Floats) -> tuple[Floats, Floats]:
        on = self._model.on.value(values)
        return on, np.where(on > 1e-9, self._model.output_mw.value(values) / np.maximum(on, 1e-9), 0)

    def _understated(self, values: Floats) -> float:
        """What the tangents leave out of the cost of sloped offers."""
        true, steps = self._problem.supply, self._model.problem.supply
        if not true.slope.any():
            return 0

        def missing(values: Floats) -> float:
            on, mw = self._when_on(values)
            return float((on * (true._area(mw) - steps._area(mw))).sum()) * self._problem.arrays.period_hours

        total = at_the_mean = missing(values)
        for block in self._master.blocks:
            for weight, own in self._master.schedules(block):
                apart = values.copy()
                apart[block.columns] = own
                total += weight * (missing(apart) - at_the_mean)
        return total
