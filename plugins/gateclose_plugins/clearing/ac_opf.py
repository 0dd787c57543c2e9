"""The AC optimal power flow, with reserves in the same problem (Conejo et al., 2003; Wu et al., 2004)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from gateclose.plugin import LIMITS, Clearing, ClearingRule, Day, Limit, Notice, hookimpl
from gateclose.toolkit import Effort, solve
from gateclose_plugins._notices import ac_assumptions, clearing_notices
from gateclose_plugins.clearing._market import (
    MarketOptions,
    departures,
    market_problem,
    on_commitment,
    refuse_corrections,
)


def clear(day: Day, options: MarketOptions) -> Clearing:
    """Dispatch at least bid cost on the full AC network, to a local optimum.

    It takes the statuses and the storage plan of the `commitment` stage. Without one, it commits units itself.
    """
    refuse_corrections(day, "ac_opf")
    problem = replace(market_problem(day, options), network="ac")
    effort, notices = Effort(gap=options.gap, time_limit_s=options.time_limit_s), list(ac_assumptions(day.arrays))
    if day.commitment is None:
        solution = solve(problem, effort=effort)
    else:
        plan = day.commitment.dispatch
        solution = on_commitment(replace(problem, storage_mw=plan.storage_mw), plan, effort)
        if abs(solution.dispatch.storage_mw - plan.storage_mw).max(initial=0) > 1e-6:
            notices.append(Notice("storage leaves its plan, which does not hold on this network", "left_out"))
    return Clearing.of(solution, [*notices, *departures(day, solution), *clearing_notices(solution, 0, False)])


def _enforced(options: MarketOptions) -> list[Limit]:
    intact: list[Limit] = [*LIMITS, "voltages", "reactive", "angles"]
    return [*intact, "outages"] if options.contingencies == "n-1" else intact


@hookimpl
def gateclose_clearing_rules() -> Iterator[ClearingRule[MarketOptions]]:
    yield ClearingRule("ac_opf", clear, MarketOptions, gives=("shadow_prices",), enforces=_enforced)
