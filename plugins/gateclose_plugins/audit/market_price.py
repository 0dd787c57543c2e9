"""Recompute settlement at the market price."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from operator import sub

from gateclose.plugin import AuditCheck, Due, Finding, PublishedDay, by_period, hookimpl
from gateclose_plugins.audit._cents import Booked, Pot, by_demand, to_cents


def check(day: PublishedDay) -> Iterator[Finding]:
    """Cleared energy and reserves are settled at the published prices."""
    for stage in day.stages("settlement", "market_price"):
        energy, reserves = (Booked(day, "settlement.market_price", stage, charge) for charge in ("energy", "reserve"))
        yield from energy.findings(_energy(day, stage.options.get("demand_price") == "zonal"))
        yield from reserves.findings(_awards(day), pots=_requirements(day))


def _energy(day: PublishedDay, by_zone: bool) -> Iterator[Due]:
    case, price = day.case, day.series("prices", "price", "bus")
    _, cleared = day.schedule_after(day.stages("clearing")[-1])
    served, adjusted = day.series("served", "mw", "demand"), day.series("adjustments", "mw", "demand")
    trades = [("unit", unit.unit, unit.bus, cleared[unit.unit]) for unit in case.units]
    trades += [("storage", store.storage, store.bus, cleared[store.storage]) for store in case.storage]
    demands = {row.demand: row.bus for row in case.demands}
    bought = [("demand", name, bus, list(map(sub, adjusted[name], served[name]))) for name, bus in demands.items()]
    zone = {bus.bus: bus.zone for bus in case.buses}
    for t in range(case.periods):
        load, worth = defaultdict[str | None, float](float), defaultdict[str | None, float](float)
        for _, _, bus, sold in bought if by_zone else ():
            load[zone[bus]] += max(-sold[t], 0)
            worth[zone[bus]] += max(-sold[t], 0) * price[bus][t]
        for role, name, bus, sold in trades + bought:
            if by_zone and role == "demand" and sold[t] < 0:
                due = _due(role, name, t + 1, sold[t], worth[zone[bus]] / load[zone[bus]], case.period_hours)
                # Every load in the zone is rounded, and so moves the mean.
                yield due._replace(slack=due.slack + 2e-6 * sum(abs(price[at][t]) for at in demands.values()))
            else:
                yield _due(role, name, t + 1, sold[t], price[bus][t], case.period_hours)


def _awards(day: PublishedDay) -> Iterator[Due]:
    for award in day.rows("reserves"):
        for price in (award["price"], -award["tie_charge"]):
            yield _due("unit", award["unit"], award["period"], award["mw"], price, day.case.period_hours)


def _requirements(day: PublishedDay) -> Iterator[Pot]:
    case, prices = day.case, day.series("reserve_prices", "price", "region", "product")
    needs = by_period(case.reserve_requirements, lambda row: (row.region, row.product), case.periods)
    for t in range(case.periods):
        owed = sum(row.mw * prices[key][t] for key, found in needs.items() for row in found[t])
        yield by_demand(day, -to_cents(owed * case.period_hours), t + 1)


def _due(role: str, name: str, period: int, mw: float, price: float, hours: float) -> Due:
    return Due(role, name, period, mw * hours * price, 1e-6 * (abs(price) * (1 + hours) + abs(mw) * hours))


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(
        "settlement.market_price",
        check,
        verifies=[("settlement", "market_price", "energy"), ("settlement", "market_price", "reserve")],
    )
