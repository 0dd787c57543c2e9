"""Recompute the payments for losses, and for units started to give reserves."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import AuditCheck, Finding, PublishedDay, hookimpl
from gateclose_plugins.audit._cents import Booked, Pot, by_demand, to_cents
from gateclose_plugins.audit._moves import TOLERANCE_MW, Moves


def check_reserve_starts(day: PublishedDay) -> Iterator[Finding]:
    """Running units only give way to those started for reserves. Both are settled as bid, and demand pays the net."""
    for stage in day.stages("reserves", "sequential") + day.stages("reserves", "rational_buyer"):
        moves = Moves(day, stage)
        for name in day.units:
            for t in (t for t, on in enumerate(moves.was_on[name]) if on):
                if (after := moves.after[name][t]) > (before := moves.before[name][t]) + TOLERANCE_MW:
                    record, message = f"adjustments.csv, {name}, period {t + 1}", "a running unit's output is raised"
                    yield Finding("reserves.starts", record, message, before, after, str(stage))
        booked = Booked(day, "reserves.starts", stage, "redispatch")
        yield from booked.findings(
            moves.dues(lambda *_: None), moves.commitment_dues(), booked.charged_to_demand(stage)
        )


def check_losses(day: PublishedDay) -> Iterator[Finding]:
    """Losses are paid at the dearest block used, and shared by MWh produced and served."""
    for stage in day.stages("losses", "pro_rata"):
        moves, booked, hours = Moves(day, stage), Booked(day, "losses.pro_rata", stage, "losses"), day.case.period_hours
        pots = []
        for period, paid in booked.paid().items():
            mwh = {("unit", name): max(moves.before[name][(period or 1) - 1], 0) * hours for name in day.units}
            borne = to_cents(-float(paid) * stage.options["generator_share"] * any(mwh.values()))
            pots += [Pot(period, borne, mwh, 2e-6 * (1 + hours)), by_demand(day, -paid - borne, period, stage)]
        yield from booked.findings(moves.dues(moves.loss_price), moves.commitment_dues(), pots)


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    starts = [("reserves", rule, "redispatch") for rule in ("sequential", "rational_buyer")]
    yield AuditCheck("reserves.starts", check_reserve_starts, verifies=starts)
    yield AuditCheck("losses.pro_rata", check_losses, verifies=[("losses", "pro_rata", "losses")])
