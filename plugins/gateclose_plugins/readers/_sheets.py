"""Sheets of cells, from CSV files or a workbook, as a case's tables."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import Any

from gateclose import InputError
from gateclose.plugin import COLUMNS, CaseData
from gateclose_plugins.readers._locales import day_orders, respell
from gateclose_plugins.readers._periods import number_periods
from gateclose_plugins.readers._table import Row, Sheet, Table, known_as, read_table, refuse_uncomputed
from gateclose_plugins.readers._time_columns import time_columns
from gateclose_plugins.readers._totals import leave_out_totals
from gateclose_plugins.readers._wide import (
    has_demands_across,
    has_numbers_across,
    make_long,
    place_at_their_buses,
    refuse_numbered_blocks,
    series_columns,
)


def case_data(sheets: Sequence[Sheet], notes: list[str], source: str, date: dt.date | None) -> CaseData:
    """`date` chooses among the days of a series that has several."""
    tables: dict[str, Table] = {}
    data: dict[str, Any] = {}
    for sheet in sheets:
        if (name := known_as(sheet.name, list(COLUMNS))) is None:
            data[sheet.name.strip().lower()] = []
        elif name in tables:
            raise InputError(f"the table {name} is given twice; keep one", sheet.source)
        else:
            tables[name] = _laid_out(read_table(name, sheet, notes))
    listed = [table for table in tables.values() if table.name != "settings"]
    leave_out_totals(listed, notes)
    numbered = {table.name for table in listed if has_numbers_across(table)}
    for table in listed:
        lacks_buses = has_demands_across(table)
        make_long(table, notes)
        if lacks_buses:
            place_at_their_buses(table, tables.get("buses"), notes)
    orders = day_orders(tables.values())
    if problems := respell(list(tables.values()), orders, notes):
        raise InputError(problems, source)

    keys = tables["settings"].rows if "settings" in tables else []
    settings = {key: value for _, row in keys for key, value in row.items()}
    settings |= number_periods(listed, settings, date, orders, notes)
    if numbered:
        refuse_numbered_blocks(listed, numbered, settings.get("periods"))
    if "format" in settings:
        data["format"] = settings.pop("format")
    data |= {"settings": settings} | {table.name: _plain_rows(table) for table in listed}
    return CaseData(data, notes, {table.name: [number for number, _ in table.rows] for table in listed})


def _laid_out(table: Table) -> Table:
    if "period" in COLUMNS[table.name]:
        table.times = time_columns(table)
        table.series = series_columns(table)
    if table.sheet.separator is None:
        for column in table.header:
            if column in COLUMNS[table.name] or column in table.times or column in table.series:
                refuse_uncomputed(table.cells(column), table.sheet)
    return table


def _plain_rows(table: Table) -> list[Row]:
    if not table.unknown:
        return [row for _, row in table.rows]
    return [{column.lower(): cell for column, cell in row.items()} for _, row in table.rows]
