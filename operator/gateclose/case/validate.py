"""Turn raw tables into a case, or list everything that is wrong with them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gateclose._errors import InputError
from gateclose.case import rows
from gateclose.case.bids import check_standing_bids
from gateclose.case.case import LATEST_FORMAT, Case, Unreadable
from gateclose.case.clock import Clock
from gateclose.case.draft import CaseData, Draft, filled
from gateclose.case.references import check_references
from gateclose.case.revisions import set_aside
from gateclose.case.unused import check_unused_columns
from gateclose.case.values import check_values

_MOST_SIZE = 50_000_000
_OWNED = {"units": "unit", "demands": "demand", "storage": "storage"}


def validate(data: CaseData, source: str | None = None) -> Case:
    """Raises InputError with every problem found, in table and row order."""
    draft, settings = _examine(data, source)
    unreadable: tuple[Unreadable, ...] = ()
    if _may_set_aside(draft):
        data, unreadable = set_aside(data, draft, Clock(settings.date, settings.timezone))
    if unreadable:
        draft, settings = _examine(data, source)
    if draft.problems:
        order = {table: index for index, table in enumerate(rows.TABLES)}
        problems = sorted(dict.fromkeys(draft.problems), key=lambda p: (order.get(p.table or "", -1), p.row or 0))
        raise InputError(problems, source)

    tables: dict[str, Any] = {table: tuple(row for _, row in found) for table, found in draft.parsed.items()}
    products = {product.product: product for product in (*rows.STANDARD_PRODUCTS, *tables["products"])}
    tables["products"] = tuple(products.values())
    return Case(settings=settings, notes=(*data.notes, *draft.warnings), _unreadable=unreadable, **tables)


def _may_set_aside(draft: Draft) -> bool:
    """A submission is set aside by its rows' numbers, which the rows made from one line of a wide table share."""
    if any(problem.column in draft.unused.get(problem.table or "", ()) for problem in draft.problems):
        return False
    timed = (draft.cells[t] for t in rows.BID_TABLES if any("submitted_at" in cells for _, cells in draft.cells[t]))
    return all(len({number for number, _ in found}) == len(found) for found in timed)


def _examine(data: CaseData, source: str | None) -> tuple[Draft, rows.Settings]:
    draft = Draft()
    _take_tables(draft, data, source)
    _fill_defaults(draft)
    _fill_branch_limits(draft)
    for table, kind in rows.TABLES.items():
        attempts = ((number, draft.parse(kind, cells, table, number)) for number, cells in draft.cells[table])
        draft.parsed[table] = [(number, row) for number, row in attempts if row is not None]
    settings = _settings(draft, data.tables.get("settings") or {})
    resources = sum(len(draft.parsed[table]) for table in ("buses", "lines", "links", "units", "storage"))
    if (size := (resources + len(draft.names("demands", "demand"))) * (settings.periods or 1)) > _MOST_SIZE:
        raise InputError(f"its resources times its periods come to {size:,}, and the limit is {_MOST_SIZE:,}", source)
    check_unused_columns(draft, settings.periods or 1)
    check_references(draft, settings)
    check_values(draft, settings)
    check_standing_bids(draft, settings)
    return draft, settings


def _take_tables(draft: Draft, data: CaseData, source: str | None) -> None:
    version = data.tables.get("format")
    if version is not None and rows.as_name(version) not in [str(n) for n in range(1, LATEST_FORMAT + 1)]:
        raise InputError(f"the case has format {version!r}, and this gateclose reads up to {LATEST_FORMAT}", source)
    known = ["format", "settings", *rows.TABLES]
    for table in data.tables:
        if table not in known:
            draft.unknown_name("table", str(table), known, None, None)
    for table in rows.TABLES:
        given = data.tables.get(table)
        if given is None and table in rows.REQUIRED_TABLES:
            draft.report(table, None, None, "the table is missing; a case needs units, offers and demands")
        elif table == "units" and given in ([], ()):
            draft.report(table, None, None, "the table has no rows; a case needs at least one unit")
        draft.take_cells(table, [] if given is None else given, data.row_numbers.get(table))


