"""The least expected cost, with a proven bound.

The dual gives a bound and cuts. A mixed-integer program on those cuts then proposes statuses, each period's bid is
found for them, and what that proves goes back into the program, until the gap is met.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.model.problem import Problem
from gateclose.solve.effort import Watch, within_gap
from gateclose.solve.slopes import Tangents
from gateclose.study.bid.commitment import choose_statuses
from gateclose.study.bid.dual import Dual
from gateclose.study.bid.fleet import hourly_cost, output_at
from gateclose.study.bid.market import Market
from gateclose.study.bid.periods import PeriodSearch, Plan

_MOST_STEPS, _MOST_FIXED_STEPS = 80, 15
# A round on a large fleet costs more and gains less, so the rounds are limited by unit-periods in all.
_MOST_ROUNDS, _FEWEST_ROUNDS, _WORK = 25, 3, 1500
_PROOF_EFFORT = 20
_OFFSETS = 0.01, 0.025, 0.05, 0.1, 0.2, 0.4


class BidSearch:
    def __init__(self, problem: Problem, market: Market, gap: float) -> None:
        self._problem, self._market, self._gap = problem, market, gap
        self._first = _merit_price(problem, market)
        self._price_scale = float(abs(self._first).mean()) + 1
        tolerance = max(gap / 10, 1e-7) * self._price_scale * (float(market.load_mw.mean()) + 1)
        self._dual, self._periods = Dual(market, tolerance), PeriodSearch(problem, market, tolerance)
        self._tangents = Tangents(problem.supply)
        self.best: Plan | None = None
        self.cost, self.bound, self.dual_bound = math.inf, -math.inf, -math.inf

    def run(self, known: Iterable[Plan]) -> None:
        problem, market, dual, watch = self._problem, self._market, self._dual, Watch()
        for plan in known:
            self._keep(plan)
        centre = dual.maximise(problem, self._first, self._price_scale / 10, _MOST_STEPS, _PROOF_EFFORT)
        self.bound = self.dual_bound = centre.bound * problem.arrays.period_hours
        for offset in _OFFSETS:
            for sign in (-1, 1):
                dual.trade(centre.value + sign * offset * self._price_scale)
        self._touch(output_at(problem, centre.value.T))
        for _ in range(min(max(_WORK // centre.on.size, _FEWEST_ROUNDS), _MOST_ROUNDS)):
            watch.report("choosing the statuses", self.cost, self.bound)
            enough = self.cost - 0.999 * self._gap * abs(self.cost) if self.best else math.inf
            on, bound = choose_statuses(
                problem, self._tangents.steps(), market, dual.trades, self._periods.known, self._gap / 3, enough
            )
            self.bound = max(self.bound, bound)
            if on is None or not len(self._periods.new_periods(on)):
                self._keep(None if on is None else self._periods.plan(on))
                break
            watch.report("fitting the bids", self.cost, self.bound)
            self._fit(on, centre.value)
            if within_gap(self.cost, self.bound, self._gap):
                break

    def _fit(self, on: Bools, value: Floats) -> None:
        near = self._dual.maximise(self._problem.committed(on), value, self._price_scale / 10, _MOST_FIXED_STEPS, 1)
        self._periods.solve(on, near)
        self._keep(plan := self._periods.plan(on))
        self._touch(plan.mw)

    def _keep(self, plan: Plan | None) -> None:
        if plan and plan.cost < self.cost:
            self.best, self.cost = plan, plan.cost

    def _touch(self, mw: Floats) -> None:
        for dispatch in mw:
            self._tangents.touch(dispatch)


def _merit_price(problem: Problem, market: Market) -> Floats:
    """By period and balance: where the load is met, if each unit ran when it paid and purchases were free."""
    supply, t = problem.supply, np.arange(len(market.load_mw))
    most = 2 * (abs(supply.price + supply.slope * supply.width_mw).max() + market.base_price.max())
    low, high = (np.full((len(t), len(market.share)), end) for end in (-most, most))
    for _ in range(40):
        value = (low + high) / 2
        mw = output_at(problem, value.T)
        runs = (hourly_cost(problem, mw) < mw * value.T[:, None]) & problem.may_be_on | problem.must_be_on
        bought = market.best_purchase(t, value).clip(-market.most_sold_mw, market.load_mw[:, None])
        is_short = (mw * runs).sum(axis=1).T + market.balanced(bought) < market.load_mw[:, None]
        low, high = np.where(is_short, value, low), np.where(is_short, high, value)
    return high
