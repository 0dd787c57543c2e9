"""HiGHS's own MIP solver, for what cuts and diving leave unproven."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

import highspy

from gateclose._errors import ClearingError
from gateclose.arrays.base import Floats
from gateclose.solve.effort import Watch
from gateclose.solve.lp import WarmLp, new_highs

_Status = highspy.HighsModelStatus
_REPORT_EVERY_S = 0.25
# How long HiGHS has to notice that it should stop, before it is left behind.
_TO_STOP_S = 10


@dataclass(frozen=True)
class MipResult:
    values: Floats | None
    bound: float
    """Infinite if there is no solution at all."""


def solve_mip(
    lp: WarmLp,
    start: Floats | None,
    gap: float,
    threads: int,
    exacting: bool,
    report: Callable[[float, float], None],
    **options: bool | float,
) -> MipResult:
    """Solve the rows that `lp` has now, with any more of HiGHS's options. The result may still violate lazy rows."""
    if not (lp.program.integer & lp.free).any():
        bound = lp.solve()
        return MipResult(lp.values if bound < math.inf else None, bound)
    scale, cutoff = lp.cost_scale, options.get("objective_bound", math.inf)
    options |= {"objective_bound": cutoff / scale}
    for presolve in ("on", "off"):
        highs = new_highs(
            presolve=presolve,
            threads=threads,
            time_limit=max(lp.watch.seconds_left, 0.0),
            mip_rel_gap=gap,
            mip_abs_gap=5e-7,
            mip_feasibility_tolerance=1e-10 if exacting else 1e-7,
            **options,
        )
        lp.load_into(highs, lp.program.integer)
        if start is not None:
            solution = highspy.HighsSolution()
            solution.col_value = start[lp.free].tolist()
            highs.setSolution(solution)
        _run_interruptibly(highs, lp.watch, lambda cost, bound: report(cost * scale, bound * scale))
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _Status.kMemoryLimit:
            raise MemoryError
        if status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit):
            found = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
            return MipResult(lp.spread(highs.getSolution().col_value) if found else None, info.mip_dual_bound * scale)
        if status == _Status.kInfeasible and cutoff < math.inf:
            return MipResult(None, cutoff)
    if status != _Status.kInfeasible:
        raise ClearingError(f"the solver stopped with the status {highs.modelStatusToString(status)!r}")
    return MipResult(None, math.inf)


def _run_interruptibly(highs: highspy.Highs, watch: Watch, report: Callable[[float, float], None]) -> None:
    """HiGHS works on a thread of its own, so that this one can report progress and take Ctrl-C."""
    cancelled, done = threading.Event(), threading.Event()
    latest, failures = [math.inf, -math.inf], list[MemoryError]()

    def look_in(event: highspy.HighsCallbackEvent) -> None:
        latest[:] = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if cancelled.is_set():
            event.interrupt()

    def work() -> None:
        try:
            highs.run()
            highspy.Highs.resetGlobalScheduler(True)
        except MemoryError as error:
            failures.append(error)
        finally:
            done.set()

    highs.cbMipInterrupt.subscribe(look_in)
    threading.Thread(target=work, daemon=True).start()
    try:
        while not done.wait(_REPORT_EVERY_S):
            report(*latest)
            if watch.seconds_left < -_TO_STOP_S:
                watch.check()
    finally:
        cancelled.set()
        done.wait(_TO_STOP_S)
    if failures:
        raise failures[0]
