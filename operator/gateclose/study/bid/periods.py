"""The best bid in each period for a given commitment, with a proven bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.problem import Problem
from gateclose.study.bid.dual import Point, TradeCost
from gateclose.study.bid.fleet import MeritOrder, output_at
from gateclose.study.bid.market import Market
from gateclose.study.bid.shapes import bisect, evolve

_BALANCE_MW = 1e-4
_BOXES_A_PERIOD = 4000


@dataclass(frozen=True)
class Plan:
    on: Bools
    bids: Floats
    """By period: a, b and load."""
    mw: Floats
    """By balance, unit and period."""
    cost: float
    """Expected. It is infinite if the units cannot keep the balance."""


def plan_for(problem: Problem, market: Market, on: Bools, bids: Floats) -> Plan:
    units, t, (purchase, _) = MeritOrder(problem, on), np.arange(len(bids)), market.clear(bids)
    needed_mw = market.load_mw[:, None] - market.balanced(purchase)
    mw = needed_mw.clip(units.least_mw[:, None], units.most_mw[:, None])
    cost = (units.cost(t, mw) @ market.share + market.payment(t, purchase)).sum() * problem.arrays.period_hours
    cost += problem.arrays.units.startup_costs(on).sum()
    return Plan(on, bids, units.dispatch(mw), float(cost) if abs(mw - needed_mw).max() <= _BALANCE_MW else np.inf)


class PeriodSearch:
    def __init__(self, problem: Problem, market: Market, tolerance: float) -> None:
        self._problem, self._market, self._tolerance = problem, market, tolerance
        self.known: dict[tuple[int, bytes], tuple[Floats, float]] = {}
        """By period and the statuses in it: the best shape, and the bound on its cost per hour."""

    def new_periods(self, on: Bools) -> Ints:
        return np.flatnonzero([(t, column.tobytes()) not in self.known for t, column in enumerate(on.T)])

    def solve(self, on: Bools, near: Point) -> None:
        """`near` should be the best point of the dual with these statuses, or the bounds will be slow to close."""
        market, periods = self._market, self.new_periods(on)
        cost = _PeriodCost(self._problem, market, on, near.value)
        shapes = evolve(market, cost, periods, near.shapes[periods], reach=1, generations=150)
        shapes, bounds = bisect(market, cost, periods, shapes, self._tolerance, _BOXES_A_PERIOD * len(periods))
        for reach in (0.03, 0.001):
            shapes = evolve(market, cost, periods, shapes, reach, generations=150)
        for t, shape, bound in zip(periods.tolist(), shapes, bounds.tolist(), strict=True):
            self.known[t, on[:, t].tobytes()] = shape, bound

    def plan(self, on: Bools) -> Plan:
        shapes = np.array([self.known[t, column.tobytes()][0] for t, column in enumerate(on.T)])
        return plan_for(self._problem, self._market, on, self._market.bids(shapes))


class _PeriodCost:
    """Purchases and fuel. Any multipliers split it into two parts, each of which has a bound of its own."""

    def __init__(self, problem: Problem, market: Market, on: Bools, value: Floats) -> None:
        self._market, self._units, self._value = market, MeritOrder(problem, on), value
        self._trade, self._wanted_mw = TradeCost(market, value), (output_at(problem, value.T) * on).sum(axis=1).T
        dearest = market.base_price + 2 * (market.load_mw[:, None] + market.most_sold_mw) / market.depth
        self._penalty = 10 * (dearest.max() + abs(problem.supply.price).max()) / market.weight.min()

    def at(self, t: Ints, purchase: Floats) -> Floats:
        market, units = self._market, self._units
        needed_mw = market.load_mw[t, None] - market.balanced(purchase)
        mw = needed_mw.clip(units.least_mw[t, None], units.most_mw[t, None])
        own_cost: Floats = (units.cost(t, mw) + self._penalty * abs(mw - needed_mw)) @ market.share
        return market.payment(t, purchase) + own_cost

    def least(self, t: Ints, low: Floats, high: Floats) -> Floats:
        market, units, load_mw = self._market, self._units, self._market.load_mw[t, None]
        least_mw = np.maximum(load_mw - market.balanced(high), units.least_mw[t, None])
        most_mw = np.minimum(load_mw - market.balanced(low), units.most_mw[t, None])
        mw = self._wanted_mw[t].clip(least_mw, most_mw)
        fuel = (units.cost(t, mw) + self._value[t] * (load_mw - mw)) @ market.share
        return np.where((least_mw <= most_mw + 1e-9).all(axis=1), fuel + self._trade.least(t, low, high), np.inf)
