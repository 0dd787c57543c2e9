"""Each participant's statement says what the ledger says."""

from __future__ import annotations

import csv
import datetime as dt
import html
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal, InvalidOperation
from operator import itemgetter
from typing import Any

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.record.layout import STATEMENT, STATEMENTS
from gateclose.record.statements import file_names
from gateclose.record.text import exact, trimmed, unescaped

_CHECK = "statements.ledger"
_MONEY_CELL = re.compile(rb"<td class=money>([^<\n]*)")
_FIGURE_CELLS = re.compile(r"<td class=n>([^<]*)<td class=n>([^<]*)<td class=money>[^<]*<td class=n>(\d+)")
_COMPARED = "entry", "charge", "period", "resource", "detail", "quantity", "price", "amount"
_compared = itemgetter(*_COMPARED)
_ONLY_FOR_CHARGES = "entry", "period", "detail", "quantity", "price", "amount"
Line = dict[str, str]


def has_statements(day: PublishedDay) -> bool:
    """Folders of format 1 may have none."""
    return any(name.startswith(STATEMENTS) for name in day._sealed)


def check_statements(day: PublishedDay) -> Iterator[Finding]:
    """Lines are the ledger's, totals add up, true costs follow from the case, and the pages show the same money."""
    if not has_statements(day):
        return
    case, booked = day.case, defaultdict[str, list[dict[str, Any]]](list)
    revenue = defaultdict[str, Decimal](Decimal)
    for row in day.rows("ledger"):
        booked[row["party"]].append(row)
        if row["role"] == "unit":
            revenue[row["resource"]] += row["amount"]
    owners = {row.owner for table in (case.units, case.storage, case.demands, case.rights) for row in table}
    units, listed = defaultdict[str, dict[str, Decimal]](dict), {}
    for unit in case.units:
        units[unit.owner][unit.unit] = revenue[unit.unit]
    clock, length = case._clock, dt.timedelta(minutes=case.settings.period_minutes)
    edges = [clock.iso(length * t) or clock.label(length * t) for t in range(case.periods + 1)]
    spans = {"": (edges[0], edges[-1])} | {str(t): span for t, span in enumerate(itertools.pairwise(edges), 1)}
    files = dict(file_names(sorted(owners)))
    for name in (name for name in day._files if name.startswith(STATEMENTS) and name.endswith(".csv")):
        try:
            lines = _read(day._files[name])
            (party,) = {line["party"] for line in lines}
            yield from _check_form(name, lines, spans)
            yield from _check_charges(name, lines, booked[party])
            yield from _check_totals(day, name, lines, booked[party], units[party])
            yield from _check_page(day, name.removesuffix("csv") + "html", _page_money(lines))
            yield from _check_sheet(day, name, party, lines, files.get(party))
            listed[party] = [*_figures(lines, "net"), *[sum(_figures(lines, "profit"))] * bool(units[party])]
        except (ValueError, InvalidOperation, csv.Error):
            yield Finding(_CHECK, name, "is not one participant's statement")
    for party in sorted(owners ^ listed.keys()):
        yield Finding(_CHECK, STATEMENTS, f"{party} has no statement" if party in owners else f"{party} owns nothing")
    if owners == listed.keys():
        yield from _check_page(day, f"{STATEMENTS}index.html", [x for party in sorted(listed) for x in listed[party]])


def _read(content: bytes) -> list[Line]:
    header, *rows = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    if not set(STATEMENT) <= set(header):
        raise ValueError(header)
    lines = [dict(zip(header, row, strict=True)) for row in rows]
    for line, column in itertools.product(lines if b"'" in content else (), ("party", "resource", "detail")):
        line[column] = unescaped(line[column])
    return lines


def _check_form(name: str, lines: Sequence[Line], spans: dict[str, tuple[str, str]]) -> Iterator[Finding]:
    """Times are those of the period, and a line fills only the columns of its kind."""
    for number, line in enumerate(lines, 2):
        if (due := spans.get(line["period"], ("", ""))) != (line["start"], line["end"]):
            found = f"{line['start']} to {line['end']}"
            yield Finding(_CHECK, f"{name}, line {number}", "its times are not its period's", " to ".join(due), found)
        for column in ("total",) if line["line"] == "charge" else _ONLY_FOR_CHARGES:
            if line[column]:
                yield Finding(_CHECK, f"{name}, line {number}", f"its {column} should be blank", None, line[column])


