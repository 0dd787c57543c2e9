"""Solve a problem, or say why it has no solution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from gateclose._errors import ClearingError
from gateclose.arrays.base import Floats
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.prices import Prices
from gateclose.model.problem import Problem
from gateclose.solve.blas import on_one_thread
from gateclose.solve.diagnose import InfeasibleError, diagnose
from gateclose.solve.dispatch import Finished
from gateclose.solve.effort import Effort, OutOfTimeError, Watch
from gateclose.solve.search import Search
from gateclose.solve.with_losses import objective, solve_with_losses

Status = Literal["optimal", "time_limit", "feasible"]


class _OnlyWithinTolerancesError(ClearingError):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    problem: Problem
    dispatch: Dispatch
    shadow_prices: Prices
    """The duals of the dispatch, with the commitment fixed."""
    objective: float
    bound: float | None
    """Proven: no schedule has a lower objective."""
    status: Status
    """`optimal` is within the gap that was asked for."""
    values: Mapping[str, Floats]
    """Of the columns that the problem's extensions added, by name."""
    duals: Mapping[str, Floats]
    """Of the rows that they added: the change in the objective for one more unit of each row's bound."""


def solve(*problems: Problem, effort: Effort | None = None) -> Solution:
    """Solve the first of these problems that has a solution; list them from the preferred to the loosest.

    Raises InfeasibleError with the periods, MW and limits at fault in the last, if none has.
    """
    effort = effort or Effort()
    watch = Watch(effort.time_limit_s)
    for problem in problems[:-1]:
        with suppress(InfeasibleError, _OnlyWithinTolerancesError):
            if found := _solve(problem, effort, watch):
                return found
    if found := _solve(problems[-1], effort, watch):
        return found
    raise diagnose(problems[-1])


def _solve(problem: Problem, effort: Effort, watch: Watch) -> Solution | None:
    if problem._has_losses:
        stopped: list[bool] = []

        def lossless(linear: Problem, effort: Effort) -> Finished:
            search = _search(linear, effort, watch)
            stopped.append(search.was_stopped)
            if search.best:
                return search.best
            raise diagnose(linear)

        best = solve_with_losses(problem, effort, watch, lossless)
        was_stopped = any(stopped) or watch.seconds_left <= 0
        return _solution(problem, best, objective(best), None, "time_limit" if was_stopped else "feasible")
    search = _search(problem, effort, watch)
    bound = min(search.bound, search.objective) if math.isfinite(search.bound) else None
    status: Status = "optimal" if search.is_proven else "time_limit" if search.was_stopped else "feasible"
    return _solution(problem, search.best, search.objective, bound, status) if search.best else None


def _search(problem: Problem, effort: Effort, watch: Watch) -> Search:
    search = Search(problem, effort, watch)
    try:
        with on_one_thread():
            search.run()
    except OutOfTimeError:
        search.was_stopped = True
        if search.best is None:
            raise
    if search.best is None and search.bound < math.inf:
        raise _OnlyWithinTolerancesError(
            "the solver's schedules hold only within its tolerances; "
            "look for a p_max that is millions of times the MW needed from that unit"
        )
    return search


def _solution(problem: Problem, best: Finished, objective: float, bound: float | None, status: Status) -> Solution:
    model, program = best.model, best.model.program
    return Solution(
        problem=problem,
        dispatch=best.dispatch,
        shadow_prices=best.prices,
        objective=objective,
        bound=bound,
        status=status,
        values={name: program._columns[name].value(best.values) for name in model._added_columns},
        duals={name: program._rows[name].dual(best.duals) for name in model._added_rows},
    )
