"""The tables are whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.record.layout import TABLES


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
