"""Offer curves: stacked blocks whose price is flat or rises in a straight line."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gateclose.arrays.base import Bundle, Floats
from gateclose.arrays.units import Units
from gateclose.case import rows
from gateclose.case.case import Case, by_period

SLIVER_MW = 1e-9
RowT = TypeVar("RowT")


@dataclass(frozen=True, eq=False)
class Curves(Bundle):
    """`floor_mw` is by unit and period. The rest are by unit, period and block, padded with empty blocks."""

    floor_mw: Floats
    width_mw: Floats
    price: Floats
    """At the start of the block."""
    slope: Floats

    @property
    def start_mw(self) -> Floats:
        return self.floor_mw[..., None] + np.cumsum(self.width_mw, axis=-1) - self.width_mw

    @property
    def top_mw(self) -> Floats:
        top: Floats = self.floor_mw + self.width_mw.sum(axis=-1)
        return top

    def cost(self, mw: Floats) -> Floats:
        """The area under the blocks from 0 to `mw`, per hour."""
        return self._area(mw) - self._area(np.zeros_like(mw))

    def between(self, low_mw: Floats, high_mw: Floats) -> Curves:
        """The part of each curve from `low_mw` to `high_mw`."""
        skipped = self._filled(low_mw)
        width = np.maximum(self._filled(high_mw) - skipped, 0)
        return packed(np.array(low_mw, dtype=float), width, self.price + self.slope * skipped, self.slope)

    def then(self, above: Curves) -> Curves:
        """These blocks with those of `above` stacked on top."""
        pairs = (self.width_mw, above.width_mw), (self.price, above.price), (self.slope, above.slope)
        return packed(self.floor_mw, *(np.concatenate(pair, axis=-1) for pair in pairs))

    def dearest_price(self, low_mw: Floats, high_mw: Floats) -> Floats:
        """The highest price asked for any MW from `low_mw` to `high_mw`, or -inf where there are none."""
        part = self.between(low_mw, high_mw)
        prices = part.price + np.maximum(part.slope, 0) * part.width_mw
        dearest: Floats = np.where(part.width_mw > 5e-7, prices, -np.inf).max(axis=-1)
        return dearest

    def _filled(self, mw: Floats) -> Floats:
        return np.clip(mw[..., None] - self.start_mw, 0, self.width_mw)

    def _area(self, mw: Floats) -> Floats:
        filled = self._filled(mw)
        area: Floats = (filled * (self.price + self.slope * filled / 2)).sum(axis=-1)
        return area


def packed(floor_mw: Floats, width_mw: Floats, price: Floats, slope: Floats) -> Curves:
    """Curves with their empty blocks moved to the end, and no more blocks than the longest needs."""
    real = width_mw > SLIVER_MW
    order = np.argsort(~real, axis=-1, kind="stable")[..., : real.sum(axis=-1).max(initial=1)]
    width_mw, price, slope = (np.take_along_axis(np.where(real, a, 0.0), order, -1) for a in (width_mw, price, slope))
    return Curves(floor_mw, width_mw, price, slope)


def runs_of(periods: Sequence[list[RowT]]) -> Iterable[tuple[slice, list[RowT]]]:
    """Stretches of periods that share the very same rows, so that a standing bid is read once."""
    start = 0
    for period in range(1, len(periods) + 1):
        if period == len(periods) or periods[period] is not periods[start]:
            yield slice(start, period), periods[start]
            start = period


def offer_curves(case: Case, offers: Iterable[rows.Offer], units: Units) -> Curves:
    stacks = by_period(offers, lambda offer: offer.unit, case.periods)
    blocks = max((len(stack) for day in stacks.values() for stack in day), default=1)
    table = np.zeros((len(units.names), case.periods, blocks, 3))
    for index, name in enumerate(units.names):
        for periods, stack in runs_of(stacks.get(name, [])):
            if stack:
                table[index, periods, : len(stack)] = [(block.mw, block.price, _slope(block)) for block in stack]
    usual_p_min = {unit.unit: unit.p_min for unit in case.units}
    floor = np.minimum(units.p_min, np.minimum([[usual_p_min[name]] for name in units.names], 0))
    return packed(floor, table[..., 0], table[..., 1], table[..., 2])


def _slope(block: rows.Offer) -> float:
    return 0 if block.price_end is None or block.mw == 0 else (block.price_end - block.price) / block.mw
