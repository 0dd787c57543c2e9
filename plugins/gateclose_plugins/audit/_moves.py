"""The changes that one stage made to the schedule, and what they are worth."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

from gateclose.plugin import Due, PlayedStage, PublishedDay
from gateclose_plugins.audit._cents import rounded

TOLERANCE_MW = 1e-4


class Moves:
    def __init__(self, day: PublishedDay, stage: PlayedStage) -> None:
        self._day = day
        self.was_on, self.before = day.schedule_after(day.stages()[day.stages().index(stage) - 1])
        self.is_on, self.after = day.schedule_after(stage)

    def keeps_running(self, name: str, t: int) -> bool:
        return bool(self.was_on[name][t] and self.is_on[name][t])

    def loss_price(self, name: str, t: int, change: float) -> float | None:
        return self._dearest_used[t] if change > 0 else None

    @cached_property
    def _dearest_used(self) -> list[float | None]:
        dearest = []
        for t in range(self._day.case.periods):
            running = ((name, offer) for name, offer in self._day.units.items() if self.was_on[name][t])
            prices = (offer.dearest_price(t, self.before[name][t], self.after[name][t]) for name, offer in running)
            dearest.append(max((price for price in prices if price is not None), default=None))
        return dearest

    def commitment_dues(self) -> Iterator[Due]:
        for name, offer in self._day.units.items():
            if self.was_on[name] != self.is_on[name]:
                old, new = (offer.commitment_costs([bool(s) for s in on[name]]) for on in (self.was_on, self.is_on))
                yield from (rounded(Due("unit", name, t + 1, new[t] - old[t])) for t in range(len(new)))

    def dues(self, price_of: Callable[[str, int, float], float | None]) -> Iterator[Due]:
        """For energy. A unit that is started or stopped, or that has no price, is paid as it offered."""
        hours = self._day.case.period_hours
        for name, offer in self._day.units.items():
            for t, (before, after) in enumerate(zip(self.before[name], self.after[name], strict=True)):
                if abs(change := after - before) > 1e-9:
                    price = price_of(name, t, change) if self.keeps_running(name, t) else None
                    as_offered = offer.energy_cost(t, after) - offer.energy_cost(t, before)
                    amount = as_offered if price is None else change * hours * price
                    steepest = max(abs(offer.dearest_price(t, mw - 1e-5, mw + 1e-5) or 0) for mw in (before, after))
                    slack = 2e-6 * (abs(amount / change) * (1 + 1 / hours) + (abs(change) + steepest) * hours)
                    yield Due("unit", name, t + 1, amount, slack)
