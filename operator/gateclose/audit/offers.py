"""One unit's limits and as-offered costs, worked out plainly from the case's rows, apart from the optimiser."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from gateclose.audit.availability import Outages, outages_of
from gateclose.case import rows
from gateclose.case.case import Case, by_period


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
        area = 0.0
        for width, first, last in self._pieces(t, min(mw, 0), max(mw, 0)) if mw else ():
            area += width * (first + last) / 2
        return area * math.copysign(self._hours, mw)

    def dearest_price(self, t: int, low_mw: float, high_mw: float) -> float | None:
        return max(
            (max(first, last) for width, first, last in self._pieces(t, low_mw, high_mw) if width > 1e-6), default=None
        )

    def margin(self, t: int, mw: float) -> tuple[float, float]:
        """The price asked at this output, or at the nearest that is offered, and its rise for each further MW."""
        start, found = self._bottom(t), (0.0, 0.0)
        for block in self._blocks[t]:
            if block.mw > 0:
                slope = 0 if block.price_end is None else (block.price_end - block.price) / block.mw
                found = block.price + slope * min(max(mw - start, 0), block.mw), slope
                if mw <= (start := start + block.mw):
                    break
        return found

    def hours_before(self, on: Sequence[bool]) -> Iterator[tuple[bool, float]]:
        """For each period: whether the unit was on just before it, and for how many hours it had been so."""
        initial_h = -math.inf if self.unit.initial_h is None else self.unit.initial_h
        was_on, hours = initial_h > 0, abs(initial_h)
        for now_on in on:
            yield was_on, hours
            was_on, hours = now_on, self._hours + (hours if now_on == was_on else 0)

    @cached_property
    def outages(self) -> Outages:
        """The periods in which availability outranks another of its limits."""
        return outages_of(self.unit, self.p_min, self.p_max, self._hours)

    def may_start(self, on: Sequence[bool]) -> list[bool]:
        """For each period: whether the unit, if it is off then, could have started."""
        rested = [(0 if was_on else hours) >= self.unit.min_down_h - 1e-9 for was_on, hours in self.hours_before(on)]
        first_mw = math.inf if self.unit.startup_mw is None else self.unit.startup_mw
        return [rested[t] and min(self.p_max[t], first_mw) >= self.p_min[t] - 1e-7 for t in range(len(on))]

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


def unit_offers(case: Case) -> dict[str, UnitOffer]:
    blocks = by_period(case.offers, lambda row: row.unit, case.periods)
    limits = by_period(case.availability, lambda row: row.unit, case.periods)
    tiers = defaultdict(list)
    for tier in case.startups:
        tiers[tier.unit].append(tier)
    none: list[list[Any]] = [[]] * case.periods
    return {
        unit.unit: UnitOffer(
            unit, blocks.get(unit.unit, none), limits.get(unit.unit, none), tiers[unit.unit], case.period_hours
        )
        for unit in case.units
    }


def schedule_costs(
    case: Case,
    offers: Mapping[str, UnitOffer],
    on: Mapping[str, Sequence[float]],
    mw: Mapping[str, Sequence[float]],
    awards: Iterable[Mapping[str, Any]],
) -> dict[str, tuple[float, float]]:
    """By unit: the cost of a schedule at these offers, and the slack in it."""
    costs, slack = {}, defaultdict[str, float](float)
    for name, offer in offers.items():
        running = [t for t, status in enumerate(on[name]) if status]
        costs[name] = sum(offer.commitment_costs([bool(status) for status in on[name]]))
        costs[name] += sum(offer.energy_cost(t, mw[name][t]) for t in running)
        slack[name] = 2e-6 * case.period_hours * sum(abs(offer.margin(t, mw[name][t] + 1e-6)[0]) for t in running)
    for name, cost, doubt in award_costs(case, awards):
        costs[name] += cost
        slack[name] += doubt
    return {name: (cost, slack[name]) for name, cost in costs.items()}


def award_costs(case: Case, awards: Iterable[Mapping[str, Any]]) -> Iterator[tuple[str, float, float]]:
    """The unit, the cost and the slack for each block of the offers behind these awards, cheapest first."""
    stacks = by_period(case.reserve_offers, lambda row: (row.unit, row.product), case.periods)
    for award in awards:
        left, key, hours = award["mw"], (award["unit"], award["product"]), case.period_hours
        for block in sorted(stacks[key][award["period"] - 1] if key in stacks else [], key=lambda row: row.price):
            yield block.unit, min(left, block.mw) * block.price * hours, abs(block.price) * hours * 1e-6
            left = max(left - block.mw, 0)
