"""A statement for each participant, as CSV and as a page to print."""

from __future__ import annotations

import datetime as dt
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from gateclose.market.day import Day
from gateclose.market.ledger import CHARGES, cents
from gateclose.record.html import page
from gateclose.record.layout import STATEMENT, STATEMENTS
from gateclose.record.text import escaped, exact, to_csv

# Besides the index, these are the names that Windows keeps for devices.
_TAKEN = {"index", "con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10))}
_NOTHING = Decimal("0.00")


class Charged(NamedTuple):
    period: int | None
    resource: str
    detail: str
    quantity: str
    price: str
    amount: Decimal
    entry: int


class Earned(NamedTuple):
    unit: str
    revenue: Decimal
    true_cost: Decimal
    profit: Decimal


class Statement(NamedTuple):
    party: str
    file: str
    charges: dict[str, list[Charged]]
    totals: dict[str, Decimal]
    net: Decimal
    units: list[Earned]
    profit: Decimal


def statement_files(day: Day, schedule: str) -> dict[str, bytes]:
    case, settings = day.case, day.case.settings
    clock, length = case._clock, dt.timedelta(minutes=settings.period_minutes)
    edges = [clock.iso(length * t) or clock.label(length * t) for t in range(case.periods + 1)]
    spans = dict(zip([None, *range(1, len(edges))], [(edges[0], edges[-1]), *itertools.pairwise(edges)], strict=True))
    starts = {period: _short(start) for period, (start, _) in spans.items()}
    heading = {"settings": settings, "schedule": schedule, "delivery": spans[None]}
    statements = list(_statements(day))
    files = {f"{STATEMENTS}index.html": page("statements", statements=statements, **heading)}
    for statement in statements:
        files[f"{STATEMENTS}{statement.file}.csv"] = to_csv(STATEMENT, _lines(statement, spans))
        files[f"{STATEMENTS}{statement.file}.html"] = page("statement", statement=statement, starts=starts, **heading)
    return files


def _statements(day: Day) -> Iterator[Statement]:
    case, units = day.case, day.arrays.units
    charged: dict[str, dict[str, list[Charged]]] = {
        row.owner: defaultdict(list) for table in (case.units, case.storage, case.demands, case.rights) for row in table
    }
    revenue = dict.fromkeys(units.names, _NOTHING)
    for entry in day.ledger:
        for (party, resource, role), charge, amount, quantity, price, detail in entry.postings:
            if role != "operator":
                line = Charged(entry.period, resource, detail, exact(quantity), exact(price), amount + 0, entry.number)
                charged.setdefault(party, defaultdict(list))[charge].append(line)
            if role == "unit" and resource in revenue:
                revenue[resource] += amount
    earned = defaultdict(list)
    published = replace(day.dispatch, mw=day.dispatch.mw.round(6), reserve_mw=day.dispatch.reserve_mw.round(6))
    costs = map(cents, day.arrays.at_true_cost.offered_cost(published).sum(axis=1))
    for name, owner, cost in zip(units.names, units.owners, costs, strict=True):
        earned[owner].append(Earned(name, revenue[name], cost, revenue[name] - cost))
    for party, file in file_names(sorted(charged)):
        found = charged[party]
        charges = {name: sorted(found[name], key=lambda line: line.period or 10**9) for name in CHARGES if found[name]}
        totals = {name: _sum(line.amount for line in lines) for name, lines in charges.items()}
        profit = _sum(unit.profit for unit in earned[party])
        yield Statement(party, file, charges, totals, _sum(totals.values()), earned[party], profit)


def _lines(statement: Statement, spans: dict[int | None, tuple[str, str]]) -> Iterator[Iterable[object]]:
    """Totals have a column of their own, so that the amounts can be summed."""
    party = escaped(statement.party)

    def total(line: str, amount: Decimal, charge: str = "", unit: str = "") -> Iterable[object]:
        return party, line, charge, "", *spans[None], escaped(unit), "", "", "", "", f"{amount:.2f}", ""

    for charge, lines in statement.charges.items():
        for period, resource, detail, quantity, price, amount, entry in lines:
            what = party, "charge", charge, period, *spans[period], escaped(resource), escaped(detail)
            yield *what, quantity, price, f"{amount:.2f}", "", entry
        yield total("total", statement.totals[charge], charge)
    yield total("net", statement.net)
    for unit in statement.units:
        for line in ("revenue", "true_cost", "profit"):
            yield total(line, getattr(unit, line), unit=unit.unit)


def file_names(parties: Iterable[str]) -> Iterator[tuple[str, str]]:
    """They must survive a move to a file system that ignores case, or that stores accents apart."""
    taken = set(_TAKEN)
    for party in parties:
        bare = "".join(letter for letter in unicodedata.normalize("NFKD", party) if not unicodedata.combining(letter))
        stem = name = re.sub(r"[^\w-]+", "-", bare)[:48].strip("-") or "participant"
        numbers = itertools.count(2)
        while name.casefold() in taken:
            name = f"{stem}-{next(numbers)}"
        taken.add(name.casefold())
        yield party, name


def _short(time: str) -> str:
    return re.sub(r"^.*T(\d\d:\d\d):00", r"\1 ", time)


def _sum(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, _NOTHING)
