"""How units, demand and storage could move from the cleared schedule, with every status as it is."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gateclose.plugin import Floats, Ints, by_period
from gateclose_plugins.audit._cleared import Cleared
from gateclose_plugins.audit._cone import Cone


def table(series: Mapping[Any, Sequence[float]], names: Sequence[Any], periods: int) -> Floats:
    return np.array([series[name] for name in names], dtype=float).reshape(len(names), periods)


def column(values: Iterable[float | None], blank: float = np.inf) -> Floats:
    return np.array([blank if value is None else value for value in values], dtype=float).reshape(-1, 1)


def delayed(index: Ints) -> Ints:
    return np.pad(index[:, :-1], ((0, 0), (1, 0)), constant_values=-1)


class UnitMoves:
    """`output` is by unit, in the case's order, and `reserve` by each pair of unit and product that is offered."""

    def __init__(self, cone: Cone, cleared: Cleared) -> None:
        self._cone, self._cleared, self._units = cone, cleared, cleared.case.units
        self.names = names = [unit.unit for unit in self._units]
        self._on, self._mw = table(cleared.on, names, cone.periods) > 0, table(cleared.mw, names, cone.periods)
        self._p_min, self._p_max = (
            np.array([getattr(cleared.offers[n], k) for n in names]) for k in ("p_min", "p_max")
        )
        self.offers = list(cleared.reserve_offers) if cleared.buys_reserves else []
        place, products = {name: row for row, name in enumerate(names)}, {p.product: p for p in cleared.case.products}
        self.unit_of = np.array([place[unit] for unit, _ in self.offers], dtype=int)
        self._products = [products[product] for _, product in self.offers]
        self.is_upward = column(product.direction == "up" for product in self._products) > 0
        self.award_mw = table(cleared.awards, self.offers, cone.periods)
        self._due, self._rate = column(product.response_min or None for product in self._products), self._rates()
        self.output, self.reserve = self._add_output(), self._add_reserves()
        self._add_limits()

    def _add_output(self) -> Ints:
        near, (dearer, cheaper, doubt, top) = self._cone.near_mw, np.zeros((4, *self._mw.shape))
        for row, t in np.argwhere(self._on & (self._p_max > self._p_min)).tolist():
            offer, mw = self._cleared.offers[self.names[row]], float(self._mw[row, t])
            (above, rising), (below, falling) = offer.margin(t, mw + near), offer.margin(t, mw - near)
            dearer[row, t], cheaper[row, t] = above - rising * near, below + falling * near
            doubt[row, t], top[row, t] = 2 * near * max(abs(rising), abs(falling)), offer.offered_mw(t)
        rises = self._on & (self._p_max > self._p_min) & (self._mw < np.minimum(top, self._p_max) - near)
        falls = self._on & (self._p_max > self._p_min) & (self._mw > self._p_min + near)
        return self._cone.variables("output", self.names, rises, falls, (dearer, cheaper), doubt)

    def _add_reserves(self) -> Ints:
        cleared, near, (dearer, cheaper, offered) = (
            self._cleared,
            self._cone.near_mw,
            np.zeros((3, *self.award_mw.shape)),
        )
        offline = column(
            p.offline and self._units[u].quick_start for p, u in zip(self._products, self.unit_of, strict=True)
        )
        may_start = np.zeros(self._on.shape, dtype=bool)
        for row in set(self.unit_of[offline[:, 0] > 0].tolist()):
            may_start[row] = cleared.offers[self.names[row]].may_start(self._on[row].tolist())
        stands_by = self.is_upward & (offline > 0) & may_start[self.unit_of]
        able = (self._on[self.unit_of] | stands_by) & ((self._rate > 0) | np.isinf(self._due))
        for row, t in np.argwhere(able).tolist():
            if len(stack := cleared.reserve_offers[self.offers[row]][t]) == 1:
                dearer[row, t], cheaper[row, t], offered[row, t] = stack[0].price, stack[0].price, stack[0].mw
            else:
                dearer[row, t], cheaper[row, t] = (
                    cleared.reserve_margin(*self.offers[row], t, mw) for mw in (near, -near)
                )
                offered[row, t] = sum(block.mw for block in stack)
        rises, falls = self.award_mw < offered - near, able & (self.award_mw > near)
        return self._cone.variables("reserve", self.offers, rises, falls, (dearer, cheaper))

    def _rates(self) -> Floats:
        def rate(unit: Any, product: Any) -> Any:
            if product.product in ("reg_up", "reg_down") and unit.regulation_mw_per_min is not None:
                return unit.regulation_mw_per_min
            return unit.ramp_up_mw_per_min if product.direction == "up" else unit.ramp_down_mw_per_min

        return column(rate(self._units[u], product) for u, product in zip(self.unit_of, self._products, strict=True))

    def _add_limits(self) -> None:
        units, on, minutes = self._units, self._on, self._cleared.case.settings.period_minutes
        upward, untimed = self.is_upward * 1.0, self.is_upward * np.isinf(self._due) * 1.0
        was_on = np.hstack([column((unit.initial_h or 0) for unit in units) > 0, on[:, :-1]])
        forced_down = np.zeros(on.shape, dtype=bool)
        for row, name in enumerate(self.names):
            forced_down[row, list(self._cleared.offers[name].outages.forced_down)] = True
        stops = np.pad((~on & ~forced_down)[:, 1:], ((0, 0), (0, 1)))
        first, last = column(unit.startup_mw for unit in units), column(unit.shutdown_mw for unit in units)
        self._limit(
            "capacity", np.where(on, self._p_max, self._p_max.clip(0) * (self._p_max >= self._p_min)), 1, upward
        )
        self._limit("minimum", np.where(on, -self._p_min, np.inf), -1, 1 - upward)
        self._limit("start-up limit", np.where(on & ~was_on, first, np.inf), 1, untimed)
        self._limit("shut-down limit", np.where(on & stops, last, np.inf), 1, untimed)
        before = np.hstack([column((unit.initial_mw for unit in units), np.nan), self._mw[:, :-1]])
        for way, sign in (("up", 1), ("down", -1)):
            ramp = column(getattr(unit, f"ramp_{way}_mw_per_min") for unit in units) * minutes
            most = np.where(on & was_on & ~(forced_down & (sign < 0)), ramp + sign * before, np.inf)
            self._cone.add(self._limit(f"ramp {way}", most, sign, untimed * (sign > 0)), delayed(self.output), -sign)
        per_mw = np.divide(1, self._rate, out=np.zeros(self._rate.shape), where=self._rate > 0)
        for is_up, due in sorted({(p.direction == "up", p.response_min) for p in self._products if p.response_min}):
            weight, slowest = per_mw * (self.is_upward == is_up) * (self._due <= due), np.zeros((len(units), 1))
            np.maximum.at(slowest, self.unit_of, weight)
            fastest = np.divide(1, slowest, out=np.full(slowest.shape, np.inf), where=slowest > 0)
            self._limit("response time", due * fastest, 0, weight * np.nan_to_num(fastest, posinf=0)[self.unit_of])

    def _limit(self, kind: str, most: Floats, output_weight: float, reserve_weight: np.ndarray) -> Ints:
        used = output_weight * self._mw
        np.add.at(used, self.unit_of, reserve_weight * self.award_mw)
        rows = self._cone.rows(kind, self.names, used >= most - self._cone.near_mw)
        self._cone.add(rows, self.output, output_weight)
        self._cone.add(rows[self.unit_of], self.reserve, reserve_weight)
        return rows


