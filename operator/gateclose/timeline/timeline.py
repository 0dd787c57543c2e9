"""Play a day: a queue of happenings in market time, each of which writes events to the journal."""

from __future__ import annotations

import datetime as dt
import heapq
import itertools
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Any, get_args

from gateclose._errors import ClearingError, InputError, InputProblem, PluginError
from gateclose._log import log
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.case.bids import Submission, submissions
from gateclose.case.case import Case, Unreadable
from gateclose.case.doubts import doubts
from gateclose.case.true_costs import keeping_true_costs
from gateclose.market.checks import check_outcome
from gateclose.market.day import Adjustment, Day, Event
from gateclose.market.ledger import Entry
from gateclose.market.mechanisms import Limit
from gateclose.market.outcomes import Amendment, Clearing, Correction, Outcome, Pricing, Procurement
from gateclose.market.read_only import read_only
from gateclose.market.registry import Registry, blame
from gateclose.solve.effort import event_time_limit
from gateclose.timeline import reports
from gateclose.timeline.breaches import breaches, kept_losses, limits_that_gave_way
from gateclose.timeline.journal import Journal
from gateclose.timeline.schedule import USUAL_TIMES, Bidder, Chosen, Schedule, Step
from gateclose.timeline.strategies import strategic_bids, truthful_bids
from gateclose.timeline.turn import check_turn
from gateclose.timeline.window import BidWindow


class _Turn(IntEnum):
    """The order of happenings at one moment. A bid at the very moment of closure is in time."""

    OPEN = 0
    STANDING_BID = 1
    BID = 2
    STRATEGY = 3
    CLOSE = 4
    STAGE = 5


