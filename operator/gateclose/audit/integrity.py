"""The tables are whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from operator import attrgetter, itemgetter
from typing import Any

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.case.case import by_period
from gateclose.market.ledger import CHARGES
from gateclose.record.layout import TABLES

_KEYS = {
    "outages": ("period", "outage", "line"),
    "transfers": ("period", "from_zone", "to_zone"),
    "right_prices": ("period", "right"),
    "surplus": ("period",),
    "reserves": ("period", "unit", "product"),
    "unawarded": ("period", "unit", "product"),
    "reserve_prices": ("period", "region", "product"),
    "adjustments": ("event", "period", "unit", "demand"),
}


def check_tables(day: PublishedDay) -> Iterator[Finding]:
    """Every row speaks of the case, and the tables that list every resource do so once a period."""
    case, periods = day.case, range(1, day.case.periods + 1)
    lines = [line.line for line in case.lines if line.in_service] + [link.link for link in case.links]
    names: dict[str, set[Any]] = {
        "unit": {unit.unit for unit in case.units} | {store.storage for store in case.storage},
        "demand": {row.demand for row in case.demands},
        "bus": {bus.bus for bus in case.buses},
        "line": {*lines, *(row.interface for row in case.interfaces)},
        "outage": set(lines),
        "right": {leg.right for leg in case.rights},
        **{end: {bus.zone for bus in case.buses} for end in ("from_zone", "to_zone")},
        "product": {product.product for product in case.products},
        "event": {stage.event for stage in day.stages()},
        "period": {*periods, None},
        "charge": set(CHARGES),
    }
    for table, columns in TABLES.items():
        blank = {""} if table == "adjustments" else set()
        for column in names.keys() & columns.keys():
            for name in sorted({row[column] for row in day.rows(table)} - names[column] - blank):
                yield Finding("tables.complete", f"{table}.csv", f"the day has no {column} {name!r}")
    promised = any("reactive" in stage.result["enforces"] for stage in day.stages("clearing")[-1:])
    is_ac = promised or day.rows("reactive")
    listings = {"dispatch": "unit", "served": "demand", "flows": "line", "prices": "bus", "voltages": "bus"}
    for table, column in (listings | {"reactive": "unit"}).items():
        counts = Counter((row[column], row["period"]) for row in day.rows(table))
        optional = {"prices": not day.stages("pricing"), "voltages": not is_ac, "reactive": not promised}.get(table)
        listed = {unit.unit for unit in case.units} if table == "reactive" else names[column]
        for name in sorted(map(str, listed)) if counts or not optional else ():
            for period in (period for period in periods if counts[name, period] != 1):
                message = f"{column} {name} should have one row for period {period}"
                yield Finding("tables.complete", f"{table}.csv", message, 1, counts[name, period])


def check_copies(day: PublishedDay) -> Iterator[Finding]:
    """What a table repeats from the case is as the case has it, and no row stands twice."""
    case, check = day.case, "tables.consistent"
    for table, keys in _KEYS.items():
        for key, count in Counter(map(itemgetter(*keys), day.rows(table))).items():
            if count > 1:
                yield Finding(check, f"{table}.csv", f"the row for {key} is repeated", 1, count)

    def by_key(table: Any, key: Any, value: Any) -> dict[Any, Any]:
        found = by_period(table, key, case.periods).items()
        return {(t, *name): value(rows) for name, periods in found for t, rows in enumerate(periods, 1) if rows}

    stores, need_of = {store.storage for store in case.storage}, itemgetter(*_KEYS["reserve_prices"])
    limits = by_key(case.interfaces, lambda row: (row.interface,), lambda rows: rows[0].limit)
    fixed = {line.line: line.limit for line in case.lines} | {link.link: link.limit for link in case.links}
    needs = by_key(case.reserve_requirements, attrgetter("region", "product"), lambda rows: sum(r.mw for r in rows))
    held = by_key(case.rights, lambda leg: (leg.right,), lambda legs: sum(max(leg.mw, 0) for leg in legs))
    emergency = fixed | {n.line: n.emergency_limit for n in case.lines if n.emergency_limit is not None}
    with_mva = {line.line for line in case.lines if day.rows("voltages")}
    copies: list[tuple[str, str, str, Callable[[dict[str, Any]], float | None]]] = [
        ("flows", "line", "limit", lambda row: limits.get((row["period"], row["line"]), fixed.get(row["line"]))),
        ("flows", "line", "mva", lambda row: row["mva"] if row["line"] in with_mva else 0),
        ("flows", "line", "loss_mw", lambda row: row["loss_mw"] if row["line"] in fixed else 0),
        ("dispatch", "unit", "on", lambda row: int(row["mw"] != 0 if row["unit"] in stores else row["on"] > 0)),
        ("reserve_prices", "product", "requirement_mw", lambda row: needs.get(need_of(row))),
        ("right_prices", "right", "mw", lambda row: held.get((row["period"], row["right"]))),
        ("outages", "line", "limit", lambda row: emergency[row["line"]]),
        ("adjustments", "event", "shed_mw", lambda row: row["shed_mw"] if row["demand"] else 0),
        ("adjustments", "event", "started", lambda row: row["started"] if row["unit"] in day.units else 0),
    ]
    for table, key, column, due in copies:
        for row in day.rows(table):
            if (expected := due(row)) != (found := row[column]) and not _agree(expected, found):
                record = f"{table}.csv, {key} {row[key]}, period {row['period']}"
                yield Finding(check, record, f"{column} does not follow from the case", expected, found)

    for stage in day.stages() if day.rows("adjustments") else ():
        for name in (name for name, on in day.schedule_after(stage)[0].items() if name in day.units and {*on} - {0, 1}):
            yield Finding(check, "adjustments.csv", f"unit {name} is started when on, or stopped when off")

    is_split = "surplus.csv" in day._sealed and bool(day.rows("prices"))
    listings = {
        "reserve_prices": set(needs),
        "right_prices": {key for key, mw in held.items() if mw and is_split},
        "surplus": set(range(1, case.periods * is_split + 1)),
    }
    for table, wanted in listings.items():
        for key in sorted(wanted - set(map(itemgetter(*_KEYS[table]), day.rows(table))), key=str):
            yield Finding(check, f"{table}.csv", f"the row for {key} is missing", 1, 0)


def _agree(expected: float | None, found: float | None) -> bool:
    return expected is not None and found is not None and abs(expected - found) <= 6e-7 + 1e-15 * abs(expected)
