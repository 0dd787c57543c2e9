"""Solve a problem, or say why it has no solution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from gateclose._errors import ClearingError
from gateclose.arrays.base import Floats
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.prices import Prices
from gateclose.model.problem import Problem
from gateclose.solve.diagnose import diagnose
from gateclose.solve.effort import Effort, OutOfTimeError, Watch
from gateclose.solve.search import Search


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    problem: Problem
    dispatch: Dispatch
    shadow_prices: Prices
    """The duals of the dispatch, with the commitment fixed."""
    objective: float
    bound: float | None
    """Proven: no schedule has a lower objective."""
    status: Literal["optimal", "time_limit", "feasible"]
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
    for problem in problems:
        search, out_of_time = Search(problem, effort, watch), False
        try:
            search.run()
        except OutOfTimeError:
            out_of_time = True
        if best := search.best:
            model, program = best.model, best.model.program
            return Solution(
                problem=problem,
                dispatch=best.dispatch,
                shadow_prices=best.prices,
                objective=search.objective,
                bound=min(search.bound, search.objective) if math.isfinite(search.bound) else None,
                status="optimal" if search.is_proven else "time_limit" if out_of_time else "feasible",
                values={name: program._columns[name].value(best.values) for name in model._added_columns},
                duals={name: program._rows[name].dual(best.duals) for name in model._added_rows},
            )
        if out_of_time:
            raise ClearingError(f"no schedule was found within the time limit of {effort.time_limit_s:g} s; raise it")
        if search.bound < math.inf and problem is problems[-1]:
            raise ClearingError(
                "the solver's schedules hold only within its tolerances; "
                "look for a p_max that is millions of times the MW needed from that unit"
            )
    raise diagnose(problems[-1])
