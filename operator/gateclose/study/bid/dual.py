"""The Lagrangian dual, with the balance priced, by a trust-region bundle method.

It falls apart into a dynamic programme for each unit and a search for each period's bid. Each part has its own cuts.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.problem import Problem
from gateclose.solve.effort import Watch
from gateclose.study.bid.fleet import best_statuses, hourly_cost, output_at
from gateclose.study.bid.market import Market
from gateclose.study.bid.shapes import bisect

_MOST_IDLE_STEPS = 12
_BOXES_A_PERIOD = 150


@dataclass(frozen=True)
class TradeCost:
    """The payment for purchases, less their value by period and balance."""

    market: Market
    value: Floats

    def at(self, t: Ints, purchase: Floats) -> Floats:
        return self.market.payment(t, purchase, self.value[t])

    def least(self, t: Ints, low: Floats, high: Floats) -> Floats:
        return self.at(t, self.market.best_purchase(t, self.value[t]).clip(low, high))


@dataclass(frozen=True)
class Point:
    value: Floats
    """The multipliers, by period and balance."""
    estimate: float
    bound: float
    """Proven. The estimate takes the bids found as the best."""
    on: Bools
    shapes: Floats


class Dual:
    def __init__(self, market: Market, tolerance: float) -> None:
        """`tolerance` is per hour."""
        self._market, self._tolerance, self._periods = market, tolerance, np.arange(len(market.load_mw))
        self._shapes = (market.box[0] + market.box[1]) / 2
        self.trades: list[tuple[Floats, Floats]] = []
        """Multipliers, each with a proven least `TradeCost` by period."""
        self._bids: list[Floats] = []

    def trade(self, value: Floats, effort: int = 1) -> tuple[Floats, Floats]:
        """The best purchases found, and the bound by period."""
        market, periods = self._market, self._periods
        boxes = effort * _BOXES_A_PERIOD * len(periods)
        self._shapes, least = bisect(market, TradeCost(market, value), periods, self._shapes, self._tolerance, boxes)
        self.trades.append((value, least))
        self._bids.append(market.purchases(periods, self._shapes))
        return self._bids[-1], least

    def maximise(self, problem: Problem, value: Floats, radius: float, most_steps: int, effort: int) -> Point:
        """`effort` is for the proof at the last point, as a multiple of the usual."""
        bundle = _Bundle(len(problem.running_cost) + len(self._periods))
        for purchase in self._bids[-2 * _MOST_IDLE_STEPS :]:
            self._cut_trades(bundle, purchase)
        best, hours = self._visit(problem, value, bundle), problem.arrays.period_hours
        slope = np.outer(self._market.load_mw, self._market.share).ravel()
        for _ in range(most_steps):
            Watch().report("bundle method", np.inf, best.bound * hours)
            value, promised = bundle.step(slope, best.value, radius)
            if promised - best.estimate <= self._tolerance * len(self._periods):
                break
            point = self._visit(problem, value, bundle)
            achieved = (point.estimate - best.estimate) / (promised - best.estimate)
            radius *= 1.5 if achieved > 0.6 else 0.6 if achieved < 0 else 1
            best = point if achieved > 0.01 else best
        return self._visit(problem, best.value, bundle, effort)

    def _visit(self, problem: Problem, value: Floats, bundle: _Bundle, effort: int = 1) -> Point:
        """Costs are per hour of one period."""
        market, hours, mw = self._market, problem.arrays.period_hours, output_at(problem, value.T)
        cost, made = np.tensordot(market.share, hourly_cost(problem, mw), 1), mw.transpose(1, 2, 0) * market.share
        on = best_statuses(problem, (cost - (made * value).sum(axis=2)) * hours)
        costs = (cost * on + problem.arrays.units.startup_costs(on) / hours).sum(axis=1)
        made = (made * on[..., None]).reshape(len(on), -1)
        bundle.add(np.arange(len(on)), costs, made)
        purchase, least = self.trade(value, effort)
        self._cut_trades(bundle, purchase)
        rest = float(costs.sum() - made.sum(axis=0) @ value.ravel() + market.load_mw @ value @ market.share)
        trade = float(TradeCost(market, value).at(self._periods, purchase).sum())
        return Point(value, rest + trade, rest + float(least.sum()), on, self._shapes)

    def _cut_trades(self, bundle: _Bundle, purchase: Floats) -> None:
        market, periods = self._market, self._periods
        bought = np.eye(len(periods))[..., None] * market.balanced(purchase) * market.share
        bundle.add(bundle.parts - 1 - periods, market.payment(periods, purchase), bought.reshape(len(periods), -1))


class _Bundle:
    """A cut says that one part of the dual is at most a cost, less some MW times the multipliers."""

    def __init__(self, parts: int) -> None:
        self.parts = parts
        self._cuts: dict[tuple[int, bytes], tuple[int, float, Floats]] = {}
        self._last_used: dict[tuple[int, bytes], int] = {}
        self._steps = 0

    def add(self, parts: Ints, costs: Floats, mw: Floats) -> None:
        for part, cost, row in zip(parts.tolist(), costs.tolist(), mw, strict=True):
            key = part, np.append(row, cost).round(6).tobytes()
            self._cuts[key], self._last_used[key] = (part, cost, row), self._steps

    def step(self, slope: Floats, centre: Floats, radius: float) -> tuple[Floats, float]:
        """The multipliers within the radius that the cuts rate highest, and that rating."""
        from scipy.optimize import linprog
        from scipy.sparse import csr_array, eye_array, hstack

        self._steps += 1
        self._cuts = {
            key: cut for key, cut in self._cuts.items() if self._steps - self._last_used[key] <= _MOST_IDLE_STEPS
        }
        part, cost, mw = (np.array(column) for column in zip(*self._cuts.values(), strict=True))
        matrix: Any = hstack([csr_array(mw), csr_array(eye_array(self.parts))[part]])
        found = linprog(
            -np.append(slope, np.ones(self.parts)),
            A_ub=matrix,
            b_ub=cost - mw @ centre.ravel(),
            bounds=[(-radius, radius)] * centre.size + [(None, None)] * self.parts,
            options={"time_limit": max(Watch().seconds_left, 0)},
        )
        if found.x is None or found.fun is None or found.slack is None:
            return centre, -np.inf
        self._last_used |= {
            key: self._steps for key, slack in zip(self._cuts, found.slack, strict=True) if slack < 1e-6
        }
        return centre + found.x[: centre.size].reshape(centre.shape), float(slope @ centre.ravel() - found.fun)