def _check_charges(name: str, lines: Sequence[Line], booked: Sequence[dict[str, Any]]) -> Iterator[Finding]:
    def text(row: dict[str, Any]) -> tuple[str, ...]:
        figures = exact(row["quantity"]), exact(row["price"]), exact(row["amount"])
        return str(row["entry"]), row["charge"], str(row["period"] or ""), row["resource"], row["detail"], *figures

    due, shown = sorted(map(text, booked)), sorted(_compared(line) for line in lines if line["line"] == "charge")
    if len(due) != len(shown):
        yield Finding(_CHECK, name, "it has another number of charges than the ledger", len(due), len(shown))
    elif pair := next(((one, other) for one, other in zip(due, shown, strict=True) if one != other), None):
        column, expected, found = next(cells for cells in zip(_COMPARED, *pair, strict=True) if cells[1] != cells[2])
        yield Finding(_CHECK, f"{name}, entry {pair[1][0]}", f"its {column} is not the ledger's", expected, found)


def _check_totals(
    day: PublishedDay, name: str, lines: Sequence[Line], booked: Sequence[dict[str, Any]], revenues: dict[str, Decimal]
) -> Iterator[Finding]:
    found = {
        (line["line"], line["charge"] + line["resource"]): Decimal(line["total"]) for line in lines if line["total"]
    }
    expected = defaultdict[tuple[str, str], Decimal](Decimal, {("net", ""): Decimal()})
    for row in booked:
        for key in ("total", row["charge"]), ("net", ""):
            expected[key] += row["amount"]
    for unit, revenue in revenues.items():
        (cost, slack), stated = day._true_costs[unit], found.get(("true_cost", unit), Decimal())
        expected["true_cost", unit] = stated if abs(float(stated) - cost) <= 0.00501 + slack else Decimal(cost)
        expected["revenue", unit], expected["profit", unit] = revenue, revenue - stated
    for key in sorted(expected.keys() | found.keys()):
        if (figure := found.get(key)) != expected[key]:
            message = f"the {' of '.join(filter(None, key))} does not follow from the tables"
            yield Finding(_CHECK, name, message, float(expected[key]), None if figure is None else float(figure))


def _figures(lines: Sequence[Line], *kinds: str) -> list[Decimal]:
    return [Decimal(line["total"] or line["amount"]) for line in lines if line["line"] in kinds]


def _page_money(lines: Sequence[Line]) -> list[Decimal]:
    profits = _figures(lines, "profit")
    by_unit = [*_figures(lines, "revenue", "true_cost", "profit"), *[sum(profits, Decimal())] * bool(profits)]
    return [*_figures(lines, "total", "net"), *by_unit, *_figures(lines, "charge", "total")]


def _check_page(day: PublishedDay, name: str, amounts: Sequence[Decimal | int]) -> Iterator[Finding]:
    shown = b" ".join(_MONEY_CELL.findall(day._files.get(name, b""))).replace(b",", b"").split()
    stated = " ".join([f"{amount:.2f}" for amount in amounts]).encode().split()
    for due, found in itertools.zip_longest(stated, shown, fillvalue=b"none") if stated != shown else ():
        if due != found:
            yield Finding(
                _CHECK, name, "an amount is not that of the CSV", due.decode(), found.decode(errors="replace")
            )
            return


def _check_sheet(
    day: PublishedDay, name: str, party: str, lines: Sequence[Line], file: str | None
) -> Iterator[Finding]:
    """The files and the page are this party's, and the page has its quantities, prices and entries."""
    page = name.removesuffix("csv") + "html"
    text = day._files.get(page, b"").decode(errors="replace")
    title = html.unescape(text.partition("<h1>")[2].partition("</h1>")[0])
    if (file and name != f"{STATEMENTS}{file}.csv") or (party.isprintable() and title != f"Statement for {party}"):
        yield Finding(_CHECK, name, f"the statement of {party} is under another name")
    charges = (line for line in lines if line["line"] == "charge")
    stated = [(trimmed(line["quantity"]), trimmed(line["price"]), line["entry"]) for line in charges]
    if stated != (shown := _FIGURE_CELLS.findall(text)):
        due, found = next(pair for pair in itertools.zip_longest(stated, shown, fillvalue=()) if pair[0] != pair[1])
        yield Finding(_CHECK, page, "a quantity, price or entry is not that of the CSV", " ".join(due), " ".join(found))
