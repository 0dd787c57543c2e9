"""The bid window: which submissions are accepted, and which bids stand at gate closure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gateclose._errors import PluginError
from gateclose.case import rows
from gateclose.case.bids import BidForm, Submission
from gateclose.case.case import Case, Unreadable
from gateclose.market.day import Day
from gateclose.market.registry import blame
from gateclose.timeline.schedule import Schedule


class BidWindow:
    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._case, self._schedule = case, schedule
        self.opens, self.closes = case._clock.parse(schedule.opens), case._clock.parse(schedule.closes)
        self._form = BidForm(case.units, case.availability, case.periods)
        self._made: dict[str, list[Any]] = {table: [] for table in (*rows.BID_TABLES, "costs")}
        self._standing: dict[str, dict[str, Sequence[Any]]] = {table: {} for table in rows.BID_TABLES}

    def submit(self, submission: Submission, day: Day) -> str | None:
        """The reason to reject it, or None. If accepted, it replaces the resource's rows in each table it has."""
        reason = self._untimely(submission) or self._malformed(submission) or self._against_the_rules(submission, day)
        if reason is None:
            for table, standing in self._standing.items():
                if bids := getattr(submission, table):
                    standing[submission.resource] = bids
        return reason

    def expect(self, truthful: Sequence[Submission], made: Sequence[Submission]) -> None:
        """A strategy's bids are not in the case. They will replace offers that may be the only record of true costs."""
        stated = {row.unit for row in self._case.costs}
        self._made["costs"] += [row for bid in truthful if bid.resource not in stated for row in bid.offers]
        for table in rows.BID_TABLES:
            self._made[table] += [row for bid in made for row in getattr(bid, table)]

    def refuse(self, submission: Unreadable) -> str:
        return self._untimely(submission) or submission.reason

    def standing(self) -> Case:
        """The case with only the bids that stand, in their order. It is the very same case if all of them do."""
        changed: dict[str, Any] = {}
        for table, standing in self._standing.items():
            kept = {id(row) for bids in standing.values() for row in bids}
            if len(kept) < len(given := (*getattr(self._case, table), *self._made[table])) or self._made[table]:
                changed[table] = tuple(row for row in given if id(row) in kept)
        if self._made["costs"]:
            changed["costs"] = (*self._case.costs, *self._made["costs"])
        return replace(self._case, _unreadable=(), **changed) if changed else self._case

    def _untimely(self, submission: Submission | Unreadable) -> str | None:
        if submission.time is not None and submission.time > self.closes:
            return f"it is late: the gate closed at {self._schedule.closes}"
        if submission.time is not None and submission.time < self.opens:
            return f"it is early: the window opens at {self._schedule.opens}"
        return None

    def _malformed(self, submission: Submission) -> str | None:
        for table in rows.BID_TABLES if submission.time is not None else ():
            for position, column, cause in self._form.faults(getattr(submission, table)):
                return f"its {table} row {position + 1}, column {column}: {cause}"
        return None

    def _against_the_rules(self, submission: Submission, day: Day) -> str | None:
        for rule in self._schedule.bid_rules:
            with blame(rule.installed):
                reason = rule.installed.mechanism.apply(submission, day, rule.options)
                if not isinstance(reason, str | None):
                    raise PluginError(f"it should return a reason or None, not {reason!r}")
            if reason:
                return reason
        return None
