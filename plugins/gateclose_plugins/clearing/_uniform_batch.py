"""Both one-price auctions for many profiles of bids at once, by dynamic programming (Zhao et al., 2010).

A state says how many units of each kind are on. Arrays are by state and then by profile. A cost is a complex number,
which numpy orders by its real part and then its imaginary part: the auction's own objective, and then the ties.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray

from gateclose.plugin import Batch, Bools, Day, Floats, Ints, Profiles
from gateclose.toolkit import Problem
from gateclose_plugins.clearing._payment.obstacles import costless, obstacles

Costs = NDArray[np.complex128]

_MOST_STATES = 2**17
_CELLS_AT_ONCE = 2**14
_TOLERANCE_MW = 5e-7
# Costs are compared as whole numbers of these parts of the currency.
_FIRST_SCALE, _SECOND_SCALE = 1e6, 1e4
_UPLIFTS = "startup", "make_whole", "none", None


@dataclass(frozen=True)
class _Bids:
    """By unit or by kind, and by profile."""

    price: Floats
    startup: Floats
    no_load: Floats

    def __getitem__(self, index: Ints | tuple[slice, slice]) -> _Bids:
        return _Bids(self.price[index], self.startup[index], self.no_load[index])


def uniform_batch(day: Day, problem: Problem, profiles: Profiles, least_payment: bool) -> Batch | None:
    """None unless each unit bids one price for the day, and only start-ups tie the periods together."""
    if not _fits(day, problem) or (bids := _flat_bids(problem, profiles)) is None:
        return None
    free_to_run = np.all([costless(Problem.as_bid(menu)) for menu in profiles.menus], axis=0)
    auction = _Auction(problem, problem.must_be_on | free_to_run, bids)
    if len(auction.counts) == 0:
        return None
    step = max(_CELLS_AT_ONCE // len(auction.counts), 1)
    parts = [
        auction.commit(bids[:, first : first + step], least_payment) for first in range(0, len(profiles.pick), step)
    ]
    if any(part is None for part in parts):
        return None
    return _settled(day, bids, np.concatenate([part for part in parts if part is not None]))


def _fits(day: Day, problem: Problem) -> bool:
    units, others = problem.arrays.units, set(day.stages) - {"clearing", "pricing", "settlement", "uplift", "surplus"}
    return (
        (day.rules.get("pricing"), day.rules.get("settlement")) == ("highest_offer", "market_price")
        and day.rules.get("uplift") in _UPLIFTS
        and day.rules.get("surplus") in ("rights", "pro_rata", "retain", None)
        and not others
        and len(set(day.stages)) == len(day.stages)
        and not any(obstacles(problem, "highest_offer"))
        and max(units.min_up_periods.max(), units.min_down_periods.max()) == 1
        and bool((problem.arrays.demands.fixed_mw >= 0).all() and problem.arrays.demands.fixed_mw.any())
    )


def _flat_bids(problem: Problem, profiles: Profiles) -> _Bids | None:
    table = []
    for menu in profiles.menus:
        offers, starts = menu.offers, np.hstack([menu.units.first_start_cost, menu.units.restart_cost])
        price = np.where(offers.width_mw > 0, offers.price, -1e30).max(axis=(1, 2))
        varies = ((offers.width_mw > 0) & (offers.price != price[:, None, None])).any() or offers.slope.any()
        if varies or np.ptp(starts, axis=1).any() or (offers.top_mw != problem.arrays.offers.top_mw).any():
            return None
        table.append([np.where(price > -1e30, price, 0), starts[:, 0], menu.units.no_load_cost])
    pick = profiles.pick.T
    return _Bids(*np.array(table).transpose(1, 0, 2)[:, pick, np.arange(len(pick))[:, None]])


class _Auction:
    def __init__(self, problem: Problem, must_be_on: Bools, bids: _Bids) -> None:
        arrays, supply, may_be_on = problem.arrays, problem.supply, problem.may_be_on
        self._hours, self._demand_mw = arrays.period_hours, arrays.demands.fixed_mw.sum(axis=0)
        self._load_mw, room_mw = self._demand_mw + arrays.buses.shunt_mw.sum(), supply.width_mw.sum(axis=2)
        traits = [supply.floor_mw, room_mw, must_be_on, may_be_on, arrays.units.initially_on, *vars(bids).values()]
        kinds: dict[tuple[bytes, ...], list[int]] = {}
        for unit in range(len(must_be_on)):
            kinds.setdefault(tuple(trait[unit].tobytes() for trait in traits), []).append(unit)
        # The last axis varies fastest. With the first unit there, a state's number is the sum of 2^k over those on.
        self._members = list(kinds.values())[::-1]
        self._first = first = np.array([members[0] for members in self._members])
        size = np.array([len(members) for members in self._members])[:, None]
        self._least, self._most = size * must_be_on[first], size * may_be_on[first]
        self._floor_mw, self._room_mw = supply.floor_mw[first], room_mw[first]
        self._before = size[:, 0] * arrays.units.initially_on[first]
        lowest = self._least.min(axis=1)
        self._shape = tuple((self._most.max(axis=1) - lowest + 1).tolist())
        states = prod(self._shape) if prod(self._shape) <= _MOST_STATES else 0
        strides = [prod(self._shape[axis + 1 :]) for axis in range(len(first))] if states else 1
        self.counts: Ints = lowest + np.arange(states)[:, None] // strides % self._shape
        """By state and kind. Empty if there are too many states."""

    def commit(self, unit_bids: _Bids, least_payment: bool) -> Bools | None:
        """By profile, unit and period. None if some period cannot be served."""
        bids, counts, periods = unit_bids[self._first], self.counts, len(self._load_mw)
        room = float(len(counts) * periods)

        def cost(payment: Floats, bid_cost: Floats) -> Costs:
            first, second = (payment, bid_cost) if least_payment else (bid_cost, payment)
            found = np.empty(first.shape, np.complex128)
            found.real, found.imag = (first * _FIRST_SCALE).round(), (second * _SECOND_SCALE).round() * room
            return found

        start, hourly, stacks = cost(bids.startup, bids.startup), dict[bytes, Costs](), dict[bytes, _MeritOrder]()
        best: list[Costs] = []
        for t in range(periods):
            limits = np.array([mw[:, t] for mw in (self._floor_mw, self._room_mw, self._least, self._most)])
            if (key := limits.tobytes() + self._load_mw[t].tobytes()) not in hourly:
                if limits.tobytes() not in stacks:
                    stacks = {limits.tobytes(): _MeritOrder(counts, bids, limits)}
                price, energy, possible = stacks[limits.tobytes()].clear(self._load_mw[t])
                no_load = counts @ bids.no_load
                hourly[key] = cost(
                    (price * self._demand_mw[t] + no_load) * self._hours, (energy + no_load) * self._hours
                )
                hourly[key].imag += np.arange(len(counts))[:, None]
                hourly[key][~possible] = np.inf
            arrival = self._moved(best[-1], start) if t else (counts - self._before).clip(0) @ start
            best.append(arrival + hourly[key])
        if not np.isfinite(best[-1].real.min(axis=0)).all():
            return None
        path = [counts[best.pop().argmin(axis=0)]]
        while best:
            path.append(counts[(best.pop() + self._starts_into(path[-1], start)).argmin(axis=0)])
        running = np.stack(path[::-1], axis=2)
        on = np.empty((len(running), len(unit_bids.price), periods), dtype=bool)
        for kind, members in enumerate(self._members):
            on[:, members] = running[:, kind, None] > np.arange(len(members))[:, None]
        return on

    def _moved(self, costs: Costs, start: Costs) -> Costs:
        """The least cost of reaching each state from any other. Stops are free, and kinds are independent."""
        moved = costs.copy()
        for kind, size in enumerate(self._shape):
            by_count = moved.reshape(prod(self._shape[:kind]), size, -1, costs.shape[1]).swapaxes(0, 1)
            for count in range(size - 2, -1, -1):
                np.minimum(by_count[count], by_count[count + 1], out=by_count[count])
            for count in range(1, size):
                np.minimum(by_count[count], by_count[count - 1] + start[kind], out=by_count[count])
        return moved

    def _starts_into(self, counts: Ints, start: Costs) -> Costs:
        """From each state to these counts, which are by profile and kind."""
        total = np.zeros((1, len(counts)), np.complex128)
        for kind, size in enumerate(self._shape):
            before = self.counts[0, kind] + np.arange(size)[:, None]
            total = (total[:, None] + (counts[:, kind] - before).clip(0) * start[kind]).reshape(-1, len(counts))
        return total


class _MeritOrder:
    def __init__(self, counts: Ints, bids: _Bids, limits: Floats) -> None:
        floor_mw, room_mw, least, most = limits
        order = bids.price.argsort(axis=0, kind="stable")
        self._price = np.take_along_axis(bids.price, order, axis=0)
        step_mw = np.ascontiguousarray((counts * room_mw).T[order].swapaxes(1, 2))
        self._top_mw, self._top_cost = np.cumsum(step_mw, axis=0), np.cumsum(step_mw * self._price[:, None], axis=0)
        self._floor_mw, self._floor_cost = (counts @ floor_mw)[:, None], (counts * floor_mw) @ bids.price
        at_floor = (counts * floor_mw > _TOLERANCE_MW).T[..., None]
        self._floor_price = np.where(at_floor, bids.price[:, None], -np.inf).max(axis=0)
        self._allowed = ((counts >= least) & (counts <= most)).all(axis=1)

    def clear(self, load_mw: float) -> tuple[Floats, Floats, Bools]:
        """The price and the cost of energy per hour; and by state, whether it can serve the load."""
        left_mw = load_mw - self._floor_mw
        last = (self._top_mw[:-1] < left_mw - _TOLERANCE_MW).sum(axis=0, dtype=np.intp)
        place = last * last.size + np.arange(last.size).reshape(last.shape)
        marginal = self._price[last, np.arange(last.shape[1])]
        energy = self._floor_cost + self._top_cost.take(place) - (self._top_mw.take(place) - left_mw) * marginal
        price = np.where(left_mw > _TOLERANCE_MW, np.maximum(marginal, self._floor_price), self._floor_price)
        possible = self._allowed & (abs(left_mw[:, 0].clip(0, self._top_mw[-1, :, 0]) - left_mw[:, 0]) <= _TOLERANCE_MW)
        return np.where(np.isfinite(price), price, 0), energy, possible


def _settled(day: Day, bids: _Bids, on: Bools) -> Batch:
    """Minimums first, then by rising price. Equal prices share by their room."""
    arrays, supply, asked = day.arrays, Problem.as_bid(day.arrays).supply, bids.price.T[..., None]
    demand_mw, hours = arrays.demands.fixed_mw.sum(axis=0), arrays.period_hours
    floor_mw, room_mw = on * supply.floor_mw, on * supply.width_mw.sum(axis=2)
    left_mw = demand_mw + arrays.buses.shunt_mw.sum() - floor_mw.sum(axis=1, keepdims=True)
    cheaper_mw, equal_mw = (order(asked.swapaxes(1, 2), asked) @ room_mw for order in (np.less, np.equal))
    mw = floor_mw + room_mw * ((left_mw - cheaper_mw) / np.maximum(equal_mw, 1e-30)).clip(0, 1)
    price = np.where(mw > _TOLERANCE_MW, asked, -np.inf).max(axis=1)
    price = np.where(np.isfinite(price), price, 0)
    was_on = np.roll(on, 1, axis=2)
    was_on[..., 0] = arrays.units.initially_on
    fixed = (on & ~was_on).sum(axis=2) * bids.startup.T + on.sum(axis=2) * bids.no_load.T * hours
    earned, offered = ((mw * each).sum(axis=2) * hours for each in (price[:, None], asked))
    uplifts = {"startup": fixed, "make_whole": (offered + fixed - earned).clip(0)}
    uplift = uplifts.get(day.rules.get("uplift", ""), 0 * fixed)
    payment = price @ demand_mw * hours + uplift.sum(axis=1)
    return Batch(
        on=on,
        mw=mw,
        price=price,
        revenue=earned + uplift,
        consumer_payment=payment,
        bid_cost=(offered + fixed).sum(axis=1),
    )