def add_demand(cone: Cone, cleared: Cleared, balance: Mapping[str, Ints]) -> None:
    """Each variable is a MW less taken, at the price of the bid given up."""
    bids = by_period(cleared.case.demands, lambda row: row.demand, cone.periods)
    names, near = list(bids), cone.near_mw
    bus = {row.demand: row.bus for row in cleared.case.demands}
    fixed_mw, (dearer, cheaper) = np.zeros((len(names), cone.periods)), np.full((2, len(names), cone.periods), np.nan)
    for row, name in enumerate(names):
        for t, blocks in enumerate(bids[name]):
            fixed_mw[row, t] = fixed = sum(block.mw for block in blocks if block.price is None)
            left = cleared.served[name][t] + cleared.short[name][t] - fixed
            for price, mw in sorted(((b.price, b.mw) for b in blocks if b.price is not None and b.mw), reverse=True):
                if left > near:
                    dearer[row, t] = price
                if (left := left - mw) < -near and np.isnan(cheaper[row, t]):
                    cheaper[row, t] = price
    rows = np.array([balance[bus[name]] for name in names], dtype=int).reshape(fixed_mw.shape)
    cone.add(rows, cone.variables("demand", names, ~np.isnan(dearer), ~np.isnan(cheaper), (dearer, cheaper)), -1)
    if (penalty := cleared.shortage_price) is not None:
        short = table(cleared.short, names, cone.periods)
        cone.add(rows, cone.variables("shortage", names, short < fixed_mw - near, short > near, (penalty, penalty)), -1)


def add_storage(cone: Cone, cleared: Cleared, balance: Mapping[str, Ints], may_turn: bool) -> None:
    """A store that loses energy has a mode, to charge or to discharge. Unless it `may_turn`, that is held too."""
    stores, hours, near = cleared.case.storage, cleared.case.period_hours, cone.near_mw
    if not stores:
        return
    names = [store.storage for store in stores]
    mw, rows = table(cleared.mw, names, cone.periods), np.array([balance[store.bus] for store in stores])
    kept, given = column(s.charge_efficiency for s in stores), column(s.discharge_efficiency for s in stores)
    level = column(s.initial_mwh for s in stores) / hours - np.cumsum(np.where(mw > 0, mw / given, mw * kept), axis=1)
    least = np.zeros(mw.shape)
    least[:, -1:] = column(s.initial_mwh if s.final_mwh is None else s.final_mwh for s in stores) / hours
    most, near_level = column(s.energy_mwh for s in stores) / hours, near * cone.periods / given
    stored = cone.variables("level", names, level < most - near_level, level > least + near_level)
    carried = cone.rows("level", names, True, equal=True)
    cone.add(carried, stored)
    cone.add(carried, delayed(stored), -1)
    for kind, sign, gain in (("charge", -1, kept), ("discharge", 1, -1 / given)):
        own, is_free = (sign * mw).clip(0), (kept * given == 1) | may_turn
        rises = (own < column(getattr(s, f"{kind}_mw") for s in stores) - near) & (is_free | (own > near))
        variables = cone.variables(kind, names, rises, own > near)
        cone.add(rows, variables, -sign)
        cone.add(carried, variables, -gain)
