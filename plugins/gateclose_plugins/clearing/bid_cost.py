"""Unit commitment at least bid cost, with reserves bought alongside energy as in Wu et al. (2004)."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gateclose import InputError
from gateclose.plugin import (
    LIMITS,
    Bools,
    Clearing,
    ClearingRule,
    Day,
    Limit,
    Notice,
    Options,
    OutagePrice,
    SubstitutionName,
    hookimpl,
)
from gateclose.toolkit import Effort, InfeasibleError, Model, Problem, Solution, solve, splitting_lines

Price = Annotated[float, Field(ge=0, le=1e9)]


class BidCostOptions(Options):
    network: Literal["dc", "none"] = "dc"
    """`none` clears as if every resource were at one bus."""
    substitution: SubstitutionName = "cascade"
    """Which reserve products may stand in for which."""
    contingencies: Literal["none", "n-1"] = "none"
    """`n-1` keeps every line within its emergency limit after the loss of any other."""
    losses: Literal["none"] = "none"
    """How the clearing itself models losses."""
    gap: float = Field(0.001, ge=0, lt=1)
    """Stop once the schedule is proven to be within this part of the optimum."""
    method: Literal["auto", "highs"] = "auto"
    """`highs` skips the cuts and diving, as a cross-check."""
    time_limit_s: float | None = Field(None, gt=0)
    """Stop the search after this long, with the best schedule so far."""
    threads: int = Field(1, ge=1, le=256)
    """For HiGHS's MIP solver."""
    shortage_price: Price | None = None
    """Per MWh of fixed demand left unserved. Without it, all must be served."""
    reserve_shortage_price: dict[str, Price] = Field(default_factory=dict)
    """By product, per MW per hour of requirement left unmet."""
    loss_margin: float = Field(0, ge=0, le=1)
    """Capacity to keep spare for losses bought later, as a part of demand. It applies if lines have resistance."""

    @model_validator(mode="after")
    def _security_needs_a_network(self) -> Self:
        if self.contingencies == "n-1" and self.network != "dc":
            raise ValueError('contingencies = "n-1" needs network = "dc"')
        return self


def clear(day: Day, options: BidCostOptions) -> Clearing:
    """Commit and dispatch at least bid cost, which is the greatest declared welfare when demand is priced."""
    arrays = day.arrays
    for product in options.reserve_shortage_price.keys() - set(arrays.products.names):
        known = ", ".join(arrays.products.names)
        raise InputError(f"reserve_shortage_price.{product}: the case has no such product; it has {known}")
    problem = replace(
        Problem.as_bid(arrays),
        network=options.network,
        secure=options.contingencies == "n-1",
        substitution=day.substitution(options.substitution),
        shortage_price=options.shortage_price,
        reserve_shortage_price=options.reserve_shortage_price,
    )
    margin = options.loss_margin * bool(arrays.lines.r.any())
    effort = Effort(gap=options.gap, method=options.method, time_limit_s=options.time_limit_s, threads=options.threads)

    def solve_with(running: Bools) -> Solution:
        kept_on = replace(problem, must_be_on=problem.must_be_on | running)
        return solve(*[replace(kept_on, margin=margin)] * bool(margin), kept_on, effort=effort)

    costless = _costless(problem)
    try:
        solution = solve_with(costless)
    except InfeasibleError:
        if (possible := _most_that_can_run(problem, costless, effort)) is None:
            raise
        solution = solve_with(possible)
    return Clearing.of(solution, list(_notices(solution, margin)))


def _costless(problem: Problem) -> Bools:
    """A unit with no p_min, no-load cost or start-up cost runs whenever it may, so that it can set the price."""
    units = problem.arrays.units
    free_to_start = ~(units.first_start_cost.any(axis=1) | units.restart_cost.any(axis=1))
    can_idle = ((units.p_min <= 0) & (units.p_max >= 0)).all(axis=1)
    costless: Bools = (can_idle & (units.no_load_cost == 0) & free_to_start)[:, None]
    return costless & problem.may_be_on & ~problem.must_be_on


def _most_that_can_run(problem: Problem, costless: Bools, effort: Effort) -> Bools | None:
    """A ramp can leave a costless unit no way but to stop. None if stopping them does not help."""

    def count_stops(model: Model) -> None:
        model.program.drop_costs()
        model.program.add_cost((1 - model.on) * costless)

    if costless.any():
        with suppress(InfeasibleError):
            return solve(replace(problem, extensions=(count_stops,)), effort=effort).dispatch.on & costless
    return None


def _notices(solution: Solution, margin: float) -> Iterator[Notice]:
    arrays, dispatch, used = solution.problem.arrays, solution.dispatch, solution.problem
    if used.network == "none" and len(arrays.buses.names) + len(arrays.interfaces.names) > 1:
        yield Notice("the clearing leaves out the network: its lines, links, interfaces and islands", "left_out")
    if used.secure and (skipped := splitting_lines(arrays)):
        named = ", ".join(skipped[:12]) + f" and {len(skipped) - 12} more" * (len(skipped) > 12)
        yield Notice(f"these outages would split the grid, and are skipped: {named}", "left_out", {"outages": skipped})
    for (outage, line), found in _by_pair(solution).items():
        periods, most = [limit.period for limit in found], max(limit.shadow_price for limit in found)
        message = f"line {line} binds once {outage} is lost, in period {', '.join(map(str, periods))}"
        data = {"outage": outage, "line": line, "periods": periods}
        yield Notice(f"{message}, with a shadow price of up to {most:,.2f}", "outage_binds", data)
    if used.margin < margin:
        yield Notice("no schedule keeps the margin for losses, so the day is cleared without it", "left_out")
    if (unserved_mw := dispatch.shortage_mw.sum(axis=0)).max() > 1e-6:
        periods = (np.flatnonzero(unserved_mw > 1e-6) + 1).tolist()
        message = f"{unserved_mw.sum() * arrays.period_hours:,.6g} MWh of demand goes unserved"
        yield Notice(f"{message}, in period {', '.join(map(str, periods))}", "shortage", {"periods": periods})
    for need in np.flatnonzero(dispatch.reserve_shortage_mw.max(axis=1) > 1e-6):
        product, region = arrays.products.names[arrays.requirements.product[need]], arrays.requirements.regions[need]
        message = f"{product} in region {region} is short by up to {dispatch.reserve_shortage_mw[need].max():,.6g} MW"
        yield Notice(message, "shortage", {"product": product, "region": region})


def _by_pair(solution: Solution) -> dict[tuple[str, str], list[OutagePrice]]:
    pairs: dict[tuple[str, str], list[OutagePrice]] = {}
    for limit in solution.shadow_prices.outages:
        pairs.setdefault((limit.outage, limit.line), []).append(limit)
    return pairs


def _enforced(options: BidCostOptions) -> list[Limit]:
    intact = [limit for limit in LIMITS if options.network == "dc" or limit not in ("islands", "lines")]
    return [*intact, "outages"] if options.contingencies == "n-1" else intact


@hookimpl
def gateclose_clearing_rules() -> Iterator[ClearingRule[BidCostOptions]]:
    yield ClearingRule("bid_cost", clear, BidCostOptions, gives=("shadow_prices", "problem"), enforces=_enforced)
