"""Unit commitment at least bid cost, with reserves bought alongside energy as in Wu et al. (2004)."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from gateclose.plugin import LIMITS, Batch, Bools, Clearing, ClearingRule, Day, Limit, Profiles, hookimpl
from gateclose.toolkit import Effort, InfeasibleError, Model, Problem, Solution, solve
from gateclose_plugins._notices import NO_RESISTANCE, clearing_notices
from gateclose_plugins.clearing._market import (
    MarketOptions,
    departures,
    market_problem,
    on_commitment,
    refuse_corrections,
)
from gateclose_plugins.clearing._payment.obstacles import costless, obstacles
from gateclose_plugins.clearing._payment.uniform import least_payment_among_equals
from gateclose_plugins.clearing._twins import with_twins_in_order
from gateclose_plugins.clearing._uniform_batch import uniform_batch


class BidCostOptions(MarketOptions):
    network: Literal["dc", "zonal", "none"] = "dc"
    """`zonal` clears as if each zone were one bus, and `none` as if the whole grid were."""
    transfer_share: float = Field(1, ge=0, le=1)
    """Under `zonal`: the part of the limits of the lines between two zones that trade may use."""
    losses: Literal["none", "marginal"] = "none"
    """`marginal` buys the losses of the DC flows, and puts their marginal cost in the prices."""
    ties: Literal["any", "payment"] = "any"
    """With no network: `payment` takes, of the schedules that cost no more, the one that pays least at one price."""
    method: Literal["auto", "highs"] = "auto"
    """`highs` leaves the search to HiGHS's MIP solver, as a cross-check."""
    threads: int = Field(1, ge=1, le=256)
    """With two, branching tries both sides at once, and no result changes. `highs` hands them all to HiGHS."""
    reserve_margin: bool = True
    """If a `reserves` stage follows: whether to commit enough units for it."""
    loss_margin: float = Field(0, ge=0, le=1)
    """Capacity to keep spare for losses bought later, as a part of demand. It applies if lines have resistance."""

    @model_validator(mode="after")
    def _lines_need_a_network(self) -> Self:
        if self.contingencies == "n-1" and self.network != "dc":
            raise ValueError('contingencies = "n-1" needs network = "dc"; or else set redispatch.contingencies')
        if self.losses == "marginal" and self.network != "dc":
            raise ValueError('losses = "marginal" needs network = "dc"')
        return self


def clear(day: Day, options: BidCostOptions) -> Clearing:
    """Commit and dispatch at least bid cost, which is the greatest declared welfare when demand is priced."""
    return with_twins_in_order(day, least_bid_cost(day, options))


def least_bid_cost(day: Day, options: BidCostOptions) -> Clearing:
    arrays, energy_only = day.arrays, "reserves" in day.stages
    if options.losses == "marginal":
        refuse_corrections(day, 'a clearing with losses = "marginal"')
    problem = stated_problem(day, options)
    lossy = problem.network == "lossy_dc"
    effort = Effort(gap=options.gap, method=options.method, time_limit_s=options.time_limit_s, threads=options.threads)
    notices = [NO_RESISTANCE] * (options.losses == "marginal" and not lossy)
    if day.commitment:
        solution = on_commitment(problem, day.commitment.dispatch, effort)
        return Clearing.of(solution, [*notices, *departures(day, solution), *clearing_notices(solution, 0, False)])

    margin = options.loss_margin * bool(arrays.lines.r.any() and not lossy)
    reserve_margin = energy_only and options.reserve_margin and bool(arrays.requirements.mw.any())

    def solve_with(running: Bools) -> Solution:
        kept_on = replace(problem, must_be_on=problem.must_be_on | running)
        with_margins = replace(kept_on, margin=margin, reserve_margin=reserve_margin)
        return solve(*[with_margins] * bool(margin or reserve_margin), kept_on, effort=effort)

    free_to_run = costless(problem)
    try:
        solution = solve_with(free_to_run)
    except InfeasibleError:
        if (possible := _most_that_can_run(problem, free_to_run, effort)) is None:
            raise
        solution = solve_with(possible)
    if options.ties == "payment" and not any(obstacles(solution.problem, "highest_offer")):
        solution = least_payment_among_equals(solution, effort)
    return Clearing.of(solution, [*notices, *clearing_notices(solution, margin, reserve_margin)])


def stated_problem(day: Day, options: BidCostOptions) -> Problem:
    lossy = options.losses == "marginal" and day.arrays.lines.r.any()
    commits_for_ac = "commitment" in day.stages and day.commitment is None and day.rules.get("clearing") == "ac_opf"
    return replace(
        market_problem(day, options),
        angle_limits=day.case.settings.dc_angle_limits and not commits_for_ac,
        network="lossy_dc" if lossy else options.network,
        transfer_share=options.transfer_share,
        products=() if "reserves" in day.stages else None,
    )


def batch(day: Day, options: BidCostOptions, profiles: Profiles) -> Batch | None:
    if options.ties != "payment" or (options.loss_margin and day.arrays.lines.r.any()):
        return None
    return uniform_batch(day, stated_problem(day, options), profiles, least_payment=False)


def is_exact(day: Day, options: BidCostOptions) -> bool:
    return (
        options.gap == 0
        and options.time_limit_s is None
        and options.losses == "none"
        and "commitment" not in day.stages
    )


def _most_that_can_run(problem: Problem, free_to_run: Bools, effort: Effort) -> Bools | None:
    """A ramp can leave a costless unit no way but to stop. None if stopping them does not help."""

    def count_stops(model: Model) -> None:
        model.program.drop_costs()
        model.program.add_cost((1 - model.on) * free_to_run)

    if free_to_run.any():
        with suppress(InfeasibleError):
            return solve(replace(problem, extensions=(count_stops,)), effort=effort).dispatch.on & free_to_run
    return None


def enforced(options: BidCostOptions) -> list[Limit]:
    intact = [limit for limit in LIMITS if options.network == "dc" or limit not in ("islands", "lines")]
    return [*intact, "outages"] if options.contingencies == "n-1" else intact


@hookimpl
def gateclose_clearing_rules() -> Iterator[ClearingRule[BidCostOptions]]:
    yield ClearingRule(
        "bid_cost",
        clear,
        BidCostOptions,
        gives=("shadow_prices", "problem"),
        enforces=enforced,
        ignores_idle_bids=is_exact,
        batch=batch,
    )
