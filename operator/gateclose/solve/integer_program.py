"""A mixed-integer program of a rule's own, handed to HiGHS."""

from __future__ import annotations

import math

from gateclose.arrays.base import Floats
from gateclose.model.program import Program
from gateclose.solve.effort import Effort, OutOfTimeError, Watch
from gateclose.solve.lp import WarmLp
from gateclose.solve.mip import solve_mip

# On small programs with weak relaxations, these cost more than they find.
_LEAN: dict[str, bool | float] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
    **{f"mip_heuristic_run_{name}": False for name in ("rens", "rins", "root_reduced_cost", "feasibility_jump")},
}


def solve_program(
    program: Program,
    effort: Effort,
    *,
    start: Floats | None = None,
    cutoff: float = math.inf,
    most_nodes: int | None = None,
    exacting: bool = False,
    step: str = "branching",
) -> tuple[Floats | None, float]:
    """The best values found that cost less than `cutoff`, if any; and a proven bound on the least cost.

    `start` is by column, and infinite where HiGHS is to fill it in. With one, more work goes into improving solutions.
    `exacting` tightens the tolerance on whole numbers, and `step` names the work in reports of progress.
    """
    watch, options = Watch(effort.time_limit_s), _LEAN | {"objective_bound": cutoff}
    options |= {} if start is None else {"mip_heuristic_run_rins": True, "mip_heuristic_run_rens": True}
    options |= {} if most_nodes is None else {"mip_max_nodes": most_nodes}

    def report(*_: float) -> None:
        watch.report(step, math.inf, -math.inf)

    try:
        watch.check()
        found = solve_mip(WarmLp.whole(program, watch), start, effort.gap, effort.threads, exacting, report, **options)
    except OutOfTimeError:
        return None, -math.inf
    is_better = found.values is not None and program.objective(found.values) < cutoff
    return found.values if is_better else None, min(found.bound, cutoff)
