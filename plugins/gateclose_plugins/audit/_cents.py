"""Hold a built-in rule's postings to the very cent, rounding included.

A posting is priced (a quantity and a price), a share (a weight alone), or plain (neither).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal
from operator import itemgetter
from typing import Any, NamedTuple

from gateclose.plugin import Due, Finding, PlayedStage, PublishedDay

Row = dict[str, Any]
Key = tuple[str, str, int | None]
CENT = Decimal("0.01")
SURPLUS = "operator:surplus"
_PER_CENT = 10**10
_NOTHING = [0.0, 0.0, 0.0, None]
_key = itemgetter("role", "resource", "period")


class Pot(NamedTuple):
    """An amount that is shared by weights, which are by role and resource."""

    period: int | None
    amount: Decimal
    weights: Mapping[tuple[str, str], float]
    weight_slack: float


def to_cents(amount: float) -> Decimal:
    """To six decimals, and then to the nearest cent, with halves away from zero."""
    return Decimal(round(amount * 1e6)).scaleb(-6).quantize(CENT, ROUND_HALF_UP)


def rounded(due: Due) -> Due:
    """In whole cents. It keeps a slack only if its own could change the rounding."""
    doubt = due.slack + 1e-9 + 1e-14 * abs(due.amount)
    low, high = to_cents(due.amount - doubt), to_cents(due.amount + doubt)
    return due._replace(amount=float(low + high) / 2, slack=float(high - low) / 2)


def by_demand(day: PublishedDay, amount: Decimal, period: int | None, after: PlayedStage | None = None) -> Pot:
    """By the period's positive MWh served, or by the day's if it has none."""
    served, hours = day.served_after(after or day.stages()[-1]), day.case.period_hours
    mwh = {name: max(day_mw[period - 1], 0) * hours for name, day_mw in served.items()} if period else {}
    slack = 2e-6 * (1 + hours)
    if max(mwh.values(), default=0) < 1e-6:
        mwh = {name: sum(max(mw, 0) for mw in day_mw) * hours for name, day_mw in served.items()}
        slack *= day.case.periods
    return Pot(period, amount, {("demand", name): weight for name, weight in mwh.items()}, slack)


def _usual_side(row: Row) -> Hashable:
    return row["role"] == "demand", row["detail"]


class Booked:
    """What one stage booked under one charge."""

    def __init__(self, day: PublishedDay, check: str, stage: PlayedStage, charge: str) -> None:
        self._day, self._check, self._stage, self._charge = day, check, stage, charge
        self.priced: list[Row] = []
        self._plain: list[Row] = []
        self._operator: list[Row] = []
        self._shares: dict[int | None, list[Row]] = defaultdict(list)
        for row in day.postings(stage, charge):
            if row["role"] == "operator":
                self._operator.append(row)
            elif row["quantity"] is None:
                self._plain.append(row)
            else:
                (self._shares[row["period"]] if row["price"] is None else self.priced).append(row)

    def paid(self) -> dict[int | None, Decimal]:
        """By period: the sum of the amounts that are not shares."""
        paid: dict[int | None, Decimal] = defaultdict(Decimal)
        for row in (*self.priced, *self._plain):
            paid[row["period"]] += row["amount"]
        return paid

    def charged_to_demand(self, after: PlayedStage | None = None) -> list[Pot]:
        return [by_demand(self._day, -amount, period, after) for period, amount in self.paid().items()]

    def findings(
        self,
        priced: Iterable[Due] = (),
        plain: Iterable[Due] = (),
        pots: Iterable[Pot] = (),
        side: Callable[[Row], Hashable] = _usual_side,
    ) -> Iterator[Finding]:
        """Plain dues are in cents. Priced postings of one period and `side` are rounded together, unless it is None."""
        yield from self._compare(priced, self.priced, lambda row: row["quantity"] * row["price"])
        yield from self._compare(plain, self._plain, lambda row: row["amount"])
        sides = defaultdict(list)
        for row in self.priced:
            sides[row["period"], side(row)].append(row)
        for rows in (rows for (_, name), rows in sides.items() if name is not None):
            exact = [_micro(row["quantity"]) * _micro(row["price"]) for row in rows]
            whole = (abs(sum(exact)) + _PER_CENT // 2) // _PER_CENT * (-1 if sum(exact) < 0 else 1)
            yield from self.amounts(rows, _apportioned(exact, _PER_CENT, whole))
        left = defaultdict(list, self._shares)
        for pot in pots:
            roles = {role for role, _ in pot.weights}
            yield from self._shared(pot, [row for row in left[pot.period] if row["role"] in roles])
            left[pot.period] = [row for row in left[pot.period] if row["role"] not in roles]
        for rows in left.values():
            yield from self.amounts(rows, [0] * len(rows))
        for row in self._operator:
            cells = (row[column] for column in ("party", "resource", "quantity", "price", "detail"))
            if (found := ", ".join(str(cell) for cell in cells if cell not in (None, ""))) != SURPLUS:
                yield self._finding(row, "what is left is not simply put in the surplus", SURPLUS, found)

    def amounts(self, rows: Sequence[Row], whole_cents: Iterable[int]) -> Iterator[Finding]:
        for row, due in zip(rows, whole_cents, strict=True):
            if row["amount"] * 100 != due:
                yield self._finding(row, self._wrong("amount", _key(row)), due / 100, float(row["amount"]))

    def _compare(self, dues: Iterable[Due], rows: list[Row], worth: Callable[[Row], Decimal]) -> Iterator[Finding]:
        # By period, and then by role and resource: what is due, its slack, what was booked, and a row of it.
        sums: dict[int | None, dict[tuple[str, str], list[Any]]] = defaultdict(lambda: defaultdict(_NOTHING.copy))
        for role, resource, period, amount, slack in dues:
            own = sums[period][role, resource]
            own[0], own[1] = own[0] + amount, own[1] + slack
        for row in rows:
            own = sums[row["period"]][row["role"], row["resource"]]
            own[2], own[3] = own[2] + float(worth(row)), row
        for period, by_resource in sums.items():
            for who, (due, slack, booked, row) in by_resource.items():
                if abs(due - booked) > slack + 1e-7 + 1e-13 * abs(booked):
                    yield self._finding(row, self._wrong("amount", (*who, period)), due, booked)

    def _shared(self, pot: Pot, rows: list[Row]) -> Iterator[Finding]:
        weights, found = [_micro(row["quantity"]) for row in rows], sum((row["amount"] for row in rows), Decimal())
        if not rows and sum(pot.weights.values()) <= pot.weight_slack * len(pot.weights):
            return
        if found != pot.amount:
            message = f"the {self._charge} shares{f' in period {pot.period}' * bool(pot.period)} do not add up"
            yield self._finding(rows[0] if rows else None, message, float(pot.amount), float(found))
        stated = defaultdict[tuple[str, str], float](float)
        for row in rows:
            stated[row["role"], row["resource"]] += float(row["quantity"])
        for who in {**pot.weights, **stated} if rows else ():
            if abs((due := pot.weights.get(who, 0)) - stated[who]) > pot.weight_slack + 1e-13 * abs(due):
                yield self._finding(rows[0], self._wrong("weight", (*who, pot.period)), due, stated[who])
        if sum(weights) > 0:
            whole, sign = int(abs(pot.amount) * 100), -1 if pot.amount < 0 else 1
            parts = _apportioned([whole * weight for weight in weights], sum(weights), whole)
            yield from self.amounts(rows, [sign * part for part in parts])

    def _wrong(self, what: str, key: Key) -> str:
        role, resource, period = key
        return f"the {self._charge} {what} for {role} {resource}{f' in period {period}' * bool(period)} is wrong"

    def _finding(self, row: Row | None, message: str, expected: float | str, found: float | str) -> Finding:
        record = f"ledger.csv, entry {row['entry']}" if row else "ledger.csv"
        return Finding(self._check, record, message, expected, found, str(self._stage))


def _micro(figure: Decimal) -> int:
    return int(figure * 1_000_000)


def _apportioned(numerators: Sequence[int], denominator: int, whole: int) -> list[int]:
    """By largest remainder, with ties to the earlier row."""
    split = [divmod(numerator, denominator) for numerator in numerators]
    spare = whole - sum(part for part, _ in split)
    lucky = {place for _, place in sorted((-rest, place) for place, (_, rest) in enumerate(split))[:spare]}
    return [part + (place in lucky) for place, (part, _) in enumerate(split)]
