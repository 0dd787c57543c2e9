"""The most that one unit could earn at the published prices, as a plain program written from the case's rows."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from itertools import accumulate

import numpy as np

from gateclose.plugin import PublishedDay, by_period
from gateclose_plugins.audit._highs import minimise

Terms = list[tuple[int, float]]
_PIECES = 400
_MOST_S, _MOST_S_FOR_A_UNIT = 600, 20


class SelfSchedules:
    def __init__(self, day: PublishedDay) -> None:
        self.day, case = day, day.case
        self.deadline = time.monotonic() + _MOST_S
        self.price = day.series("prices", "price", "bus")
        self.blocks = by_period(case.offers, lambda row: row.unit, case.periods)
        self.reserve_offers = by_period(case.reserve_offers, lambda row: (row.unit, row.product), case.periods)
        self.reserve_price = {
            (row["unit"], row["product"], row["period"] - 1): row["price"] - row["tie_charge"]
            for row in (*day.rows("reserves"), *day.rows("unawarded"))
        }

    def best_profit(self, name: str) -> tuple[float, float] | None:
        """With the most by which it may be out. None if it is not found in time."""
        return _Alone(self, name).solve()


class _Alone:
    def __init__(self, market: SelfSchedules, name: str) -> None:
        self._market, self._offer, case = market, market.day.units[name], market.day.case
        self._unit, self._hours, self._doubt = self._offer.unit, case.period_hours, 0.0
        self._scale = market.day.price_scale
        self._columns: list[tuple[float, float, float, bool]] = []
        self._rows: list[tuple[Terms, float]] = []
        self._on = self._add_statuses(case.periods)
        output = [self._add_output(t) for t in range(case.periods)]
        self._add_ramps(output, [mw + self._add_reserves(t, mw) for t, mw in enumerate(output)])

    def solve(self) -> tuple[float, float] | None:
        lower, upper, cost, whole = np.array(self._columns, dtype=float).T
        row, column, value = np.array([(i, *term) for i, (terms, _) in enumerate(self._rows) for term in terms]).T
        limits, integer = np.array([limit for _, limit in self._rows], dtype=float), whole > 0
        rows = (row.astype(int), column.astype(int), value), (np.full(len(limits), -np.inf), limits)
        seconds, scaled = min(self._market.deadline - time.monotonic(), _MOST_S_FOR_A_UNIT), cost / self._scale
        values, is_settled = minimise(scaled, (lower, upper), *rows, seconds, integer)
        if values is None:
            return (-math.inf, 0) if is_settled else None
        # A status within the solver's tolerance of 0 can earn cents, so dispatch again with whole ones.
        fixed = np.where(integer, values.round(), lower), np.where(integer, values.round(), upper)
        dispatched = minimise(scaled, fixed, *rows, seconds).values
        return -float(cost @ (values if dispatched is None else dispatched)), self._doubt + 1e-3

    def _column(self, upper: float, cost: float = 0, lower: float = 0, integer: bool = False) -> int:
        self._columns.append((lower, upper, cost, integer))
        return len(self._columns) - 1

    def _at_most(self, limit: float, *terms: tuple[int, float]) -> None:
        if limit < math.inf:
            self._rows.append((list(terms), limit))

    def _add_statuses(self, periods: int) -> list[int]:
        """One for each period, and last the status before the day."""
        unit, offer, no_load = self._unit, self._offer, self._unit.no_load_cost * self._hours
        was_on, hours_so = next(offer.hours_before([True]))
        on, outages = [], offer.outages
        first_trip = min(outages.cut_short, default=periods)
        for t in range(periods):
            held = hours_so + t * self._hours < (unit.min_up_h if was_on else unit.min_down_h) - 1e-9
            able = min(offer.p_max[t], offer.offered_mw(t)) >= offer.p_min[t] - 1e-7 and (was_on or not held)
            must = (unit.must_run and t not in outages.excused) or (held and was_on and t < first_trip)
            on.append(self._column(able and t not in outages.excused, no_load, must, integer=True))
        on.append(self._column(was_on, lower=was_on))
        restart = [
            0,
            *(offer.commitment_costs([True, *[False] * lag, True])[-1] - no_load for lag in range(1, periods)),
        ]
        for t in range(periods):
            for later in range(t + 1, periods):
                if (later - t) * self._hours < unit.min_up_h - 1e-9 and not unit.must_run:
                    self._at_most(0, (on[t], 1), (on[t - 1], -1), (on[later], -1))
                if (later - t) * self._hours < unit.min_down_h - 1e-9:
                    self._at_most(1, (on[t - 1], 1), (on[t], -1), (on[later], 1))
            costs = {lag: restart[lag] for lag in range(1, t) if restart[lag] > restart[lag - 1]}
            costs[t] = offer.commitment_costs([*[False] * t, True])[-1] - no_load
            paid = self._column(math.inf, 1)
            for lag, cost in costs.items():
                self._at_most(0, (paid, -1), (on[t], cost), *((earlier, -cost) for earlier in on[t - lag : t]))
        return on

    def _add_output(self, t: int) -> Terms:
        """A weighted mean of points on the offer."""
        offer, price = self._offer, self._market.price[self._unit.bus][t]
        blocks = self._market.blocks[self._unit.unit][t] if self._unit.unit in self._market.blocks else []
        edges = list(accumulate((block.mw for block in blocks), initial=min(0, self._unit.p_min, offer.p_min[t])))
        points = [offer.p_min[t], offer.p_max[t], *edges]
        for block, edge in zip(blocks, edges, strict=False):
            if rise := 0 if block.price_end is None else block.price_end - block.price:
                parts = np.append(np.linspace(0, 1, _PIECES + 1), np.clip((price - block.price) / rise, 0, 1))
                points += (edge + block.mw * parts).tolist()
                self._doubt += abs(rise) * block.mw * self._hours / _PIECES**2 / 8
        weights = [
            (self._column(1, offer.energy_cost(t, mw) - price * mw * self._hours), mw)
            for mw in np.unique(np.clip(points, offer.p_min[t], max(min(offer.p_max[t], edges[-1]), offer.p_min[t])))
        ]
        for sign in (1, -1):
            self._at_most(0, (self._on[t], -sign), *((weight, sign) for weight, _ in weights))
        return weights

    def _add_reserves(self, t: int, output: Terms) -> Terms:
        """Gives the upward awards that have no response time."""
        unit, on, p_min, p_max = self._unit, self._on[t], self._offer.p_min[t], self._offer.p_max[t]
        held: dict[tuple[str, bool], list[tuple[int, float, float]]] = defaultdict(list)
        for product in self._market.day.case.products:
            key, up = (unit.unit, product.product), product.direction == "up"
            rate = unit.regulation_mw_per_min if product.product in ("reg_up", "reg_down") else None
            rate = (unit.ramp_up_mw_per_min if up else unit.ramp_down_mw_per_min) if rate is None else rate
            due, rate = product.response_min or math.inf, math.inf if rate is None else rate
            for offer in self._market.reserve_offers[key][t] if key in self._market.reserve_offers else ():
                gain = (self._market.reserve_price.get((*key, t), 0) - offer.price) * self._hours
                if gain > 0 and (rate or due == math.inf):
                    for running in (True, False) if up and product.offline and unit.quick_start else (True,):
                        award = self._column(offer.mw, -gain)
                        self._at_most(offer.mw * (not running), (award, 1), (on, -offer.mw if running else offer.mw))
                        held[product.direction, running].append((award, due, rate))
                        if not running:
                            self._only_if_it_may_start(t, award, offer.mw)
        for (_, running), awards in held.items():
            for limit in {due for _, due, _ in awards} - {math.inf}:
                minutes = ((award, 1 / rate) for award, due, rate in awards if due <= limit)
                self._at_most(limit * (not running), (on, -limit if running else limit), *minutes)
        up_mw, down_mw, off_mw = (
            [(a[0], 1.0) for a in held[key]] for key in (("up", True), ("down", True), ("up", False))
        )
        self._at_most(0, *output, *up_mw, (on, -p_max))
        self._at_most(0, *_minus(output), *down_mw, (on, p_min))
        standby = max(p_max, 0) * (p_max >= p_min)
        self._at_most(standby, *off_mw, (on, standby))
        return [(award, 1) for award, due, _ in held["up", True] if due == math.inf]

    def _only_if_it_may_start(self, t: int, award: int, mw: float) -> None:
        if self._market.day.is_from_first_release:
            return
        self._at_most(mw * self._offer.may_start([False] * (t + 1))[t], (award, 1))
        for earlier in range(t):
            if (t - earlier - 1) * self._hours < self._unit.min_down_h - 1e-9:
                self._at_most(mw, (award, 1), (self._on[earlier], mw))

    def _add_ramps(self, output: list[Terms], reach: list[Terms]) -> None:
        unit, on, offer = self._unit, self._on, self._offer
        far = 2 * max(map(abs, [*offer.p_max, *offer.p_min, unit.initial_mw or 0]))
        up, down = (
            _or_infinite(rate) * 60 * self._hours for rate in (unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min)
        )
        initial = [[(on[-1], unit.initial_mw or 0.0)]]
        output, reach = output + initial, reach + initial
        for t in range(len(on) - 1):
            self._at_most(_or_infinite(unit.startup_mw) + far, *reach[t], (on[t], far), (on[t - 1], -far))
            if t or unit.initial_mw is not None:
                both = (on[t], far), (on[t - 1], far)
                self._at_most(up + 2 * far, *reach[t], *_minus(output[t - 1]), *both)
                if t not in offer.outages.forced_down:
                    last_mw = _or_infinite(unit.shutdown_mw)
                    self._at_most(last_mw + far, *reach[t - 1], (on[t - 1], far), (on[t], -far))
                    self._at_most(down + 2 * far, *output[t - 1], *_minus(output[t]), *both)


def _minus(terms: Terms) -> Terms:
    return [(column, -value) for column, value in terms]


def _or_infinite(limit: float | None) -> float:
    return math.inf if limit is None else limit
