"""Recompute the payments for changes after clearing: redispatch, losses, and starts for reserves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

from gateclose.plugin import AuditCheck, Due, Finding, PlayedStage, PublishedDay, by_period, hookimpl

_TOLERANCE_MW = 1e-4


def check_adjustment_bids(day: PublishedDay) -> Iterator[Finding]:
    """Each move was offered and is paid at its own price, or along the energy offer. Demand pays the net by MWh."""
    return _check_redispatch(day, "adjustment_bids")


def check_least_cost(day: PublishedDay) -> Iterator[Finding]:
    """Each move was offered and is paid at its own price, each start as bid, and demand pays the net by MWh."""
    return _check_redispatch(day, "least_cost")


def _check_redispatch(day: PublishedDay, rule: str) -> Iterator[Finding]:
    case, check = day.case, f"redispatch.{rule}"
    bids = by_period(case.redispatch_offers, lambda row: (row.unit or "", row.demand or ""), case.periods)
    by_bid_only = any(unit for unit, _ in bids)

    def offered(key: tuple[str, str], t: int, up_mw: float) -> tuple[float | None, float]:
        """The price of a move, and the most that was offered."""
        for bid in bids[key][t] if key in bids else ():
            price, most = (bid.up_price, bid.up_mw) if up_mw > 0 else (bid.down_price, bid.down_mw)
            return price, math.inf if most is None else most
        return None, 0 if by_bid_only or key[1] else math.inf

    for stage in day.stages("redispatch", rule):
        moves = _Moves(day, stage)
        dues = list(moves.dues(lambda name, t, change: offered((name, ""), t, change)[0]))
        for row in (row for row in day.rows("adjustments") if row["event"] == stage.event):
            unit, t, up_mw = row["unit"], row["period"] - 1, row["mw"] if row["unit"] else -row["mw"]
            price, most = offered((unit, row["demand"]), t, up_mw)
            if not unit and price is not None:
                slack = 2e-6 * (abs(price) + abs(up_mw)) * (1 + case.period_hours)
                dues.append(Due("demand", row["demand"], t + 1, up_mw * case.period_hours * price, slack))
            if abs(up_mw) > most + _TOLERANCE_MW and (not unit or (unit in day.units and moves.keeps_running(unit, t))):
                record = f"adjustments.csv, {unit or row['demand']}, period {t + 1}"
                yield Finding(check, record, "the move is more than was offered", most, abs(up_mw), str(stage))
        yield from day.reconcile(check, stage, "redispatch", dues + _charged_to_demand(day, stage))


def check_reserve_starts(day: PublishedDay) -> Iterator[Finding]:
    """Running units only give way to those started for reserves. Both are settled as bid, and demand pays the net."""
    for stage in day.stages("reserves", "sequential") + day.stages("reserves", "rational_buyer"):
        moves = _Moves(day, stage)
        for name in day.units:
            for t in (t for t, on in enumerate(moves.was_on[name]) if on):
                if (after := moves.after[name][t]) > (before := moves.before[name][t]) + _TOLERANCE_MW:
                    record, message = f"adjustments.csv, {name}, period {t + 1}", "a running unit's output is raised"
                    yield Finding("reserves.starts", record, message, before, after, str(stage))
        dues = [*moves.dues(lambda *_: None), *_charged_to_demand(day, stage)]
        yield from day.reconcile("reserves.starts", stage, "redispatch", dues)


def _charged_to_demand(day: PublishedDay, stage: PlayedStage) -> list[Due]:
    paid = _paid(day, stage, "redispatch")
    return [due for period, amount in paid.items() for due in day.demand_shares(-amount, period, stage)]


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
            dues += (due._replace(slack=due.slack + 0.005) for due in day.demand_shares(borne - paid, period, stage))
        yield from day.reconcile("losses.pro_rata", stage, "losses", dues)


def _paid(day: PublishedDay, stage: PlayedStage, charge: str) -> dict[int, float]:
    paid = dict.fromkeys(range(1, day.case.periods + 1), 0.0)
    for row in day.postings(stage, charge):
        sold = row["detail"] != "share" if row["role"] == "unit" else row["price"] is not None
        if sold and row["period"]:
            paid[row["period"]] += float(row["amount"])
    return paid


class _Moves:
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


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    for rule, check in (("adjustment_bids", check_adjustment_bids), ("least_cost", check_least_cost)):
        yield AuditCheck(f"redispatch.{rule}", check, verifies=[("redispatch", rule, "redispatch")])
    starts = [("reserves", rule, "redispatch") for rule in ("sequential", "rational_buyer")]
    yield AuditCheck("reserves.starts", check_reserve_starts, verifies=starts)
    yield AuditCheck("losses.pro_rata", check_losses, verifies=[("losses", "pro_rata", "losses")])
