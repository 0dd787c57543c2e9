"""Recompute payments to rights, and the return of the surplus."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from gateclose.plugin import AuditCheck, Due, Finding, PublishedDay, by_period, hookimpl


def check(day: PublishedDay) -> Iterator[Finding]:
    """Rights get their price difference as far as the rent goes, and demand gets the rest by MWh."""
    for stage in day.stages("surplus", "rights") + day.stages("surplus", "pro_rata"):
        earlier = day.postings_before(stage)
        rights = _rights(day, _held(earlier)) if stage.rule == "rights" else []
        yield from day.reconcile("surplus.returned", stage, "rights", rights)
        left = _held(earlier + day.postings(stage, "rights"))
        refunds = (due for period, amount in left.items() for due in day.demand_shares(amount, period))
        yield from day.reconcile("surplus.returned", stage, "surplus", refunds)


def _held(postings: list[dict[str, Any]]) -> dict[int | None, Decimal]:
    held: dict[int | None, Decimal] = defaultdict(Decimal)
    for row in postings:
        if row["party"] == "operator:surplus":
            held[row["period"]] += row["amount"]
    return held


def _rights(day: PublishedDay, surplus: dict[int | None, Decimal]) -> Iterator[Due]:
    price, loss = day.series("prices", "price", "bus"), day.series("prices", "loss", "bus")
    rights = by_period(day.case.rights, lambda leg: leg.right, day.case.periods)
    for_losses = {row["period"]: max(row["over_collected_losses"], 0) for row in day.rows("surplus")}
    for t in range(day.case.periods):
        worth = {
            name: sum(leg.mw * (price[leg.bus][t] - loss[leg.bus][t]) for leg in legs[t]) * day.case.period_hours
            for name, legs in rights.items()
        }
        owed = sum(amount for amount in worth.values() if amount > 0)
        funds = max(
            float(surplus[t + 1]) - for_losses.get(t + 1, 0) - sum(amount for amount in worth.values() if amount < 0), 0
        )
        part = funds / owed if owed > funds else 1
        for name, amount in worth.items():
            # A cut is worked out from claims that are already in cents.
            yield Due(
                "right", name, t + 1, amount * (part if amount > 0 else 1), 0.01 * len(worth) * (owed + 1 > funds)
            )


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    verified = [("surplus", "rights", "rights"), ("surplus", "rights", "surplus"), ("surplus", "pro_rata", "surplus")]
    yield AuditCheck("surplus.returned", check, verifies=verified)
