"""One unit's limits and as-offered costs, worked out plainly from the case's rows, apart from the optimiser."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from gateclose.case import rows


class UnitOffer:
    """`t` is a period's index, from 0."""

    def __init__(
        self,
        unit: rows.Unit,
        blocks: Sequence[Sequence[rows.Offer]],
        availability: Sequence[Sequence[rows.Availability]],
        startups: Sequence[rows.Startup],
        period_hours: float,
    ) -> None:
        self.unit, self._blocks, self._hours = unit, blocks, period_hours
        self._startups = sorted(startups, key=lambda tier: tier.off_h)
        self.p_min = [unit.p_min if not found or found[0].p_min is None else found[0].p_min for found in availability]
        self.p_max = [unit.p_max if not found or found[0].p_max is None else found[0].p_max for found in availability]

    def offered_mw(self, t: int) -> float:
        return self._bottom(t) + sum(block.mw for block in self._blocks[t])

    def energy_cost(self, t: int, mw: float) -> float:
        area = sum(width * (first + last) / 2 for width, first, last in self._pieces(t, min(mw, 0), max(mw, 0)))
        return area * math.copysign(self._hours, mw)

    def dearest_price(self, t: int, low_mw: float, high_mw: float) -> float | None:
        return max(
            (max(first, last) for width, first, last in self._pieces(t, low_mw, high_mw) if width > 1e-6), default=None
        )

    def hours_before(self, on: Sequence[bool]) -> Iterator[tuple[bool, float]]:
        """For each period: whether the unit was on just before it, and for how many hours it had been so."""
        initial_h = -math.inf if self.unit.initial_h is None else self.unit.initial_h
        was_on, hours = initial_h > 0, abs(initial_h)
        for now_on in on:
            yield was_on, hours
            was_on, hours = now_on, self._hours + (hours if now_on == was_on else 0)

    def commitment_costs(self, on: Sequence[bool]) -> list[float]:
        """No-load and start-up cost in each period."""
        return [
            self.unit.no_load_cost * self._hours + (0 if was_on else self._startup_cost(hours)) if now_on else 0.0
            for now_on, (was_on, hours) in zip(on, self.hours_before(on), strict=True)
        ]

    def _startup_cost(self, off_h: float) -> float:
        reached = [tier for tier in self._startups if tier.off_h <= off_h + 1e-9] or self._startups[:1]
        return reached[-1].cost if reached else self.unit.startup_cost

    def _bottom(self, t: int) -> float:
        return min(0, self.unit.p_min, self.p_min[t])

    def _pieces(self, t: int, low_mw: float, high_mw: float) -> Iterator[tuple[float, float, float]]:
        """The width, first price and last price of each block's part between two outputs."""
        start = self._bottom(t)
        for block in self._blocks[t]:
            low, high = max(low_mw, start), min(high_mw, start + block.mw)
            if high > low:
                slope = 0 if block.price_end is None else (block.price_end - block.price) / block.mw
                yield high - low, block.price + slope * (low - start), block.price + slope * (high - start)
            start += block.mw
