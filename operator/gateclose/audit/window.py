"""Only accepted bids were used. The window is played again, from the case and the journal's verdicts."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from gateclose.audit.findings import Finding
from gateclose.audit.offers import unit_offers
from gateclose.audit.published import PublishedDay
from gateclose.case import rows
from gateclose.case.case import Case
from gateclose.case.true_costs import at_true_cost
from gateclose.record.layout import JOURNAL

_CHECK = "bids.accepted"
_WINDOW = "the bid window"
Sender = tuple[str, str]


@dataclass
class Sent:
    """A submission, and the journal's verdict on it."""

    sender: Sender
    time: dt.timedelta | None
    tables: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    strategy: str | None = None
    verdict: dict[str, Any] | None = None

    @property
    def is_accepted(self) -> bool:
        return self.verdict is not None and self.verdict["kind"] == "bid_accepted"


def history(day: PublishedDay) -> list[Sent]:
    """Those with a verdict come first, in the journal's order."""
    case, clock = day._submitted, day.case._clock
    sent: dict[tuple[Sender, dt.timedelta | None], Sent] = {}
    for table in rows.BID_TABLES:
        for row in getattr(case, table):
            key = _sender(row), row.submitted_at and clock.parse(row.submitted_at)
            (sent.get(key) or sent.setdefault(key, Sent(*key))).tables[table].append(row)
    waiting: dict[tuple[Sender, str | None], deque[Sent]] = defaultdict(deque)
    unreadable = [Sent((bid.role, bid.resource), bid.time) for bid in case._unreadable]
    for bid in sorted([*sent.values(), *unreadable], key=lambda bid: bid.time or dt.timedelta()):
        waiting[bid.sender, None if bid.time is None else clock.label(bid.time)].append(bid)

    judged, strategy = [], None
    for event in day.events:
        if event["kind"] == "bids_made":
            strategy = event
        elif event["kind"] in ("bid_accepted", "bid_rejected"):
            sender = event["data"]["role"], event["data"]["resource"]
            if queue := waiting[sender, None if event["data"]["standing"] else event["time"]]:
                bid = queue.popleft()
            else:
                bid = Sent(sender, clock.parse(event["time"]))
                if strategy and strategy["time"] == event["time"]:
                    bid.strategy = strategy["data"]["rule"]
                    for table in ("offers", "reserve_offers"):
                        made = (cells for cells in strategy["data"][table] if cells["unit"] == sender[1])
                        bid.tables[table] = [rows.TABLES[table].model_validate(cells) for cells in made]
            bid.verdict = event
            judged.append(bid)
    return judged + [bid for queue in waiting.values() for bid in queue]


def check_bids(day: PublishedDay) -> Iterator[Finding]:
    """Every bid has a verdict, none was accepted out of time, and those that stood are the last ones accepted."""
    sent, clock = history(day), day.case._clock
    opens, closes = (clock.parse(day.schedule["bidding"][end]) for end in ("opens", "closes"))
    hours = f"from {clock.label(opens)} to {clock.label(closes)}"
    by_sender = defaultdict(list)
    for bid in sent:
        by_sender[bid.sender].append(bid)
        who = " ".join(bid.sender)
        if bid.verdict is None:
            yield Finding(_CHECK, f"case.json, {who}", "a bid has no verdict in the journal", mechanism=_WINDOW)
        elif bid.is_accepted and bid.time is not None and not opens <= bid.time <= closes:
            record, message = f"{JOURNAL}, line {bid.verdict['sequence']}", f"a bid of {who} is accepted out of time"
            yield Finding(_CHECK, record, message, hours, clock.label(bid.time), _WINDOW)

    amenders = " or ".join(map(str, day.amendments))
    # What a bid rule changed is left to that rule's own check. After a stage's amendment the two cannot be told apart.
    standing = day.case if amenders else day.at_gate
    amended: dict[str, list[str]] = defaultdict(list)
    for table in rows.BID_TABLES:
        used = defaultdict(list)
        for row in getattr(standing, table):
            used[_sender(row)].append(row)
        for sender in sorted(used.keys() | by_sender.keys()):
            bids, stood = [bid for bid in by_sender[sender] if bid.tables.get(table)], used[sender]
            accepted = [bid for bid in bids if bid.is_accepted]
            if _is_last_accepted(stood, bids, table):
                continue
            record, culprit = f"bids.json, {table} of {' '.join(sender)}", amenders or _WINDOW
            times = {clock.parse(row.submitted_at) for row in stood if row.submitted_at}
            refused = [bid for bid in bids if not bid.is_accepted and _is_revived(stood, bid, accepted, table)]
            times |= {bid.time for bid in refused if bid.time is not None}
            if untimely := [time for time in times if not opens <= time <= closes]:
                message = "a bid from outside the window was used"
                yield Finding(_CHECK, record, message, hours, clock.label(max(untimely)), culprit)
            elif refused or not amenders:
                message = "a rejected bid was used" if refused else "the bid used is not the last one accepted"
                due = accepted[-1].tables[table] if accepted else []
                yield Finding(_CHECK, record, message, _blocks(due, stood), _blocks(stood, due), culprit)
            else:
                amended[table].append(sender[1])
    for table, names in amended.items():
        message = f"the {table} of {', '.join(names[:5])}{' and others' * (len(names) > 5)} are amended after the gate"
        yield Finding(_CHECK, "bids.json", message, mechanism=amenders, severity="note")
    yield from _other_tables(day, standing, amenders, any(bid.strategy for bid in sent))
    yield from _amended_by_rules(day)


