"""The least that a unit's output and reserve can cost in one period, once every shared row has a price.

The reserve offers of one direction fill the unit's room in the order of their gain, each as far as the response times
allow. That is exact where they share one ramp rate, and otherwise too hopeful, which is the safe side.
"""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.build import Model
from gateclose.model.reserves import deliverable_mw, standby_mw


class Earnings:
    def __init__(self, model: Model, units: Ints) -> None:
        """Only these units count, and their status must be open."""
        arrays, supply, states, columns = (
            model.problem.arrays,
            model.problem.supply,
            model._states,
            model.program._columns,
        )
        self.states = np.flatnonzero(np.isin(states.unit, units))
        self.owner = owner = np.searchsorted(units, states.unit[self.states])
        floor_mw = supply.floor_mw[units]
        self._breakpoint = columns["breakpoint"].index[units].transpose(2, 0, 1)
        self._width_mw = supply.width_mw[units].transpose(2, 0, 1).copy()
        self._most_mw = np.maximum(
            np.minimum(states.output_mw, supply.top_mw[states.unit])[self.states] - floor_mw[owner], 0
        )

        upward = arrays.products.upward[arrays.reserve_offers.product]
        self._up, self._down, self._standby = (
            _Offers(model, units, columns[name].index, chosen)
            for name, chosen in (("reserve", upward), ("reserve", ~upward), ("standby", upward))
        )
        ceiling_mw = np.where(
            self._up.timed[owner, None], arrays.units.p_max[units][owner], states.reach_mw[self.states]
        )
        self._headroom_mw = ceiling_mw - floor_mw[owner]
        self._footroom_mw = (floor_mw - arrays.units.p_min[units])[owner]
        self._standby_mw = standby_mw(arrays.units)[units]
        covered = [self._breakpoint, self._up.column, self._down.column, self._standby.column]
        self.columns = np.concatenate([index[index >= 0] for index in covered])

    def running(self, cost: Floats) -> Floats:
        """By state and period. `cost` is by column, with a last 0 for the columns that were not made."""
        owner = self.owner
        price = np.diff(cost[self._breakpoint], axis=0, prepend=0) / np.maximum(self._width_mw, 1e-30)
        energy = self._width_mw[:, owner], (price * (self._width_mw > 0))[:, owner]
        up, down = ([part[:, owner] for part in offers.blocks(cost)] for offers in (self._up, self._down))
        # The cost is linear in the output between these.
        corners = [
            np.zeros((1, *self._most_mw.shape)),
            np.cumsum(energy[0], axis=0),
            self._headroom_mw - np.cumsum(up[0], axis=0),
            np.cumsum(down[0], axis=0) - self._footroom_mw,
        ]
        mw = np.clip(np.concatenate(corners), 0, self._most_mw)
        total = _area(mw, *energy) + _area(self._headroom_mw - mw, *up) + _area(self._footroom_mw + mw, *down)
        least: Floats = total.min(axis=0)
        return least

    def idle(self, cost: Floats) -> Floats:
        """By unit and period."""
        return _area(self._standby_mw, *self._standby.blocks(cost))


class _Offers:
    """Some of the reserve offers, by their place among a unit's, the unit and the period."""

    def __init__(self, model: Model, units: Ints, column: Ints, chosen: Bools) -> None:
        arrays, offers = model.problem.arrays, model.problem.arrays.reserve_offers
        offer = np.flatnonzero(chosen & np.isin(offers.unit, units) & (column >= 0).any(axis=1))
        offer = offer[np.argsort(offers.unit[offer], kind="stable")]
        owner = np.searchsorted(units, offers.unit[offer])
        place = np.arange(len(offer)) - np.searchsorted(owner, owner)
        shape = place.max(initial=-1) + 1, len(units), arrays.periods
        self.column, self._mw, self._minutes = np.full(shape, -1), np.zeros(shape), np.full(shape, np.inf)
        minutes = arrays.products.response_min[offers.product[offer]]
        self.column[place, owner], self._minutes[place, owner] = column[offer], minutes[:, None]
        self._mw[place, owner] = deliverable_mw(arrays)[offer] * (column[offer] >= 0)

        self.timed = np.bincount(owner, np.isfinite(minutes), len(units)) > 0
        self._dues = np.unique(minutes[np.isfinite(minutes)])[:, None, None]
        self._fastest = np.full((len(units), 1), 1e-30)
        np.maximum.at(self._fastest[:, 0], owner, np.where(np.isfinite(minutes), offers.rate_mw_per_min[offer], 0))

    def blocks(self, cost: Floats) -> tuple[Floats, Floats]:
        """The MW and price of each block, the cheapest first."""
        price = np.minimum(cost[self.column], 0)
        order = np.argsort(price, axis=0, kind="stable")
        price, mw, minutes = (np.take_along_axis(part, order, axis=0) for part in (price, self._mw, self._minutes))
        left_mw = np.repeat(self._dues * self._fastest, mw.shape[2], axis=2)
        for place in range(len(mw)):
            counts = minutes[place] <= self._dues
            mw[place] = np.minimum(mw[place], np.where(counts, left_mw, np.inf).min(axis=0, initial=np.inf))
            left_mw -= np.where(counts, mw[place], 0)
        return mw, price


def _area(mw: Floats, width_mw: Floats, price: Floats) -> Floats:
    area, left_mw = np.zeros(mw.shape), np.maximum(mw, 0)
    for width, each in zip(width_mw, price, strict=True):
        taken = np.minimum(left_mw, width)
        area += taken * each
        left_mw -= taken
    return area
