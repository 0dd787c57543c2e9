"""Recompute settlement at the units' own offers."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import AuditCheck, Charge, Due, Finding, PlayedStage, PublishedDay, by_period, hookimpl


def check(day: PublishedDay) -> Iterator[Finding]:
    """Each unit is paid its as-offered cost, and demand shares each period's bill by MWh."""
    for stage in day.stages("settlement", "pay_as_bid"):
        yield from day.reconcile(
            "settlement.pay_as_bid", stage, "energy", [*_energy(day), *_shares(day, stage, "energy")]
        )
        yield from day.reconcile(
            "settlement.pay_as_bid", stage, "reserve", [*_reserves(day), *_shares(day, stage, "reserve")]
        )


def _energy(day: PublishedDay) -> Iterator[Due]:
    case, clearing, price = day.case, day.stages("clearing")[-1], day.series("prices", "price", "bus")
    (on, mw), served = day.schedule_after(clearing), day.served_after(clearing)
    for name, offer in day.units.items():
        for t, cost in enumerate(offer.commitment_costs([bool(status) for status in on[name]])):
            if on[name][t]:
                less, more = (offer.energy_cost(t, mw[name][t] + step) for step in (-2e-6, 2e-6))
                slack = abs(more - less) / min(case.period_hours, 1) + 1e-6 * abs(mw[name][t]) * case.period_hours
                yield Due("unit", name, t + 1, offer.energy_cost(t, mw[name][t]), slack)
                yield Due("unit", name, t + 1, cost, 1e-6)
    takers = [("storage", store.storage, store.bus, mw[store.storage]) for store in case.storage]
    buses = {row.demand: row.bus for row in case.demands}
    takers += [("demand", name, bus, [max(-taken, 0) for taken in served[name]]) for name, bus in buses.items()]
    for role, name, bus, sold in takers:
        for t, (sold_mw, paid) in enumerate(zip(sold, price[bus], strict=True)):
            slack = 1e-6 * (abs(paid) + abs(sold_mw)) * (1 + case.period_hours)
            yield Due(role, name, t + 1, sold_mw * paid * case.period_hours, slack)


def _reserves(day: PublishedDay) -> Iterator[Due]:
    case = day.case
    offers = by_period(case.reserve_offers, lambda row: (row.unit, row.product), case.periods)
    for award in day.rows("reserves"):
        left, cost, slack, key = award["mw"], 0.0, award["mw"], (award["unit"], award["product"])
        for block in sorted(offers[key][award["period"] - 1] if key in offers else [], key=lambda row: row.price):
            cost, left, slack = (
                cost + min(left, block.mw) * block.price,
                max(left - block.mw, 0),
                slack + abs(block.price),
            )
        yield Due(
            "unit", award["unit"], award["period"], cost * case.period_hours, 1e-6 * slack * (1 + case.period_hours)
        )


def _shares(day: PublishedDay, stage: PlayedStage, charge: Charge) -> Iterator[Due]:
    bills = [0.0] * day.case.periods
    for row in day.postings(stage, charge):
        if row["role"] in ("unit", "storage") or (row["role"] == "demand" and row["price"] is not None):
            bills[row["period"] - 1] += float(row["amount"])
    for period, bill in enumerate(bills, 1):
        yield from day.demand_shares(-bill, period)


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    verifies = [("settlement", "pay_as_bid", "energy"), ("settlement", "pay_as_bid", "reserve")]
    yield AuditCheck("settlement.pay_as_bid", check, verifies=verifies)
