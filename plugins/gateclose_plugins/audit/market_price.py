"""Recompute settlement at the market price."""

from __future__ import annotations

from collections.abc import Iterator
from operator import sub

from gateclose.plugin import AuditCheck, Due, Finding, PublishedDay, by_period, hookimpl


def check(day: PublishedDay) -> Iterator[Finding]:
    """Cleared energy and reserves are settled at the published prices."""
    for stage in day.stages("settlement", "market_price"):
        yield from day.reconcile("settlement.market_price", stage, "energy", _energy(day))
        yield from day.reconcile("settlement.market_price", stage, "reserve", _reserves(day))


def _energy(day: PublishedDay) -> Iterator[Due]:
    case, price = day.case, day.series("prices", "price", "bus")
    _, cleared = day.schedule_after(day.stages("clearing")[-1])
    served, adjusted = day.series("served", "mw", "demand"), day.series("adjustments", "mw", "demand")
    trades = [("unit", unit.unit, unit.bus, cleared[unit.unit]) for unit in case.units]
    trades += [("storage", store.storage, store.bus, cleared[store.storage]) for store in case.storage]
    demands = {row.demand: row.bus for row in case.demands}
    trades += [("demand", name, bus, list(map(sub, adjusted[name], served[name]))) for name, bus in demands.items()]
    for role, name, bus, sold in trades:
        for t, mw in enumerate(sold):
            yield _due(role, name, t + 1, mw, price[bus][t], case.period_hours)


def _reserves(day: PublishedDay) -> Iterator[Due]:
    case, hours = day.case, day.case.period_hours
    for award in day.rows("reserves"):
        for price in (award["price"], -award["tie_charge"]):
            yield _due("unit", award["unit"], award["period"], award["mw"], price, hours)
    prices = day.series("reserve_prices", "price", "region", "product")
    needs = by_period(case.reserve_requirements, lambda row: (row.region, row.product), case.periods)
    for t in range(case.periods):
        owed = sum(row.mw * prices[key][t] * hours for key, found in needs.items() for row in found[t])
        # The total is rounded to the cent before it is shared.
        yield from (due._replace(slack=due.slack + 0.005) for due in day.demand_shares(-owed, t + 1) if due.amount)


def _due(role: str, name: str, period: int, mw: float, price: float, hours: float) -> Due:
    return Due(role, name, period, mw * hours * price, 1e-6 * (abs(price) * (1 + hours) + abs(mw) * hours))


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(
        "settlement.market_price",
        check,
        verifies=[("settlement", "market_price", "energy"), ("settlement", "market_price", "reserve")],
    )
