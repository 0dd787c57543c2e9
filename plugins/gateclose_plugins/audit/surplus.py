"""Recompute payments to rights, and the return of the surplus."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from gateclose.plugin import AuditCheck, Due, Finding, PublishedDay, by_period, hookimpl
from gateclose_plugins.audit._cents import SURPLUS, Booked, Pot, Row, by_demand, to_cents

_CHECK = "surplus.returned"


def check(day: PublishedDay) -> Iterator[Finding]:
    """Rights get their price difference as far as the rent goes, and demand gets the rest by MWh."""
    for stage in day.stages("surplus", "rights") + day.stages("surplus", "pro_rata"):
        earlier = day.postings_before(stage)
        in_full, cut = _rights(day, _held(earlier)) if stage.rule == "rights" else ([], [])
        yield from Booked(day, _CHECK, stage, "rights").findings(plain=in_full, pots=cut)
        left = _held(earlier + day.postings(stage, "rights"))
        refunds = (by_demand(day, amount, period) for period, amount in left.items())
        yield from Booked(day, _CHECK, stage, "surplus").findings(pots=refunds)


def _held(postings: list[Row]) -> dict[int | None, Decimal]:
    held: dict[int | None, Decimal] = defaultdict(Decimal)
    for row in postings:
        if row["party"] == SURPLUS:
            held[row["period"]] += row["amount"]
    return held


def _rights(day: PublishedDay, surplus: dict[int | None, Decimal]) -> tuple[list[Due], list[Pot]]:
    """Those that are settled in full, and the funds that are shared by claim where they fall short."""
    price, loss = day.series("prices", "price", "bus"), day.series("prices", "loss", "bus")
    rights = by_period(day.case.rights, lambda leg: leg.right, day.case.periods)
    for_losses, in_full, cut = day.series("surplus", "over_collected_losses")[()], [], []
    for t in range(day.case.periods):
        worth = {
            name: to_cents(sum(n.mw * (price[n.bus][t] - loss[n.bus][t]) for n in legs[t]) * day.case.period_hours)
            for name, legs in rights.items()
        }
        claims = {name: amount for name, amount in worth.items() if amount > 0}
        owing = sum(amount for amount in worth.values() if amount < 0)
        funds = max(surplus[t + 1] - to_cents(max(for_losses[t], 0)) - owing, Decimal())
        if sum(claims.values()) > funds:
            cut.append(Pot(t + 1, funds, {("right", name): float(worth.pop(name)) for name in claims}, 1e-6))
        in_full += [Due("right", name, t + 1, float(amount)) for name, amount in worth.items()]
    return in_full, cut


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    verified = [("surplus", "rights", "rights"), ("surplus", "rights", "surplus"), ("surplus", "pro_rata", "surplus")]
    yield AuditCheck("surplus.returned", check, verifies=verified)