def _amended_by_rules(day: PublishedDay) -> Iterator[Finding]:
    events = [event for event in day.events if event["kind"] == "bids_amended"]
    for event in events:
        record, rule = f"{JOURNAL}, line {event['sequence']}", f"the bid rule {event['data']['rule']}"
        message = (
            f"the {', '.join(name for name in event['data']['before'] if name != 'costs')} are amended at the gate"
        )
        yield Finding(_CHECK, record, message, mechanism=rule, severity="note")
    if events and not day.amendments:
        for name, (cost, slack) in day._costs(unit_offers(at_true_cost(day.at_gate))).items():
            if abs((stated := day._true_costs.get(name, (cost,))[0]) - cost) > slack + 0.005:
                message = "its true costs are not those that it had before its bids were amended"
                yield Finding(_CHECK, f"bids.json, unit {name}", message, cost, stated, rule, "note")


def _other_tables(day: PublishedDay, standing: Case, amenders: str, has_strategies: bool) -> Iterator[Finding]:
    severity: Literal["note", "fault"] = "note" if amenders else "fault"
    for table in ("settings", *rows.TABLES):
        given, used = (getattr(case, table) for case in (day._submitted, standing))
        if table in rows.BID_TABLES or (table == "costs" and has_strategies) or given == used:
            continue
        # An amendment of bids states the true costs that they stood for.
        if table == "costs" and amenders and standing.offers != day._submitted.offers and not given:
            continue
        given, used = ([given], [used]) if table == "settings" else (given, used)
        if len(given) != len(used):
            message = "it has another number of rows than in case.json"
            yield Finding(_CHECK, f"bids.json, {table}", message, len(given), len(used), amenders or None, severity)
            continue
        for number, (old, new) in enumerate(zip(given, used, strict=True), 1):
            for column, value in (cell for cell in old if cell[1] != getattr(new, cell[0])):
                if value is None and getattr(new, column) == getattr(old, column.removeprefix("true_")):
                    continue
                record = f"bids.json, {table}, row {number} ({next(iter(old))[1]})"
                expected, found = (x if isinstance(x, float) else str(x) for x in (value, getattr(new, column)))
                yield Finding(_CHECK, record, f"{column} is amended", expected, found, amenders or None, severity)


def _is_last_accepted(stood: list[Any], bids: list[Sent], table: str) -> bool:
    accepted = [bid.tables[table] for bid in bids if bid.is_accepted]
    # The journal runs together the rows of several submissions that a strategy made for one unit.
    if sum(bool(bid.strategy) for bid in bids) > 1:
        return all(any(row in found for found in accepted) for row in stood)
    return stood == (accepted[-1] if accepted else [])


def _is_revived(stood: list[Any], rejected: Sent, accepted: list[Sent], table: str) -> bool:
    """Whether a block of a rejected bid, which the last accepted one lacks, is in use with its time or without."""
    new = {_terms(row) for row in rejected.tables[table]}
    new -= {_terms(row) for bid in accepted[-1:] for row in bid.tables[table]}
    return not new.isdisjoint(map(_terms, stood))


def _terms(row: Any) -> Any:
    return row.model_copy(update={"submitted_at": None})


def _sender(row: Any) -> Sender:
    return ("demand", row.demand) if isinstance(row, rows.Demand) else ("unit", row.unit)


def _blocks(these: list[Any], others: list[Any]) -> str:
    """The first block that tells them apart."""
    for row in (row for row in these if row not in others):
        price = "" if row.price is None else f" at {row.price:g}"
        return f"{row.mw:g} MW{price}" + f" in period {row.period}" * bool(row.period)
    return f"{len(these)} rows"
