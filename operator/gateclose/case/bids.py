"""Submissions: a resource's rows that arrive together, and what makes one malformed."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from gateclose.case import rows
from gateclose.case.case import Case
from gateclose.case.clock import Clock
from gateclose.case.draft import Draft
from gateclose.case.values import past_the_day

BidRow = rows.Offer | rows.ReserveOffer | rows.Demand
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Submission:
    """The rows that one unit or demand sent at one time. It is accepted or rejected whole."""

    role: Literal["unit", "demand"]
    resource: str
    time: dt.timedelta | None
    """Since the delivery day began; None for a standing bid."""
    offers: tuple[rows.Offer, ...] = ()
    reserve_offers: tuple[rows.ReserveOffer, ...] = ()
    demands: tuple[rows.Demand, ...] = ()


def submissions(case: Case) -> list[Submission]:
    """Every submission in the case, by role and name."""
    found: dict[tuple[Any, str, dt.timedelta | None], dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for table in rows.BID_TABLES:
        role = "demand" if table == "demands" else "unit"
        for row in getattr(case, table):
            time = None if row.submitted_at is None else case._clock.parse(row.submitted_at)
            found[role, getattr(row, role), time][table].append(row)
    return [
        Submission(role, name, time, *(tuple(tables[table]) for table in rows.BID_TABLES))
        for (role, name, time), tables in sorted(found.items(), key=lambda item: item[0][:2])
    ]


class BidForm:
    """The form that every bid must have, whatever the market's rules."""

    def __init__(self, units: Iterable[rows.Unit], availability: Iterable[rows.Availability], periods: int) -> None:
        self._periods = periods
        self._p_min = {unit.unit: unit.p_min for unit in units}
        self._changed_p_min: dict[str, dict[int | None, float | None]] = defaultdict(dict)
        for row in availability:
            self._changed_p_min[row.unit][row.period] = row.p_min

    def faults(self, bids: Sequence[BidRow]) -> Iterator[tuple[int, str, str]]:
        """The position, column and cause of each fault in one resource's rows of one table."""
        stacks: dict[int | None, list[tuple[int, rows.Offer]]] = defaultdict(list)
        for position, bid in enumerate(bids):
            if (bid.period or 1) > self._periods:
                yield position, "period", past_the_day(bid.period, self._periods)
            elif bid.mw < 0 and bid.price is not None:
                yield position, "mw", f"a priced block cannot be {bid.mw:g} MW wide; give 0 or more"
            elif isinstance(bid, rows.Offer):
                stacks[bid.period].append((position, bid))
        for period, stack in stacks.items():
            periods = [period] if period else [t for t in range(1, self._periods + 1) if t not in stacks]
            for start, p_min in self._floors(stack[0][1].unit, periods):
                yield from _falling_prices(stack, start, p_min)

    def _floors(self, unit: str, periods: Sequence[int]) -> list[tuple[float, float]]:
        """Each distinct pair, over these periods, of where the blocks start and p_min."""
        usual, changed = self._p_min.get(unit), self._changed_p_min.get(unit, {})
        if usual is None:
            return []
        in_force = {changed.get(period, changed.get(None)) for period in periods}
        minima = {usual if p_min is None else p_min for p_min in in_force}
        return sorted((min(0, usual, p_min), p_min) for p_min in minima)


def _falling_prices(
    stack: Sequence[tuple[int, rows.Offer]], start: float, p_min: float
) -> Iterator[tuple[int, str, str]]:
    top, last_price = start, None
    for position, block in stack:
        top += block.mw
        if block.mw == 0 or top <= p_min + _TOLERANCE:
            continue
        end = block.price if block.price_end is None else block.price_end
        if last_price is not None and block.price < last_price - _TOLERANCE:
            is_repeat = any(earlier < position and same == block for earlier, same in stack)
            message = f"the price falls from {last_price:g} to {block.price:g} above p_min; it must not"
            yield position, "price", message + ". This repeats an earlier row: were rows pasted twice?" * is_repeat
        if end < block.price - _TOLERANCE:
            yield position, "price_end", f"the price falls from {block.price:g} to {end:g} above p_min; it must not"
        last_price = end


def check_standing_bids(draft: Draft, settings: rows.Settings) -> None:
    """A malformed standing bid is bad input. A malformed revision is left for the bid window to reject."""
    clock = Clock(settings.date, settings.timezone)
    form = BidForm(
        (unit for _, unit in draft.parsed["units"]),
        (row for _, row in draft.parsed["availability"]),
        settings.periods or 1,
    )
    for table in (*rows.BID_TABLES, "costs"):
        standing: dict[str, list[tuple[int, BidRow]]] = defaultdict(list)
        for number, row in draft.parsed[table]:
            if row.submitted_at is None:
                standing[row.demand if table == "demands" else row.unit].append((number, row))
                continue
            try:
                clock.parse(row.submitted_at)
            except ValueError as error:
                draft.report(table, number, "submitted_at", str(error))
        for found in standing.values():
            for position, column, message in form.faults([row for _, row in found]):
                draft.report(table, found[position][0], column, message)
