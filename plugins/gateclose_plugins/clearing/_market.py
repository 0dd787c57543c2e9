"""What the clearing rules share: the market's terms, and taking an earlier event's commitment."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gateclose import InputError
from gateclose.plugin import Day, Dispatch, Notice, Options, SubstitutionName
from gateclose.toolkit import Effort, InfeasibleError, OutOfTimeError, Problem, Solution, solve
from gateclose_plugins._notices import in_periods, periods_of

Price = Annotated[float, Field(ge=0, le=1e9)]
_SHORT_MW = 1e-4


class MarketOptions(Options):
    substitution: SubstitutionName = "cascade"
    """Which reserve products may stand in for which."""
    contingencies: Literal["none", "n-1"] = "none"
    """`n-1` keeps every line within its emergency limit after the loss of any other."""
    gap: float = Field(0.001, ge=0, lt=1)
    """Stop the search for a commitment once it is proven to be within this part of the optimum."""
    time_limit_s: float | None = Field(None, gt=0)
    """End the event within this long, with the best schedule so far."""
    shortage_price: Price | None = None
    """Per MWh of fixed demand left unserved. Without it, all must be served."""
    reserve_shortage_price: dict[str, Price] = Field(default_factory=dict)
    """By product, per MW per hour of requirement left unmet. `default` stands for every product not named."""


def market_problem(day: Day, options: MarketOptions) -> Problem:
    return replace(
        Problem.as_bid(day.arrays),
        secure=options.contingencies == "n-1",
        substitution=day.substitution(options.substitution),
        shortage_price=options.shortage_price,
        reserve_shortage_price=_by_product(options.reserve_shortage_price, day.arrays.products.names),
    )


def _by_product(prices: dict[str, float], products: tuple[str, ...]) -> dict[str, float]:
    for product in sorted(prices.keys() - {*products, "default"}):
        known = ", ".join(products)
        raise InputError(f"reserve_shortage_price.{product}: the case has no such product; it has {known}")
    fallback = None if "default" in products else prices.get("default")
    return {product: price for product in products if (price := prices.get(product, fallback)) is not None}


def refuse_corrections(day: Day, clearing: str) -> None:
    """The later stages work on a lossless schedule."""
    for stage in (stage for stage in ("reserves", "redispatch", "losses") if stage in day.stages):
        raise InputError(
            f"{clearing} buys the losses itself, so no {stage} stage can follow it; set {stage}.enabled = false"
        )


def on_commitment(problem: Problem, plan: Dispatch, effort: Effort) -> Solution:
    """With the plan's units alone; or else with more; or else with any units, and storage free of the plan.

    Each is tried only if the one before has no schedule, or goes shorter than the plan did. More units are also
    tried where priced demand is cut.
    """
    attempts = [problem.committed(plan.on)]
    if can_start := (problem.may_be_on & ~plan.on).any():
        attempts.append(replace(problem, must_be_on=plan.on, may_be_on=problem.may_be_on | plan.on))
    if (plan.on & ~problem.must_be_on).any() or (problem.storage_mw is not None and problem.storage_mw.size):
        attempts.append(replace(problem, storage_mw=None))
    best: Solution | None = None
    for attempt in attempts:
        try:
            found = solve(attempt, effort=effort)
        except InfeasibleError:
            if best is None and attempt is attempts[-1]:
                raise
            continue
        except OutOfTimeError:
            if best is None:
                raise
            return replace(best, status="time_limit")
        if best is None or found.objective < best.objective - max(effort.gap, 1e-7) * abs(best.objective):
            best = found
        is_cut = ((plan.served_mw - best.dispatch.served_mw).sum(axis=0) > _SHORT_MW).any()
        is_short = (_short_mw(best.dispatch) > _short_mw(plan) + _SHORT_MW).any()
        if not is_short and not (is_cut and can_start and attempt is attempts[0]):
            break
    assert best is not None
    return best


def _short_mw(dispatch: Dispatch) -> np.ndarray:
    return np.array([dispatch.shortage_mw.sum(axis=0), dispatch.reserve_shortage_mw.sum(axis=0)])


def departures(day: Day, solution: Solution) -> Iterator[Notice]:
    """From the commitment, if there is one."""
    if day.commitment is None:
        return
    planned, on = day.commitment.dispatch.on, solution.dispatch.on
    for kind, verb, changed in (("started", "also runs", on & ~planned), ("stopped", "is stopped", planned & ~on)):
        for unit in np.flatnonzero(changed.any(axis=1)):
            name, periods = day.arrays.units.names[unit], periods_of(changed[unit])
            message = f"{name} {verb} {in_periods(periods)}, as the commitment does not hold on this network"
            yield Notice(message, f"unit_{kind}", {"unit": name, "periods": periods})
