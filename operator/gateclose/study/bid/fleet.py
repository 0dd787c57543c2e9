"""The supplier's units: each one's best schedule at given prices, and the cost of running some of them together."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.problem import Problem


def output_at(problem: Problem, price: Floats, ties_run: bool = False) -> Floats:
    """If on. `price` is by period, and the result by unit and period; more axes may come before both."""
    supply, price = problem.supply, price[..., None, :, None]
    flat = (price >= supply.price if ties_run else price > supply.price) * supply.width_mw
    sloped = ((price - supply.price) / np.where(supply.slope > 0, supply.slope, 1)).clip(0, supply.width_mw)
    mw: Floats = supply.floor_mw + np.where(supply.slope > 0, sloped, flat).sum(axis=-1)
    return mw


def hourly_cost(problem: Problem, mw: Floats) -> Floats:
    """If on."""
    return problem.running_cost + problem.supply._area(mw)


def best_statuses(problem: Problem, cost_if_on: Floats) -> Bools:
    """By a dynamic programme over each unit's spells. Arrays are by unit and by the period in which a spell begins."""
    units, (count, periods) = problem.arrays.units, cost_if_on.shape
    total, barred, needed = (
        np.pad(np.cumsum(each, axis=1, dtype=float), ((0, 0), (1, 0)))
        for each in (cost_if_on, ~problem.may_be_on, problem.must_be_on)
    )
    best, came_from = np.full((2, count, periods + 1), np.inf), np.zeros((2, count, periods + 1), np.intp)
    for t in range(periods + 1):
        # The spells that can end before t, with the one carried in from the day before last. The day's end cuts any.
        length, is_end = t - np.arange(t), t == periods
        began = np.append(np.arange(t), 0)
        ran = total[:, t, None] - total[:, began] + np.where(barred[:, t, None] > barred[:, began], np.inf, 0)
        rested = np.where(needed[:, t, None] > needed[:, began], np.inf, 0)
        if not is_end:
            rested += np.column_stack([units.restart_cost[:, length], units.first_start_cost[:, t]])
        for was_on, spell, least in ((1, ran, units.min_up_periods), (0, rested, units.min_down_periods)):
            earlier = np.where((length >= least[:, None]) | is_end, best[was_on, :, :t], np.inf)
            ways = spell + np.column_stack([earlier, np.where(units.initially_on == was_on, 0, np.inf)])
            best[1 - was_on, :, t], came_from[1 - was_on, :, t] = ways.min(axis=1), ways.argmin(axis=1)
    on = np.zeros(cost_if_on.shape, dtype=bool)
    for unit in range(count):
        begins, t = int(best[:, unit, periods].argmin()), periods
        while t:
            start = int(came_from[begins, unit, t]) % t
            on[unit, start:t], begins, t = not begins, 1 - begins, start
    return on


class MeritOrder:
    """The running units' least cost for any total output. In each period it is a line of points in price and MW."""

    def __init__(self, problem: Problem, on: Bools) -> None:
        supply = problem.supply
        ends = np.stack([supply.price, supply.price + supply.slope * supply.width_mw])
        ends = np.where(supply.width_mw > 0, ends, ends.max()).swapaxes(2, 3).reshape(-1, on.shape[1])
        levels = np.sort(ends, axis=0)
        self._unit_mw = np.stack([output_at(problem, levels, ties) * on for ties in (False, True)], axis=1)
        self._unit_mw = np.maximum.accumulate(self._unit_mw.reshape(-1, *on.shape), axis=0)
        self._price, self._mw = np.repeat(levels, 2, axis=0).T, self._unit_mw.sum(axis=1).T
        steps = np.diff(self._mw) * (self._price[:, 1:] + self._price[:, :-1]) / 2
        self._cost = np.cumsum(np.column_stack([(problem.running_cost * on).sum(axis=0), steps]), axis=1)
        self.least_mw, self.most_mw = self._mw[:, 0], self._mw[:, -1]
        # Laid end to end, all periods are searched at once.
        self._shift = np.arange(on.shape[1]) * (np.ptp(self._mw) + 1)
        self._end_to_end = (self._mw + self._shift[:, None]).ravel()

    def cost(self, t: Ints, mw: Floats) -> Floats:
        """Per hour. `t` is by row, and `mw` by row and balance, within the units' limits."""
        t, point, part = t[:, None], *self._locate(t, mw)
        price, more_mw = self._price[t, point], mw - self._mw[t, point]
        cost: Floats = self._cost[t, point] + more_mw * (price + part * (self._price[t, point + 1] - price) / 2)
        return cost

    def dispatch(self, mw: Floats) -> Floats:
        """By balance, unit and period, from totals by period and balance."""
        t = np.arange(len(mw))
        point, part = self._locate(t, mw)
        below, above = (self._unit_mw[point + step, :, t[:, None]] for step in (0, 1))
        shares: Floats = (below + part[..., None] * (above - below)).transpose(1, 2, 0)
        return shares

    def _locate(self, t: Ints, mw: Floats) -> tuple[Ints, Floats]:
        t, points = t[:, None], self._mw.shape[1]
        point = (np.searchsorted(self._end_to_end, mw + self._shift[t]) - 1 - t * points).clip(0, points - 2)
        low, high = self._mw[t, point], self._mw[t, point + 1]
        return point, ((mw - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
