"""The least payment at one price, the highest accepted offer (Zhao et al., 2010), with a proven bound."""

from __future__ import annotations

import math
from dataclasses import replace

from gateclose.plugin import Bools
from gateclose.toolkit import Effort, Problem, Solution, solve, solve_program
from gateclose_plugins._budget import Budget, cutoff, is_within
from gateclose_plugins.clearing._payment.hour import Grid, Hour
from gateclose_plugins.clearing._payment.joint import Joint
from gateclose_plugins.clearing._payment.ladder import add_uniform

_TIE_NODES = 2000


def least_payment_among_equals(solution: Solution, effort: Effort) -> Solution:
    """Of the schedules with no more bid cost. The bound and the status still hold."""
    problem, grid, first = solution.problem, Grid(solution.problem), solution.dispatch.on
    hours = [Hour(problem, grid, t, (-math.inf, math.inf)) for t in range(problem.arrays.periods)]
    search = UniformSearch(problem, hours, Budget(effort))
    search.consider(first)
    search.consider(search.joint().least_payment(first, solution.objective, effort, _TIE_NODES))
    if search.on is None or search.on is first:
        return solution
    found = solve(problem.committed(search.on))
    is_equal = found.objective <= solution.objective + 1e-4
    bound = None if solution.bound is None else min(solution.bound, found.objective)
    return replace(found, problem=problem, bound=bound, status=solution.status) if is_equal else solution


class UniformSearch:
    def __init__(self, problem: Problem, hours: list[Hour], budget: Budget) -> None:
        self._problem, self._hours, self._budget = problem, hours, budget
        self.on: Bools | None = None
        self.cost, self.bound = math.inf, -math.inf

    def run(self, first: Bools) -> None:
        self.consider(first)
        for exacting in (False, True):
            joint, effort = self.joint(), self._budget.effort(self._budget.gap, 0.9)
            values, bound = solve_program(
                joint.program, effort, cutoff=cutoff(self.cost, effort.gap), exacting=exacting
            )
            self.bound = max(self.bound, bound)
            self.consider(None if values is None else joint.on.value(values) > 0.5)
            if is_within(self.cost, self.bound, effort.gap):
                break
        if self.on is not None:
            effort = self._budget.effort(self._budget.gap / 10)
            self.consider(self.joint().cheapest_bids(self.on, self.cost, effort, _TIE_NODES), allowance=1e-4)

    def joint(self) -> Joint:
        joint = Joint(self._problem)
        for t, hour in enumerate(self._hours):
            joint.add(t, hour, add_uniform)
        return joint

    def consider(self, on: Bools | None, allowance: float = 0) -> None:
        if on is None:
            return
        arrays = self._problem.arrays
        cost = arrays.units.startup_costs(on).sum() + (arrays.units.no_load_cost @ on).sum() * arrays.period_hours
        for hour, running in zip(self._hours, on.T, strict=True):
            mw = hour.dispatch(running)
            cost += math.inf if mw is None else hour.highest_offer(running, mw) * hour.demand_mw.sum() * hour.hours
        if cost < self.cost + allowance:
            self.on, self.cost = on, cost
