"""One period's dispatch as a small LP, and the duals that go with a solution of it.

A seller is a unit, or a link, which sells from minus its limit up at a price of 0. Its own price is its column in the
LP times the duals.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from gateclose.plugin import Bools, Floats, Ints
from gateclose.toolkit import Linear, LinearProgram, Problem, Program, find_islands, shift_factors

_AT_LIMIT_MW = 1e-6
# Stands in where nothing else bounds a shadow price, as a multiple of the range of prices.
_STEEPEST = 1e4
_UNBOUNDED = 1e9
_MOST_LIMITS_PAIRED = 60


def product(matrix: Floats, vector: Linear) -> Linear:
    return vector[:, None].combined(matrix)[:, 0]


@dataclass(frozen=True)
class Duals:
    island: Floats
    limit: Floats


class Grid:
    """The one-way limits: each line forward, each line backward, and each interface."""

    def __init__(self, problem: Problem) -> None:
        arrays = problem.arrays
        lines, links, interfaces, buses = (
            arrays.lines,
            arrays.links,
            arrays.interfaces,
            np.arange(len(arrays.buses.names)),
        )
        self.is_dc = problem.network == "dc"
        island = find_islands(arrays).of_bus * self.is_dc
        self.island_of_bus: Floats = np.equal.outer(np.arange(island.max() + 1), island) * 1.0
        factors, unforced_mw = shift_factors(arrays)
        weights = np.vstack([np.eye(len(lines.names)), -np.eye(len(lines.names)), interfaces.line_weight])
        self.by_bus: Floats = np.vstack([factors, -factors, interfaces.line_weight @ factors])
        limit = np.vstack([np.outer(np.tile(lines.limit, 2), np.ones(arrays.periods)), interfaces.limit])
        self.limit_mw: Floats = np.where(self.is_dc, limit - (weights @ unforced_mw)[:, None], np.inf)
        at_bus = np.equal.outer(buses, np.concatenate([arrays.units.bus, links.to_bus])) * 1.0
        at_bus[links.from_bus, len(arrays.units.names) + np.arange(len(links.names))] -= 1
        self.island_of_seller: Floats = self.island_of_bus @ at_bus
        own_terms = np.hstack([interfaces.unit_weight, interfaces.link_weight])
        self.own_terms: Floats = np.pad(own_terms, ((2 * len(lines.names), 0), (0, 0)))
        self.by_seller: Floats = self.by_bus @ at_bus + self.own_terms


class Hour:
    """Arrays are by seller, by block or by limit."""

    def __init__(self, problem: Problem, grid: Grid, t: int, box: tuple[float, float]) -> None:
        arrays, supply, self.grid, self.box = problem.arrays, problem.supply, grid, box
        self.hours, link_mw = arrays.period_hours, arrays.links.limit * grid.is_dc
        self.units, always = len(arrays.units.names), np.ones(len(link_mw), dtype=bool)
        self.must_be_on, self.may_be_on = (
            np.append(on[:, t], always) for on in (problem.must_be_on, problem.may_be_on)
        )
        self.floor_mw: Floats = np.append(supply.floor_mw[:, t], -link_mw)
        self.floor_cost: Floats = np.append(problem.running_cost[:, t] - arrays.units.no_load_cost, 0 * link_mw)
        self.floor_price: Floats = arrays.offers.dearest_price(0 * supply.floor_mw, supply.floor_mw)[:, t]
        """By unit: the dearest price below its minimum, or minus infinity."""
        self.no_load_cost: Floats = np.append(arrays.units.no_load_cost, 0 * link_mw) * self.hours
        unit, block = np.nonzero(supply.width_mw[:, t] * problem.may_be_on[:, t, None])
        link = np.flatnonzero(link_mw)
        self.seller: Ints = np.append(unit, self.units + link)
        self.width_mw: Floats = np.append(supply.width_mw[unit, t, block], 2 * link_mw[link])
        self.price: Floats = np.append(supply.price[unit, t, block], 0.0 * link)
        self._start_mw = np.append(supply.start_mw[unit, t, block], -link_mw[link])
        self.demand_mw: Floats = np.bincount(
            arrays.demands.bus, arrays.demands.fixed_mw[:, t], len(arrays.buses.names)
        ).astype(float)
        self.load_mw: Floats = grid.island_of_bus @ (self.demand_mw + arrays.buses.shunt_mw)
        self._shunt_mw = abs(arrays.buses.shunt_mw).sum()
        self.limit_mw: Floats = grid.limit_mw[:, t]
        self.room_mw: Floats = self.limit_mw + grid.by_bus @ self.demand_mw
        """What each limit leaves for the sellers."""

    @property
    def key(self) -> bytes:
        """The same for periods that are alike."""
        return b"|".join(part.tobytes() for part in vars(self).values() if isinstance(part, np.ndarray))

    def bus_prices(self, duals: Duals) -> Floats:
        return self.grid.island_of_bus.T @ duals.island - self.grid.by_bus.T @ duals.limit

    def seller_prices(self, duals: Duals) -> Floats:
        return self.grid.island_of_seller.T @ duals.island - self.grid.by_seller.T @ duals.limit

    def payment(self, duals: Duals) -> float:
        return float(self.bus_prices(duals) @ self.demand_mw) * self.hours

    def add_dispatch(self, program: Program, name: str, mw: Linear, limits: Ints) -> Linear:
        """Balance each island, within these limits. Gives what is left of each."""
        program.add_rows(f"{name}.balance", product(self.grid.island_of_seller, mw) - self.load_mw, lower=0, upper=0)
        slack_mw = self.room_mw[limits] - product(self.grid.by_seller[limits], mw)
        program.add_rows(f"{name}.limit", slack_mw, lower=0)
        return slack_mw

    def add_duals(
        self, program: Program, name: str, limits: Ints, most: Floats
    ) -> tuple[Linear, Linear, Linear, Linear]:
        """With every bus's price in the box. Gives the duals of islands and limits, sellers' prices and payment."""
        grid, (floor, cap) = self.grid, self.box
        island = program.add_columns(f"{name}.energy", np.full(len(self.load_mw), cap), lower=floor)
        shadow = program.add_columns(f"{name}.shadow", most)
        bus, seller = (
            product(of_island.T, island) - product(factors[limits].T, shadow)
            for of_island, factors in ((grid.island_of_bus, grid.by_bus), (grid.island_of_seller, grid.by_seller))
        )
        program.add_rows(f"{name}.box", bus, lower=floor, upper=cap, where=grid.by_bus[limits].any(axis=0))
        return island, shadow, seller, (bus * (self.demand_mw * self.hours)).sum()

    def dispatch(self, on: Bools) -> Floats | None:
        """By seller, at least cost. `on` is by unit."""
        program, running = Program(), np.append(on, self.may_be_on[self.units :])
        block_mw = program.add_columns("block", self.width_mw * running[self.seller])
        mw = block_mw.sum_by(self.seller, len(running)) + self.floor_mw * running
        self.add_dispatch(program, "dispatch", mw, self.reachable[0])
        values = LinearProgram(program).minimise(block_mw * self.price)
        return None if values is None else mw.value(values)

    def highest_offer(self, on: Bools, mw: Floats) -> float:
        accepted = np.append(on, self.may_be_on[self.units :])[self.seller] & (mw[self.seller] > self._start_mw + 5e-7)
        return float(max([*self.price[accepted], *self.floor_price[on & np.isfinite(self.floor_price)]], default=0))

    def duals_of(self, on: Bools, mw: Floats, dearest: bool = False) -> Duals | None:
        """The cheapest for consumers of those in the box that prove this dispatch optimal, or None."""
        program, full = Program(), np.flatnonzero(self.room_mw - self.grid.by_seller @ mw < _AT_LIMIT_MW)
        island, shadow, seller, payment = self.add_duals(program, "prices", full, np.full(len(full), np.inf))
        filled, running = mw[self.seller] - self._start_mw, np.append(on, self.may_be_on[self.units :])[self.seller]
        least = np.where(running & (filled > _AT_LIMIT_MW), self.price, -np.inf)
        most = np.where(running & (filled < self.width_mw - _AT_LIMIT_MW), self.price, np.inf)
        program.add_rows("offers", seller[self.seller], lower=least, upper=most)
        # What is left open goes to the cost of one more MW; but with no load, the units that would set that may be off.
        last = island * np.where(self.load_mw != 0, -1, 1)
        if (values := LinearProgram(program).minimise(payment * (-1 if dearest else 1), shadow, last)) is None:
            return None
        return Duals(island.value(values), np.bincount(full, shadow.value(values), len(self.room_mw)).clip(0) * 1.0)

    @cached_property
    def reachable(self) -> tuple[Ints, Floats]:
        """The limits that some dispatch could fill, and the most that each can have to spare."""
        limits, least = self._slack_lp
        limits = np.array([n for n in limits if least(np.array([n]), 1) < _AT_LIMIT_MW], dtype=np.intp)
        return limits, np.array([-least(np.array([n]), -1) for n in limits])

    @cached_property
    def rivals(self) -> Ints:
        """Two rows: the places of the pairs of reachable limits that cannot both be full."""
        limits, least = self.reachable[0], self._slack_lp[1]
        pairs = combinations(range(len(limits) * (len(limits) <= _MOST_LIMITS_PAIRED)), 2)
        return np.array([pair for pair in pairs if least(limits[[*pair]], 1) > 1e-4], dtype=np.intp).reshape(-1, 2).T

    @cached_property
    def _slack_lp(self) -> tuple[Ints, Callable[[Ints, int], float]]:
        """With any unit anywhere from off to full: the limits in doubt, and the least of a signed sum of slacks."""
        top_mw = self.floor_mw + np.bincount(self.seller, self.width_mw, len(self.floor_mw))
        low = np.where(self.must_be_on, self.floor_mw, self.floor_mw.clip(None, 0)) * self.may_be_on
        high = np.where(self.must_be_on, top_mw, top_mw.clip(0)) * self.may_be_on
        factors, program = self.grid.by_seller, Program()
        limits = np.flatnonzero(np.maximum(factors * low, factors * high).sum(axis=1) > self.room_mw - _AT_LIMIT_MW)
        mw = program.add_columns("mw", high, lower=low)
        self.add_dispatch(program, "any", mw, limits)
        lp = LinearProgram(program)

        def least(chosen: Ints, sign: int) -> float:
            slack_mw = (mw * -factors[chosen].sum(axis=0)).sum() + self.room_mw[chosen].sum()
            values = lp.minimise(slack_mw * sign)
            return -np.inf if values is None else sign * float(slack_mw.value(values))

        return limits, least

    @cached_property
    def most_shadow_prices(self) -> Floats:
        """By reachable limit: what the box allows, and the congestion rent, which the range of prices bounds."""
        (limits, _), (floor, cap), program = self.reachable, self.box, Program()
        _, shadow, _, _ = self.add_duals(program, "any", limits, np.full(len(limits), _UNBOUNDED * (cap - floor)))
        if not self.grid.own_terms.any():
            # No more power changes hands than is taken and given, and all of it at prices in the box.
            traded_mw = abs(self.demand_mw).sum() + self._shunt_mw + np.maximum(-self.floor_mw, 0).sum()
            program.add_rows("rent", (shadow * self.limit_mw[limits]).sum(), upper=(cap - floor) * traded_mw)
        lp, found = LinearProgram(program), []
        for index in range(len(limits)):
            values = lp.minimise(-shadow[index : index + 1])
            found.append(0 if values is None else shadow.value(values)[index])
        most = np.array(found) * (1 + 1e-9)
        return np.where(most > _UNBOUNDED * (cap - floor) / 100, _STEEPEST * (cap - floor), most)
