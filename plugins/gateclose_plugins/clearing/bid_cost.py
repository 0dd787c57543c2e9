"""Unit commitment at least bid cost, with reserves bought alongside energy as in Wu et al. (2004)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gateclose import InputError
from gateclose.plugin import LIMITS, Clearing, ClearingRule, Day, Limit, Notice, Options, SubstitutionName, hookimpl
from gateclose.toolkit import Effort, Problem, Solution, solve

Price = Annotated[float, Field(ge=0, le=1e9)]


class BidCostOptions(Options):
    network: Literal["dc", "none"] = "dc"
    """`none` clears as if every resource were at one bus."""
    substitution: SubstitutionName = "cascade"
    """Which reserve products may stand in for which."""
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
    """Capacity to commit for losses bought later, as a part of fixed demand. It applies if lines have resistance."""


def clear(day: Day, options: BidCostOptions) -> Clearing:
    """Commit and dispatch at least bid cost, which is the greatest declared welfare when demand is priced."""
    arrays = day.arrays
    for product in options.reserve_shortage_price.keys() - set(arrays.products.names):
        known = ", ".join(arrays.products.names)
        raise InputError(f"reserve_shortage_price.{product}: the case has no such product; it has {known}")
    problem = replace(
        Problem.as_bid(arrays),
        network=options.network,
        substitution=day.substitution(options.substitution),
        shortage_price=options.shortage_price,
        reserve_shortage_price=options.reserve_shortage_price,
    )
    choices = [_with_costless_units_on(problem), problem]
    if np.array_equal(choices[0].must_be_on, problem.must_be_on):
        choices.pop()
    if options.loss_margin and arrays.lines.r.any():
        spare_mw = options.loss_margin * np.maximum(arrays.demands.fixed_mw, 0).sum(axis=0)
        choices.insert(0, replace(choices[0], spare_mw=spare_mw))
    effort = Effort(gap=options.gap, method=options.method, time_limit_s=options.time_limit_s, threads=options.threads)
    solution = solve(*choices, effort=effort)
    return Clearing(
        dispatch=solution.dispatch,
        objective=solution.objective,
        bound=solution.bound,
        status=solution.status,
        shadow_prices=solution.shadow_prices,
        substitution=problem.substitution,
        problem=solution.problem,
        notices=list(_notices(choices[0], solution)),
    )


def _with_costless_units_on(problem: Problem) -> Problem:
    """A unit with no p_min, no-load cost or start-up cost runs whenever it may, so that it can set the price."""
    units = problem.arrays.units
    free_to_start = ~(units.first_start_cost.any(axis=1) | units.restart_cost.any(axis=1))
    costless = (units.p_min <= 0).all(axis=1) & (units.no_load_cost == 0) & free_to_start
    return replace(problem, must_be_on=problem.must_be_on | (problem.may_be_on & costless[:, None]))


def _notices(preferred: Problem, solution: Solution) -> Iterator[Notice]:
    arrays, dispatch, used = preferred.arrays, solution.dispatch, solution.problem
    if used.network == "none" and len(arrays.buses.names) + len(arrays.interfaces.names) > 1:
        yield Notice("the clearing leaves out the network: its lines, links, interfaces and islands", "left_out")
    if preferred.spare_mw is not None and used.spare_mw is None:
        yield Notice("no schedule keeps the margin for losses, so the day is cleared without it", "left_out")
    if (unserved_mw := dispatch.shortage_mw.sum(axis=0)).max() > 1e-6:
        periods = (np.flatnonzero(unserved_mw > 1e-6) + 1).tolist()
        message = f"{unserved_mw.sum() * arrays.period_hours:,.6g} MWh of demand goes unserved"
        yield Notice(f"{message}, in period {', '.join(map(str, periods))}", "shortage", {"periods": periods})
    for need in np.flatnonzero(dispatch.reserve_shortage_mw.max(axis=1) > 1e-6):
        product, region = arrays.products.names[arrays.requirements.product[need]], arrays.requirements.regions[need]
        message = f"{product} in region {region} is short by up to {dispatch.reserve_shortage_mw[need].max():,.6g} MW"
        yield Notice(message, "shortage", {"product": product, "region": region})


def _enforced(options: BidCostOptions) -> list[Limit]:
    return [limit for limit in LIMITS if options.network == "dc" or limit not in ("islands", "lines")]


@hookimpl
def gateclose_clearing_rules() -> Iterator[ClearingRule[BidCostOptions]]:
    yield ClearingRule("bid_cost", clear, BidCostOptions, gives=("shadow_prices", "problem"), enforces=_enforced)
