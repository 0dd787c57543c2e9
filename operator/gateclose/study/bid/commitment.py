"""Choose the statuses by a mixed-integer program in which every cost is bounded from below by what is known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.curves import Curves
from gateclose.model.build import Model
from gateclose.model.linear import Linear
from gateclose.model.problem import Problem
from gateclose.model.program import Program
from gateclose.solve.effort import Effort
from gateclose.solve.integer_program import solve_program
from gateclose.study.bid.market import Market

_TANGENTS = 17
_MOST_NODES = 1000


def choose_statuses(
    problem: Problem,
    steps: Curves,
    market: Market,
    trades: Sequence[tuple[Floats, Floats]],
    known: Mapping[tuple[int, bytes], tuple[Floats, float]],
    gap: float,
    cutoff: float,
) -> tuple[Bools | None, float]:
    """Statuses that may cost less than `cutoff`, if any are found; and a proven bound on the day's expected cost."""
    arrays, none = problem.arrays, np.zeros(problem.running_cost.shape)
    idle = replace(steps, floor_mw=none, width_mw=0 * steps.width_mw)
    model = Model(replace(problem, supply=idle, running_cost=none, slack_mw=float(market.load_mw.max() + 1)))
    program, on, count = model.program, model.on, len(market.weight)
    purchase = program.add_columns("purchase", np.tile(market.load_mw[:, None], count), lower=-market.most_sold_mw)
    cost, floor = _add_payment(program, market, purchase, trades)
    cost += (on * problem.running_cost).sum(axis=0)
    step_cost = np.cumsum(steps.width_mw * steps.price, axis=2)
    floor = floor + (problem.running_cost + step_cost.min(axis=2, initial=0)).clip(None, 0).sum(axis=0)
    for index, share in enumerate(market.share):
        weight = program.add_columns(f"point.{index}", steps.width_mw > 0)
        program.add_rows(f"runs_if_on.{index}", weight.sum(axis=2) - on, upper=0)
        mw = ((weight * np.cumsum(steps.width_mw, axis=2)).sum(axis=2) + on * steps.floor_mw).sum(axis=0)
        bought = purchase[:, index] if len(market.share) > 1 else (purchase * market.weight).sum(axis=1)
        program.add_rows(f"own_balance.{index}", mw + bought, lower=market.load_mw, upper=market.load_mw)
        cost += (weight * (step_cost * share)).sum(axis=2).sum(axis=0)
    hourly = program.add_columns("hourly", np.full(arrays.periods, np.inf), lower=floor, cost=arrays.period_hours)
    program.add_rows("hourly", hourly - cost, lower=0)
    for number, ((t, statuses), (_, least)) in enumerate(known.items()):
        was_on = np.frombuffer(statuses, dtype=bool)
        changes = (on[:, t] * np.where(was_on, -1, 1)).sum() + was_on.sum()
        if least == np.inf:
            program.add_rows(f"known.{number}", changes, lower=1)
        else:
            program.add_rows(
                f"known.{number}", hourly[t : t + 1].sum() + changes * max(least - floor[t], 0), lower=least
            )
    values, bound = solve_program(
        program, Effort(gap=gap), cutoff=cutoff, most_nodes=_MOST_NODES, step="choosing the statuses"
    )
    return None if values is None else on.value(values) > 0.5, bound


def _add_payment(
    program: Program, market: Market, purchase: Linear, trades: Sequence[tuple[Floats, Floats]]
) -> tuple[Linear, Floats]:
    """By period: the expected payment, and the least that it can be.

    Tangents hold it as if each scenario's purchase were free. The dual's cuts add that one bid must make them all.
    """
    least = -market.depth * market.base_price**2 / 4
    each = program.add_columns("scenario_payment", np.full(least.shape, np.inf), lower=least)
    for number, mw in enumerate(np.linspace(-market.most_sold_mw, market.load_mw, _TANGENTS)[..., None]):
        slope = market.base_price + 2 * mw / market.depth
        program.add_rows(f"tangent.{number}", each - purchase * slope, lower=-(mw**2) / market.depth)
    payment = program.add_columns("payment", np.full(len(least), np.inf), lower=least @ market.weight)
    program.add_rows("payment", payment - (each * market.weight).sum(axis=1), lower=0)
    for number, (value, bound) in enumerate(trades):
        program.add_rows(f"trade.{number}", payment - (purchase * (value * market.weight)).sum(axis=1), lower=bound)
    return payment, least @ market.weight
