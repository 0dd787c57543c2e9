"""Payment cost minimisation (Zhao, Luh, Yan, Stern and Chang, 2008 and 2010)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gateclose import ClearingError
from gateclose.plugin import Batch, Clearing, ClearingRule, Day, Notice, Prices, Profiles, hookimpl
from gateclose.toolkit import Effort, Problem, solve
from gateclose_plugins._budget import Budget, is_within
from gateclose_plugins._notices import clearing_notices
from gateclose_plugins.clearing import bid_cost
from gateclose_plugins.clearing._payment.hour import Grid, Hour
from gateclose_plugins.clearing._payment.nodal import NodalSearch
from gateclose_plugins.clearing._payment.obstacles import obstacles
from gateclose_plugins.clearing._payment.prices import day_prices, offer_range
from gateclose_plugins.clearing._payment.trials import Trials
from gateclose_plugins.clearing._payment.uniform import UniformSearch
from gateclose_plugins.clearing._twins import with_twins_in_order
from gateclose_plugins.clearing._uniform_batch import uniform_batch
from gateclose_plugins.pricing.highest_offer import highest_prices

Box = tuple[float, float]
_PLANNED_ON = "marginal", "highest_offer"


class PaymentOptions(bid_cost.BidCostOptions):
    price_floor: float | None = Field(None, ge=-1e9, le=1e9)
    """The least price at any bus. By default, the least of the offers and of the prices at least bid cost."""
    price_cap: float | None = Field(None, ge=-1e9, le=1e9)
    """The highest price at any bus. By default, the highest of those."""

    @model_validator(mode="after")
    def _floor_is_below_cap(self) -> Self:
        if self.price_floor is not None and self.price_cap is not None and self.price_floor > self.price_cap:
            raise ValueError("price_floor is above price_cap")
        return self


def clear(day: Day, options: PaymentOptions) -> Clearing:
    """Commit units so that consumers pay least, with start-up and no-load costs paid in full.

    The dispatch of those units is still at least bid cost, and the prices are those of the schedule's pricing rule.
    """
    budget = Budget(Effort(gap=options.gap, time_limit_s=options.time_limit_s, threads=options.threads))
    asked = offer_range(day.arrays, options.price_floor, options.price_cap)
    first = bid_cost.least_bid_cost(day, options)
    assert first.problem is not None
    as_bid = first.problem if day.commitment else Problem.as_bid(day.arrays)
    problem = replace(first.problem, must_be_on=as_bid.must_be_on, may_be_on=as_bid.may_be_on)
    rule = day.rules.get("pricing", "")
    rule = rule if rule in _PLANNED_ON else _PLANNED_ON[options.network == "none"]

    def pricing(clearing: Clearing) -> Prices:
        assert clearing.shadow_prices is not None
        return highest_prices(day.arrays, clearing) if rule == "highest_offer" else clearing.shadow_prices

    box = (
        min(asked[0], pricing(first).bus.min()) if options.price_floor is None else options.price_floor,
        max(asked[1], pricing(first).bus.max()) if options.price_cap is None else options.price_cap,
    )
    trials, notices = Trials(problem, pricing, box, budget), list(_terms(day, rule, box))
    is_repriced = "commitment" in day.stages and day.commitment is None
    if found_in_day := [*obstacles(problem, rule), *["a later clearing"] * is_repriced]:
        best = trials.improve(first, rule == "highest_offer")
        message = f"with {', '.join(found_in_day)}, the search is not exact, and proves no bound"
        notices.append(Notice(message, "left_out"))
        if not trials.is_in_box(best):
            raise _out_of_range(box)
        found = replace(best.clearing, objective=best.payment + best.penalty, bound=None, status="feasible")
    else:
        found = _exactly(problem, first, rule, box, budget)
    if found.status != "optimal" and (budget.seconds_left <= 0 or first.status == "time_limit"):
        found = replace(found, status="time_limit")
    usual = trials.assess(first).payment
    notices.append(Notice(f"at least bid cost, consumers would pay {usual:,.2f}", data={"payment": round(usual, 2)}))
    return with_twins_in_order(day, replace(found, problem=problem, notices=[*found.notices, *notices]))


def _exactly(problem: Problem, first: Clearing, rule: str, box: Box, budget: Budget) -> Clearing:
    grid, arrays = Grid(problem), problem.arrays
    hours, on = [Hour(problem, grid, t, box) for t in range(arrays.periods)], first.dispatch.on
    bound = math.inf
    if not np.array_equal(problem.must_be_on, problem.may_be_on):
        search = (NodalSearch if rule == "marginal" else UniformSearch)(problem, hours, budget)
        search.run(on)
        on, bound = on if search.on is None else search.on, search.bound
    solution = solve(problem.committed(on))
    found = Clearing.of(solution, list(clearing_notices(solution, 0, False)))
    prices, mw = highest_prices(arrays, found), np.concatenate([found.dispatch.mw, found.dispatch.link_mw])
    if rule == "marginal":
        cheapest = [duals for t, hour in enumerate(hours) if (duals := hour.duals_of(on[:, t], mw[:, t]))]
        if len(cheapest) < len(hours):
            raise _out_of_range(box)
        prices = day_prices(arrays, hours, cheapest)
        dearest = (hour.duals_of(on[:, t], mw[:, t], dearest=True) or cheapest[t] for t, hour in enumerate(hours))
        more = sum(
            hour.payment(most) - hour.payment(least) for hour, least, most in zip(hours, cheapest, dearest, strict=True)
        )
        message = f"the prices are not unique: these are the cheapest, and the dearest would cost {more:,.2f} more"
        notices = [Notice(message, data={"more": round(more, 2)})] * (more >= 0.005)
        found = replace(found, shadow_prices=prices, notices=[*found.notices, *notices])
    payment = float((prices.bus[arrays.demands.bus] * found.dispatch.served_mw).sum()) * arrays.period_hours
    payment += float(arrays.commitment_cost(found.dispatch).sum())
    status: Literal["optimal", "feasible"] = "optimal" if is_within(payment, bound, budget.gap) else "feasible"
    return replace(found, objective=payment, bound=min(bound, payment) if bound > -math.inf else None, status=status)


def _out_of_range(box: Box) -> ClearingError:
    return ClearingError(
        f"no schedule was found with every price from {box[0]:g} to {box[1]:g}; widen price_floor and price_cap"
    )


def _terms(day: Day, rule: str, box: Box) -> Iterator[Notice]:
    data = {"pricing": rule, "price_floor": round(box[0], 6), "price_cap": round(box[1], 6)}
    yield Notice(f"it plans on {rule} prices from {box[0]:,.2f} to {box[1]:,.2f}", "price_range", data)
    planned = {"pricing": rule, "settlement": "market_price", "uplift": "startup"}
    others = [
        f"{day.rules.get(stage, 'no')} {stage}" for stage, name in planned.items() if day.rules.get(stage) != name
    ]
    if others := others + [stage for stage in ("reserves", "redispatch", "losses") if stage in day.stages]:
        yield Notice(f"its payment leaves out the schedule's {', '.join(others)}, so the bill will differ", "left_out")


def batch(day: Day, options: PaymentOptions, profiles: Profiles) -> Batch | None:
    for menu in profiles.menus:
        offer_range(menu, options.price_floor, options.price_cap)
    return uniform_batch(day, bid_cost.stated_problem(day, options), profiles, least_payment=True)


def _ignores_idle_bids(day: Day, options: PaymentOptions) -> bool:
    """At nodal prices, a dearer offer at one bus can lower the price at another."""
    if day.rules.get("pricing") != "highest_offer" or not bid_cost.is_exact(day, options):
        return False
    return not any(obstacles(bid_cost.stated_problem(day, options), "highest_offer"))


@hookimpl
def gateclose_clearing_rules() -> Iterator[ClearingRule[PaymentOptions]]:
    gives = "shadow_prices", "problem"
    yield ClearingRule(
        "payment_cost",
        clear,
        PaymentOptions,
        gives=gives,
        enforces=bid_cost.enforced,
        ignores_idle_bids=_ignores_idle_bids,
        batch=batch,
    )
