"""The changes that one stage made to the schedule, and what they are worth."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

from gateclose.plugin import Due, PlayedStage, PublishedDay

TOLERANCE_MW = 1e-4


def charged_to_demand(day: PublishedDay, stage: PlayedStage) -> list[Due]:
    paid = paid_for_moves(day, stage, "redispatch")
    return [due for period, amount in paid.items() for due in day.demand_shares(-amount, period, stage)]


def paid_for_moves(day: PublishedDay, stage: PlayedStage, charge: str) -> dict[int, float]:
    paid = dict.fromkeys(range(1, day.case.periods + 1), 0.0)
    for row in day.postings(stage, charge):
        sold = row["detail"] != "share" if row["role"] == "unit" else row["price"] is not None
        if sold and row["period"]:
            paid[row["period"]] += float(row["amount"])
    return paid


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

    def dues(self, price_of: Callable[[str, int, float], float | None]) -> Iterator[Due]:
        """A unit that is started or stopped, or that has no price, is paid as it offered, and so are its starts."""
        hours = self._day.case.period_hours
        for name, offer in self._day.units.items():
            old, new = (offer.commitment_costs([bool(s) for s in on[name]]) for on in (self.was_on, self.is_on))
            for t, (before, after) in enumerate(zip(self.before[name], self.after[name], strict=True)):
                yield Due("unit", name, t + 1, new[t] - old[t])
                if abs(change := after - before) > 1e-9:
                    price = price_of(name, t, change) if self.keeps_running(name, t) else None
                    as_offered = offer.energy_cost(t, after) - offer.energy_cost(t, before)
                    amount = as_offered if price is None else change * hours * price
                    yield Due(
                        "unit",
                        name,
                        t + 1,
                        amount,
                        2e-6 * (abs(amount / change) * (1 + 1 / hours) + abs(change) * hours),
                    )