def _fill_defaults(draft: Draft) -> None:
    if not draft.cells["buses"]:
        draft.cells["buses"] = [(1, {"bus": rows.SYSTEM})]
    buses = draft.names("buses", "bus")
    for table, key in _OWNED.items():
        # A demand has many rows, and needs to state its bus and owner in only one of them.
        # A revision, which may yet be rejected, has no say over the standing bid's.
        standing = {str(rows.as_name(c.get(key))) for _, c in draft.cells[table] if "submitted_at" not in c}
        stated: dict[tuple[str, str], object] = {}
        for _, cells in draft.cells[table]:
            name = str(rows.as_name(cells.get(key)))
            for column in cells.keys() & {"owner", "bus"}:
                if "submitted_at" not in cells or name not in standing:
                    stated.setdefault((name, column), cells[column])
        for number, cells in draft.cells[table]:
            name = str(rows.as_name(cells.get(key)))
            cells.setdefault("owner", stated.get((name, "owner"), name))
            if bus := stated.get((name, "bus"), min(buses) if len(buses) == 1 else None):
                cells.setdefault("bus", bus)
            elif "bus" not in cells:
                draft.report(table, number, "bus", "is required when the case has several buses; fill it in")


def _fill_branch_limits(draft: Draft) -> None:
    """A link with both ends of its range needs no `limit`. Angle limits of 0 and 0 mean none, as in MATPOWER."""
    for _, cells in draft.cells["links"]:
        if "limit" not in cells and (ends := _numbers(cells, "mw_min", "mw_max")):
            cells["limit"] = max(map(abs, ends))
    for _, cells in draft.cells["lines"]:
        if _numbers(cells, "angle_min_deg", "angle_max_deg") == [0, 0]:
            del cells["angle_min_deg"], cells["angle_max_deg"]


def _numbers(cells: Mapping[str, Any], *columns: str) -> list[float] | None:
    try:
        return [float(cells[column]) for column in columns]
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def _settings(draft: Draft, given: object) -> rows.Settings:
    if not isinstance(given, Mapping):
        draft.report("settings", None, None, "should be an object of keys and values")
        given = {}
    known = list(rows.Settings.model_fields)
    for key in given:
        if key not in known:
            draft.unknown_name("setting", str(key), known, "settings", None)
    cells = filled(given, rows.Settings)
    settings = draft.parse(rows.Settings, cells, "settings", None)
    if settings is None:
        faulty = {problem.column for problem in draft.problems if problem.table == "settings"}
        settings = rows.Settings.model_validate({key: cells[key] for key in cells.keys() - faulty})
    if settings.timezone is not None:
        try:
            ZoneInfo(settings.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            message = f"unknown time zone {settings.timezone!r}; use an IANA name such as 'Europe/Madrid'"
            draft.report("settings", None, "timezone", message)
            settings = settings.model_copy(update={"timezone": None})
    return settings.model_copy(update={"periods": settings.periods or _count_periods(draft, settings)})


def _count_periods(draft: Draft, settings: rows.Settings) -> int:
    if settings.date and settings.timezone:
        length = Clock(settings.date, settings.timezone).day_length
        periods = length / dt.timedelta(minutes=1) / settings.period_minutes
        if periods.is_integer() and periods <= rows.MOST_PERIODS:
            return int(periods)
        message = f"does not divide {settings.date} into at most {rows.MOST_PERIODS} whole periods; set `periods`"
        draft.report("settings", None, "period_minutes", message)
    named = [
        (getattr(row, "period", None) or 1, getattr(row, "submitted_at", None))
        for found in draft.parsed.values()
        for _, row in found
    ]
    periods = max((period for period, _ in named), default=1)
    if periods > max((period for period, time in named if time is None), default=1):
        draft.warnings.append(
            f"the day has {periods} periods because a timed bid names period {periods}, whether or not it is accepted; "
            "set `periods` in settings to choose"
        )
    return periods
