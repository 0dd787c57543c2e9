"""Recompute the payments for losses, and for units started to give reserves."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import AuditCheck, Due, Finding, PublishedDay, hookimpl
from gateclose_plugins.audit._moves import TOLERANCE_MW, Moves, charged_to_demand, paid_for_moves


def check_reserve_starts(day: PublishedDay) -> Iterator[Finding]:
    """Running units only give way to those started for reserves. Both are settled as bid, and demand pays the net."""
    for stage in day.stages("reserves", "sequential") + day.stages("reserves", "rational_buyer"):
        moves = Moves(day, stage)
        for name in day.units:
            for t in (t for t, on in enumerate(moves.was_on[name]) if on):
                if (after := moves.after[name][t]) > (before := moves.before[name][t]) + TOLERANCE_MW:
                    record, message = f"adjustments.csv, {name}, period {t + 1}", "a running unit's output is raised"
                    yield Finding("reserves.starts", record, message, before, after, str(stage))
        dues = [*moves.dues(lambda *_: None), *charged_to_demand(day, stage)]
        yield from day.reconcile("reserves.starts", stage, "redispatch", dues)


def check_losses(day: PublishedDay) -> Iterator[Finding]:
    """Losses are paid at the dearest block used, and shared by MWh produced and served."""
    for stage in day.stages("losses", "pro_rata"):
        moves, share = Moves(day, stage), stage.options["generator_share"]
        dues = list(moves.dues(moves.loss_price))
        for period, paid in paid_for_moves(day, stage, "losses").items():
            produced = {name: max(moves.before[name][period - 1], 0) for name in day.units}
            whole = sum(produced.values())
            borne = paid * share if whole else 0
            slack = 0.005 + abs(borne) * 2e-6 * len(produced) / ((whole or 1) * min(day.case.period_hours, 1))
            dues += [Due("unit", name, period, -borne * mw / whole, slack) for name, mw in produced.items() if mw]
            dues += (due._replace(slack=due.slack + 0.005) for due in day.demand_shares(borne - paid, period, stage))
        yield from day.reconcile("losses.pro_rata", stage, "losses", dues)


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    starts = [("reserves", rule, "redispatch") for rule in ("sequential", "rational_buyer")]
    yield AuditCheck("reserves.starts", check_reserve_starts, verifies=starts)
    yield AuditCheck("losses.pro_rata", check_losses, verifies=[("losses", "pro_rata", "losses")])
