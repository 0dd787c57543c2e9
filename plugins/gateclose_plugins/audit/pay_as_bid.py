"""Recompute settlement at the units' own offers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate, pairwise

from gateclose.plugin import AuditCheck, Due, Finding, PublishedDay, by_period, hookimpl
from gateclose_plugins.audit._cents import Booked, Row, rounded


def check(day: PublishedDay) -> Iterator[Finding]:
    """Each unit is paid its as-offered cost, and demand shares each period's bill by MWh."""
    for stage in day.stages("settlement", "pay_as_bid"):
        energy, reserves = (Booked(day, "settlement.pay_as_bid", stage, charge) for charge in ("energy", "reserve"))
        yield from energy.findings(_energy(day), _commitment(day), energy.charged_to_demand(), _side)
        yield from reserves.findings(_reserves(day), (), reserves.charged_to_demand(), _side)
        rows = [row for row in energy.priced + reserves.priced if row["role"] == "unit"]
        yield from energy.amounts(rows, _running_totals(rows))


def _side(row: Row) -> str | None:
    return None if row["role"] == "unit" else "takers"


def _running_totals(rows: list[Row]) -> Iterator[int]:
    """A unit's amounts so far add up to its exact ones so far, to the nearest cent."""
    exact, paid = defaultdict[str, Decimal](Decimal), defaultdict[str, int](int)
    for row in rows:
        exact[row["resource"]] += row["quantity"] * row["price"] * 100
        before, paid[row["resource"]] = paid[row["resource"]], math.floor(exact[row["resource"]] + Decimal("0.5"))
        yield paid[row["resource"]] - before


def _commitment(day: PublishedDay) -> Iterator[Due]:
    """Also rounded as a running total, in which half a cent may go either way."""
    on = day.schedule_after(day.stages("clearing")[-1])[0]
    for name, offer in day.units.items():
        so_far = accumulate(offer.commitment_costs([bool(status) for status in on[name]]), initial=0.0)
        for before, now in pairwise(rounded(Due("unit", name, t, cost, 2e-6)) for t, cost in enumerate(so_far)):
            yield now._replace(amount=now.amount - before.amount, slack=now.slack + before.slack)


def _energy(day: PublishedDay) -> Iterator[Due]:
    case, clearing, price = day.case, day.stages("clearing")[-1], day.series("prices", "price", "bus")
    (on, mw), served = day.schedule_after(clearing), day.served_after(clearing)
    for name, offer in day.units.items():
        for t in (t for t, running in enumerate(on[name]) if running):
            less, cost, more = (offer.energy_cost(t, mw[name][t] + step) for step in (-2e-6, 0, 2e-6))
            mean = abs(cost / mw[name][t]) if mw[name][t] else 0
            slack = (abs(more - less) + 1e-6 * mean) / min(case.period_hours, 1)
            yield Due("unit", name, t + 1, cost, slack + 1e-6 * abs(mw[name][t]) * case.period_hours)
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


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    verifies = [("settlement", "pay_as_bid", "energy"), ("settlement", "pay_as_bid", "reserve")]
    yield AuditCheck("settlement.pay_as_bid", check, verifies=verifies)
