"""Recompute the pool's payments for redispatch and losses."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

from gateclose.plugin import AuditCheck, Due, Finding, PlayedStage, PublishedDay, by_period, hookimpl


def check_redispatch(day: PublishedDay) -> Iterator[Finding]:
    """Each move is paid at the unit's adjustment bid, or as offered, and demand pays the net by MWh."""
    bids = by_period(day.case.redispatch_offers, lambda row: row.unit, day.case.periods)

    def price(name: str, t: int, change: float) -> float | None:
        found = bids[name][t] if name in bids else []
        return (found[0].up_price if change > 0 else found[0].down_price) if found else None

    for stage in day.stages("redispatch", "adjustment_bids"):
        dues = list(_Moves(day, stage).dues(price))
        for period, paid in _paid(day, stage, "redispatch").items():
            dues += day.demand_shares(-paid, period)
        yield from day.reconcile("redispatch.adjustment_bids", stage, "redispatch", dues)


def check_losses(day: PublishedDay) -> Iterator[Finding]:
    """Losses are paid at the dearest block used, and shared by MWh produced and served."""
    for stage in day.stages("losses", "pro_rata"):
        moves, share = _Moves(day, stage), stage.options["generator_share"]
        dues = list(moves.dues(moves.loss_price))
        for period, paid in _paid(day, stage, "losses").items():
            produced = {name: max(moves.before[name][period - 1], 0) for name in day.units}
            whole = sum(produced.values())
            borne = paid * share if whole else 0
            slack = 0.005 + abs(borne) * 2e-6 * len(produced) / ((whole or 1) * min(day.case.period_hours, 1))
            dues += [Due("unit", name, period, -borne * mw / whole, slack) for name, mw in produced.items() if mw]
            dues += (due._replace(slack=due.slack + 0.005) for due in day.demand_shares(borne - paid, period))
        yield from day.reconcile("losses.pro_rata", stage, "losses", dues)


def _paid(day: PublishedDay, stage: PlayedStage, charge: str) -> dict[int, float]:
    paid = dict.fromkeys(range(1, day.case.periods + 1), 0.0)
    for row in day.postings(stage, charge):
        if row["role"] == "unit" and row["detail"] != "share" and row["period"]:
            paid[row["period"]] += float(row["amount"])
    return paid


class _Moves:
    def __init__(self, day: PublishedDay, stage: PlayedStage) -> None:
        self._day = day
        self.was_on, self.before = day.schedule_after(day.stages()[day.stages().index(stage) - 1])
        self.is_on, self.after = day.schedule_after(stage)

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
        """A unit that was off, or that has no price, is paid as it offered, and so are its starts."""
        hours = self._day.case.period_hours
        for name, offer in self._day.units.items():
            old, new = (offer.commitment_costs([bool(s) for s in on[name]]) for on in (self.was_on, self.is_on))
            for t, (before, after) in enumerate(zip(self.before[name], self.after[name], strict=True)):
                yield Due("unit", name, t + 1, new[t] - old[t])
                if abs(change := after - before) > 1e-9:
                    price = price_of(name, t, change) if self.was_on[name][t] else None
                    as_offered = offer.energy_cost(t, after) - offer.energy_cost(t, before)
                    amount = as_offered if price is None else change * hours * price
                    yield Due(
                        "unit",
                        name,
                        t + 1,
                        amount,
                        2e-6 * (abs(amount / change) * (1 + 1 / hours) + abs(change) * hours),
                    )


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(
        "redispatch.adjustment_bids", check_redispatch, verifies=[("redispatch", "adjustment_bids", "redispatch")]
    )
    yield AuditCheck("losses.pro_rata", check_losses, verifies=[("losses", "pro_rata", "losses")])
