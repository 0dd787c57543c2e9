"""Recompute make-whole payments."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from gateclose.plugin import AuditCheck, Due, Finding, PublishedDay, hookimpl


def check(day: PublishedDay) -> Iterator[Finding]:
    """Each unit's uplift is its offered cost less its market revenue, and demand pays it by the day's MWh."""
    for stage in day.stages("uplift", "make_whole"):
        revenue: dict[str, float] = defaultdict(float)
        for row in day.postings_before(stage):
            if row["role"] == "unit" and (row["charge"], row["detail"]) != ("losses", "share"):
                revenue[row["resource"]] += float(row["amount"])
        dues = [
            Due("unit", name, None, max(cost - revenue[name], 0), slack)
            for name, (cost, slack) in day.offered_costs.items()
        ]
        paid = sum(row["amount"] for row in day.postings(stage, "uplift") if row["role"] == "unit")
        yield from day.reconcile("uplift.make_whole", stage, "uplift", [*dues, *day.demand_shares(-paid, None)])


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck("uplift.make_whole", check, verifies=[("uplift", "make_whole", "uplift")])