class Timeline:
    def __init__(self, case: Case, schedule: Schedule, registry: Registry) -> None:
        self.case, self.schedule, self._registry = case, schedule, registry
        self.journal = Journal()
        stages = tuple(
            step.stage for step in schedule.steps if step.installed.kind != "stage" or step.stage not in USUAL_TIMES
        )
        rules = {step.stage: step.installed.name for step in schedule.steps}
        self.day = Day(arrays=CaseArrays(case), stages=stages, rules=read_only(rules), _substitute=registry.substitute)
        self._window = BidWindow(case, schedule)
        self._queue: list[tuple[dt.timedelta, _Turn, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._now = self._window.opens
        self._played: list[Step] = []
        self._verdicts = {"accepted": 0, "rejected": 0}

    def play(self) -> None:
        window = self._window
        self._post(window.opens, _Turn.OPEN, partial(self.record, "window_opened", "the bid window opens"))
        arriving: list[Submission | Unreadable] = [*submissions(self.case), *self.case._unreadable]
        for submission in arriving:
            time, turn = (window.opens, _Turn.STANDING_BID) if submission.time is None else (submission.time, _Turn.BID)
            self._post(time, turn, partial(self._receive, submission))
        for bidder in self.schedule.bidders:
            self._post(self.case._clock.parse(bidder.at), _Turn.STRATEGY, partial(self._bid, bidder))
        self._post(window.closes, _Turn.CLOSE, self._close_gate)
        for step in self.schedule.steps:
            self._post(self.case._clock.parse(step.at), _Turn.STAGE, partial(self._run_stage, step))

        self._now = self._queue[0][0]
        self.record("day_opened", *reports.opening(self.case, self.schedule))
        for note in self.case.notes:
            self.record("input_note", note)
        for doubt in doubts(self.case):
            self.record("input_warning", doubt)
        while self._queue:
            self._now, _, _, happen = heapq.heappop(self._queue)
            happen()

    def record(self, kind: str, message: str, data: Mapping[str, Any] | None = None) -> None:
        event = Event(self.case._clock.label(self._now), kind, message, read_only(data or {}))
        self.journal.write(event, self.case._clock.iso(self._now))
        self.day = replace(self.day, events=(*self.day.events, event))
        log(logging.INFO, kind, time=event.time, text=message)
        self._registry.observe(event, self.day)

    def _post(self, time: dt.timedelta, turn: _Turn, happen: Callable[[], None]) -> None:
        heapq.heappush(self._queue, (time, turn, next(self._order), happen))

    def _bid(self, bidder: Bidder) -> None:
        truthful = truthful_bids(bidder, self._window.standing())
        made = strategic_bids(bidder, truthful, self.day, self._now)
        self._window.expect(truthful, made)
        tables = {
            table: [row.model_dump(mode="json", exclude_defaults=True) for bid in made for row in getattr(bid, table)]
            for table in ("offers", "reserve_offers")
        }
        provider = {"package": bidder.installed.provider.package, "version": bidder.installed.provider.version}
        data = {"owner": bidder.owner, "rule": bidder.installed.name, "options": bidder.keys} | provider | tables
        self.record("bids_made", f"{bidder.owner} bids by the strategy {bidder.installed.name}", data)
        for submission in made:
            self._receive(submission)

    def _receive(self, submission: Submission | Unreadable) -> None:
        window = self._window
        reason = (
            window.refuse(submission) if isinstance(submission, Unreadable) else window.submit(submission, self.day)
        )
        verdict = "rejected" if reason else "accepted"
        self._verdicts[verdict] += 1
        standing = submission.time is None
        bid = f"the {'standing ' * standing}bid of {submission.role} {submission.resource} is {verdict}"
        data = {"role": submission.role, "resource": submission.resource, "standing": standing}
        if reason:
            self.record("bid_rejected", f"{bid}: {reason}", data | {"reason": reason})
        else:
            self.record("bid_accepted", bid, data)

    def _close_gate(self) -> None:
        if (standing := self._window.standing()) is not self.case:
            self.day = replace(self.day, arrays=CaseArrays(standing))
        for rule in self.schedule.bid_rules:
            self._amend_by(rule)
        counts = ", ".join(f"{count} {verdict}" for verdict, count in self._verdicts.items())
        self.record("gate_closed", f"the gate closes; bids: {counts}", dict(self._verdicts))

    def _amend_by(self, rule: Chosen) -> None:
        """The journal keeps the tables as they stood, so that the audit can hold them to the window."""
        before, amend = self.day.case, rule.installed.mechanism.amend
        with blame(rule.installed):
            if amend is None or (outcome := amend(self.day, rule.options)) is None:
                return
            check_outcome(outcome, Amendment, self.day)
            if outcome.transactions:
                raise PluginError("a bid rule may book nothing")
            self.day = _amended(self.day, outcome)
        if changed := self.day.case._tables_unlike(before):
            stood = before.to_dict()
            data = {"rule": rule.installed.name, "before": {table: stood.get(table, []) for table in changed}}
            self.record("bids_amended", f"the bid rule {rule.installed.name} amends the bids that stand", data)
        for notice in outcome.notices:
            self.record(notice.kind, notice.message, notice.data)

    def _run_stage(self, step: Step) -> None:
        installed, mechanism = step.installed, step.installed.mechanism
        provider = {"package": installed.provider.package, "version": installed.provider.version}
        identity = {"event": step.name, "stage": step.stage, "rule": installed.name}
        self.record("stage_started", f"{step.name} by {installed.name}", identity | provider | {"options": step.keys})
        before = self.day
        try:
            with blame(f"{installed}, in the event {step.name} at {step.at},"):
                with event_time_limit(step.time_limit_s):
                    outcome = mechanism.apply(before, step.options)
                check_outcome(outcome, mechanism.returns, before)
                enforces = mechanism.enforces(step.options) if callable(mechanism.enforces) else mechanism.enforces
                if unknown := {*enforces, *mechanism.keeps} - set(get_args(Limit)):
                    raise PluginError(f"it enforces {sorted(unknown)}, and the limits are {', '.join(get_args(Limit))}")
                if isinstance(outcome, Amendment) and self._now < self._window.closes:
                    raise PluginError("the case cannot be amended before the gate closes; list 'bids' in its `needs`")
                check_turn(outcome, before, self._played)
                self.day = _after(before, step, outcome)
        except ClearingError as error:
            if not (self.case.offers or self.case.costs):
                cause = "the table has no rows, so this is a network that lacks offers; add them"
                raise InputError([InputProblem(cause, "offers")], self.case.settings.name) from error
            raise ClearingError(f"{step.name}: {error}") from error
        message, data = reports.stage_result(before, self.day, outcome)
        if isinstance(outcome, Pricing) and step.stage != "pricing":
            data["priced"] = True
        enforces = {*enforces, *before.enforced.intersection(mechanism.keeps)}
        self.day = replace(
            self.day, enforced=frozenset(enforces).union(() if data["changed_dispatch"] else before.enforced)
        )
        self.record("stage_finished", f"{step.name}: {message}", identity | data | {"enforces": sorted(enforces)})
        moved = isinstance(outcome, Clearing | Correction) and not step.commits
        if isinstance(outcome, Procurement):
            moved = bool((outcome.dispatch.mw != before.dispatch.mw).any())
        found = [*kept_losses(before, outcome), *breaches(self.day)] if moved else []
        if isinstance(outcome, Clearing) and not step.commits:
            found += (
                reports.replaced_clearing(before, step.name) if before._clearing else limits_that_gave_way(self.day)
            )
        self._played.append(step)
        for notice in (*outcome.notices, *found):
            self.record(notice.kind, notice.message, {"event": step.name, **notice.data})


def _after(day: Day, step: Step, outcome: Outcome) -> Day:
    booked = [transaction for transaction in outcome.transactions if transaction.postings]
    entries = (
        Entry(number, step.name, step.installed.name, transaction.period, tuple(transaction.postings))
        for number, transaction in enumerate(booked, len(day.ledger) + 1)
    )
    day = replace(day, ledger=(*day.ledger, *entries))
    match outcome:
        case Clearing() if step.commits:
            return replace(day, commitment=outcome)
        case Clearing():
            return replace(day, _clearing=outcome, _prices=None, _procurement=None, adjustments=())
        case Pricing():
            return replace(day, _prices=outcome.prices)
        case Correction():
            day = replace(day, _procurement=outcome) if isinstance(outcome, Procurement) else day
            return replace(day, adjustments=(*day.adjustments, Adjustment(step.name, day.dispatch, outcome.dispatch)))
        case Amendment():
            return _amended(day, outcome)
    return day


def _amended(day: Day, amendment: Amendment) -> Day:
    return replace(day, arrays=CaseArrays(keeping_true_costs(day.case, amendment.case)))
