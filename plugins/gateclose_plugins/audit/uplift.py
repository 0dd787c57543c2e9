"""Recompute the uplift methods. Demand pays each by the day's MWh."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from gateclose.plugin import AuditCheck, Due, Finding, PlayedStage, PublishedDay, hookimpl
from gateclose_plugins.audit._best_profit import SelfSchedules
from gateclose_plugins.audit._cents import Booked, rounded

Earnings = dict[str, list[dict[str, Any]]]


def _make_whole(day: PublishedDay, earnings: Earnings) -> Iterator[Due]:
    """Each unit's uplift is its offered cost less its market revenue."""
    # The cost is that of the published MW. But a folder does not show how an award is split over a stack of offers,
    # and one with no production cost is from a release that took the MW before their rounding.
    stacks = Counter((row.unit, row.product, row.period) for row in day.case.reserve_offers)
    doubtful = {unit for (unit, _, _), blocks in stacks.items() if blocks > 1}
    for name, (cost, slack) in day.offered_costs.items():
        due = rounded(Due("unit", name, None, cost, slack * (name in doubtful or "production_cost" not in day.summary)))
        earned = float(sum(row["amount"] for row in earnings[name]))
        yield due._replace(amount=max(due.amount - earned, 0), slack=due.slack + math.ulp(cost) + math.ulp(earned))


def _startup(day: PublishedDay, earnings: Earnings) -> Iterator[Due]:
    """Each unit's uplift is the start-up and no-load cost that it has not yet been paid."""
    on = day.series("dispatch", "on", "unit")
    for name, offer in day.units.items():
        paid = sum(row["amount"] for row in earnings[name] if row["detail"] == "commitment")
        due = rounded(Due("unit", name, None, sum(offer.commitment_costs([bool(now) for now in on[name]]))))
        unpaid = due.amount - float(paid)
        earlier = [row for row in earnings[name] if row["charge"] == "uplift" and row["rule"] in _RULES]
        # The first release paid these costs again.
        covered = 0.0 if day.is_from_first_release else float(sum(row["amount"] for row in earlier))
        yield due._replace(amount=unpaid - min(max(covered, min(unpaid, 0)), max(unpaid, 0)))


def _lost_opportunity(day: PublishedDay, earnings: Earnings) -> Iterator[Due]:
    """Each unit's uplift is the best profit open to it at the published prices, less what it made."""
    alone = SelfSchedules(day)
    for name, (cost, slack) in day.offered_costs.items():
        made = sum(row["amount"] if row["price"] is None else row["quantity"] * row["price"] for row in earnings[name])
        if (found := alone.best_profit(name)) is None:
            yield Due("unit", name, None, 0, math.inf)
            continue
        best, doubt = found
        yield rounded(Due("unit", name, None, max(best - float(made) + cost, 0), slack + doubt))


_RULES = {"make_whole": _make_whole, "startup": _startup, "lost_opportunity": _lost_opportunity}


def _paid_twice(day: PublishedDay, stage: PlayedStage, earnings: Earnings) -> Iterator[Finding]:
    for row in day.postings(stage, "uplift") if stage.rule == "startup" and day.is_from_first_release else ():
        if row["role"] == "unit" and any(earlier["rule"] in _RULES for earlier in earnings[row["resource"]]):
            record, message = f"ledger.csv, entry {row['entry']}", f"a start of {row['resource']} is paid twice"
            yield day.under_later_rule(Finding("uplift.startup", record, message, mechanism=str(stage)))


def _check(rule: str, dues: Callable[[PublishedDay, Earnings], Iterator[Due]], day: PublishedDay) -> Iterator[Finding]:
    for stage in day.stages("uplift", rule):
        earnings: Earnings = defaultdict(list)
        for row in day.postings_before(stage):
            if row["role"] == "unit" and (row["charge"], row["detail"]) != ("losses", "share"):
                earnings[row["resource"]].append(row)
        booked = Booked(day, f"uplift.{rule}", stage, "uplift")
        yield from _paid_twice(day, stage, earnings)
        owed = list(dues(day, earnings))
        yield from booked.findings(plain=owed, pots=booked.charged_to_demand())
        for due in (due for due in owed if due.slack == math.inf):
            record, message = (
                f"ledger.csv, unit {due.resource}",
                "its best schedule was not found within the time limit",
            )
            yield Finding(f"uplift.{rule}", record, message, mechanism=str(stage), severity="unverified")


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    for rule, dues in _RULES.items():
        check = partial(_check, rule, dues)
        check.__doc__ = dues.__doc__
        yield AuditCheck(f"uplift.{rule}", check, verifies=[("uplift", rule, "uplift")])
