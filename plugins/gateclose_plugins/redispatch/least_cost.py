"""Redispatch at the least net bill: what is paid for moves up and starts, less what moves down pay back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gateclose.plugin import Correction, Curves, Day, Floats, RedispatchRule, hookimpl
from gateclose.toolkit import InfeasibleError, Linear, Model, OutOfTimeError, Problem, Solution, solve
from gateclose_plugins._corrections import effort, shedding
from gateclose_plugins._notices import SOME_MW
from gateclose_plugins.redispatch._offers import (
    Moves,
    RedispatchOptions,
    buy_backs,
    correction,
    dearest_move,
    demand_moves,
    enforced,
    redispatch_problem,
    unit_moves,
    with_storage,
)

# Each MW moved costs this much more, so that equal offers do not trade places.
_RELUCTANCE = 1e-6


def redispatch(day: Day, options: RedispatchOptions) -> Correction:
    """Move units and demands, and start units, at the least net bill, until the DC flows are within limits."""
    problem = _problem(day, options)
    stopping = _with_stops(day, problem)
    looser = [stopping, *_with_buy_backs(day, stopping)]
    looser += with_storage(day, looser[-1])
    solution = solve(problem, *looser, *shedding(day, looser[-1]), effort=effort(day, options))
    if (solution.dispatch.on & ~day.dispatch.on).any() and solution.problem is problem:
        solution = _unless_needless(solution, day, options)
    return correction(day, solution)


def _problem(day: Day, options: RedispatchOptions) -> Problem:
    offers, units, mw = day.arrays.offers, day.arrays.units, day.dispatch.mw
    extensions, reluctance = [], _RELUCTANCE * day.arrays.price_scale
    if bids := unit_moves(day):
        unit_curves = _curves(bids, mw, reluctance)
        extensions += _one_way("unit", bids, lambda model: model.output_mw - model.on * mw)
    else:
        down, up = offers.between(units.p_min, mw), offers.between(mw, units.p_max)
        unit_curves = replace(down, price=down.price - reluctance), replace(up, price=up.price + reluctance)
    demands = demand_moves(day)
    extensions += _one_way("demand", demands, lambda model: model.response_mw)
    problem = redispatch_problem(day, unit_curves, _curves(demands, np.zeros(demands.up_mw.shape), reluctance), options)
    return replace(problem, extensions=(*problem.extensions, *extensions))


def _curves(bids: Moves, mw: Floats, reluctance: float) -> tuple[Curves, Curves]:
    """A curve cannot fall, so an `up_price` below the `down_price` is raised here and given back by `_one_way`."""
    return bids.curves(mw, np.maximum(bids.up_price, bids.down_price) + reluctance, bids.down_price - reluctance)


def _one_way(role: str, bids: Moves, moved_mw: Callable[[Model], Linear]) -> list[Callable[[Model], None]]:
    """Whoever pays back more than it asks would gain the operator money by moving both ways at once."""
    discount = np.nan_to_num(np.maximum(bids.down_price - bids.up_price, 0)) * (bids.up_mw > 0)
    crossed = discount > 0

    def extend(model: Model) -> None:
        program = model.program
        rise = program.add_columns(
            f"{role}_rise", bids.up_mw * crossed, cost=-discount * model.problem.arrays.period_hours
        )
        rises = program.add_columns(f"{role}_rises", crossed, integer=True)
        program.add_rows(f"{role}_rise_if_it_rises", rise - rises * bids.up_mw, upper=0, where=crossed)
        beyond_move = rise - moved_mw(model) - (1 - rises) * bids.down_mw
        program.add_rows(f"{role}_rise_is_its_move", beyond_move, upper=0, where=crossed)

    return [extend] if crossed.any() else []


def _with_stops(day: Day, problem: Problem) -> Problem:
    """A stop undoes a sale, so it weighs as the unit's whole output at a high price, and as few are made as will do."""
    arrays, base = day.arrays, day.dispatch
    bids = unit_moves(day)
    must_stay = Problem.as_bid(arrays).must_be_on | (~np.isfinite(bids.up_price) if bids else False)
    if bids:
        must_stay |= bids.down_mw < base.mw - arrays.units.p_min - 1e-6
    reluctance = (abs(problem.running_cost) + 10 * dearest_move(problem) * np.maximum(abs(base.mw), 1)) * base.on

    def discourage(model: Model) -> None:
        model.program.add_cost((1 - model.on) * (reluctance * arrays.period_hours))

    return replace(problem, must_be_on=base.on & must_stay, extensions=(*problem.extensions, discourage))


def _with_buy_backs(day: Day, problem: Problem) -> list[Problem]:
    bought, offered = buy_backs(day), problem.demand_response
    response = bought if offered is None else offered.then(bought)
    return [replace(problem, demand_response=response)] if bought.width_mw.max(initial=0) > SOME_MW else []


def _unless_needless(found: Solution, day: Day, options: RedispatchOptions) -> Solution:
    """A search that stops at its gap can leave a start that saves nothing."""
    with suppress(InfeasibleError, OutOfTimeError):
        running = solve(found.problem.committed(day.dispatch.on), effort=effort(day, options))
        return running if running.objective <= found.objective else found
    return found


@hookimpl
def gateclose_redispatch_rules() -> Iterator[RedispatchRule[RedispatchOptions]]:
    yield RedispatchRule("least_cost", redispatch, RedispatchOptions, enforces=enforced, keeps=["outages"])
