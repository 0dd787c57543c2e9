"""Checks on names: each is defined once, and each mention finds its definition."""

from __future__ import annotations

from gateclose._errors import suggest
from gateclose.case import rows
from gateclose.case.draft import Draft

OPERATOR_PREFIX = "operator:"
_MOST_SUGGESTIONS = 50

_MENTIONS = {
    "lines": {"from_bus": "bus", "to_bus": "bus"},
    "links": {"from_bus": "bus", "to_bus": "bus"},
    "units": {"bus": "bus", "tie_line": "line"},
    "offers": {"unit": "unit"},
    "costs": {"unit": "unit"},
    "startups": {"unit": "unit"},
    "availability": {"unit": "unit"},
    "demands": {"bus": "bus"},
    "storage": {"bus": "bus"},
    "regions": {"bus": "bus"},
    "reserve_requirements": {"product": "product", "region": "region"},
    "reserve_offers": {"unit": "unit", "product": "product"},
    "interface_terms": {"interface": "interface", "line": "line or link", "unit": "unit"},
    "redispatch_offers": {"unit": "unit", "demand": "demand"},
    "rights": {"bus": "bus"},
}
_KEYS = {
    "buses": ("bus",),
    "lines": ("line",),
    "links": ("link",),
    "units": ("unit",),
    "startups": ("unit", "off_h"),
    "availability": ("unit", "period"),
    "storage": ("storage",),
    "products": ("product",),
    "reserve_requirements": ("product", "region", "period"),
    "interfaces": ("interface", "period"),
    "redispatch_offers": ("unit", "demand", "period"),
}
# These share a column of the run folder, so they cannot share a name.
_SHARED_NAMES = (
    (("units", "unit"), ("storage", "storage")),
    (("lines", "line"), ("links", "link")),
    (("lines", "line"), ("interfaces", "interface")),
    (("links", "link"), ("interfaces", "interface")),
)


def check_references(draft: Draft, settings: rows.Settings) -> None:
    defined = {
        "bus": draft.names("buses", "bus"),
        "line": draft.names("lines", "line"),
        "line or link": draft.names("lines", "line") | draft.names("links", "link"),
        "unit": draft.names("units", "unit"),
        "demand": draft.names("demands", "demand"),
        "product": draft.names("products", "product") | {row.product for row in rows.STANDARD_PRODUCTS},
        "region": draft.names("regions", "region") | {rows.SYSTEM},
        "interface": draft.names("interfaces", "interface"),
    }

    advice: dict[tuple[str, str], str] = {}

    def check(table: str, number: int | None, column: str, name: object, kind: str) -> None:
        if isinstance(name, str) and name not in defined[kind]:
            if (kind, name) not in advice:
                advice[kind, name] = suggest(name, defined[kind]) if len(advice) < _MOST_SUGGESTIONS else "define it"
            draft.report(table, number, column, f"there is no {kind} {name!r}; {advice[kind, name]}")

    check("settings", None, "reference_bus", settings.reference_bus, "bus")
    for table, columns in _MENTIONS.items():
        for number, cells in draft.cells[table]:
            for column, kind in columns.items():
                check(table, number, column, rows.as_name(cells.get(column)), kind)
    _check_repeats(draft)
    _check_reserved_names(draft)


def _check_repeats(draft: Draft) -> None:
    for table, columns in _KEYS.items():
        first: dict[tuple[str, ...], int] = {}
        for number, cells in draft.cells[table]:
            values = {"region": rows.SYSTEM} | cells
            key = tuple(f"{column} {rows.as_name(values[column])}" for column in columns if column in values)
            if key and first.setdefault(key, number) != number:
                message = f"{', '.join(key)} is already given in row {first[key]}; remove or rename one"
                draft.report(table, number, columns[0], message)
    for (other_table, other_column), (table, column) in _SHARED_NAMES:
        taken = draft.names(other_table, other_column)
        for number, cells in draft.cells[table]:
            if (name := rows.as_name(cells.get(column))) and isinstance(name, str) and name in taken:
                draft.report(table, number, column, f"{name!r} is also a name in {other_table}; rename one")


def _check_reserved_names(draft: Draft) -> None:
    for table in ("units", "demands", "storage", "rights"):
        for number, row in draft.parsed[table]:
            if row.owner.startswith(OPERATOR_PREFIX):
                message = f"names that start with {OPERATOR_PREFIX!r} are the operator's accounts; choose another"
                draft.report(table, number, "owner", message)
    for number, member in draft.rows_of("regions", rows.RegionBus):
        if member.region == rows.SYSTEM:
            draft.report("regions", number, "region", "'system' is always every bus; choose another name")
