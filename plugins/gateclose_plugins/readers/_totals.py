"""Leave out a last row, or a column, that is named as a total and holds the sums. None other passes in silence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gateclose import InputError, InputProblem
from gateclose.plugin import COLUMNS
from gateclose_plugins.readers._stamps import is_stamp
from gateclose_plugins.readers._sums import MARKS, adds_up, holds_sums
from gateclose_plugins.readers._table import Row, Table
from gateclose_plugins.readers._total_names import is_only_total, is_total, mentions_total

# No row of totals fills one of these.
_MARKS_OF_A_RESOURCE = ("owner", "from_bus")
_PLACEHOLDERS = ("", "-", "\N{EN DASH}", "\N{EM DASH}", "n/a", "all")
# A resource with many rows is judged by its first and last few.
_MOST_JUDGED = 5


@dataclass(frozen=True)
class _Suspect:
    """A row that is named like a total."""

    table: Table
    place: int
    column: str
    name: str
    rows_summed: int
    """How many rows it holds the sums of; 0 if its figures are not sums."""
    has_labels: bool
    """Whether it has every label, such as a period or a bus, that all the other rows have."""

    @property
    def is_complete(self) -> bool:
        """As a resource's row would be. One called Total Refinery need not be like the others."""
        return self.column == self.table.key and (self.has_labels or not is_total(self.name))

    @property
    def is_owned(self) -> bool:
        row = self.table.rows[self.place][1]
        marks = (str(row.get(column, "")).casefold() for column in _MARKS_OF_A_RESOURCE)
        return self.column == self.table.key and any(mark not in _PLACEHOLDERS for mark in marks)

    def problem(self, message: str) -> InputProblem:
        return InputProblem(f"{self.name!r} {message}", self.table.name, self.table.rows[self.place][0], self.column)


def leave_out_totals(tables: Sequence[Table], notes: list[str]) -> None:
    for table in tables:
        _leave_out_columns(table, notes)
    suspects = [suspect for table in tables for suspect in _suspects(table)]
    # One row that is plainly a resource's speaks for the others of its name, in any table.
    owned = {(one.column, one.name) for one in suspects if one.is_owned}
    plain = [one for one in suspects if one.is_complete and not one.rows_summed and not is_only_total(one.name)]
    real = owned | {(one.column, one.name) for one in plain}
    remarks: dict[tuple[str, str], InputProblem] = {}
    totals = []
    for one in suspects:
        is_real, is_last = (one.column, one.name) in real, one.place == len(one.table.rows) - 1
        is_owned = (one.column, one.name) in owned
        is_summed = one.rows_summed >= (1 if is_total(one.name) else 2)
        if is_last and is_summed and not is_owned and not (is_real and one.is_complete):
            totals.append(one)
        elif not is_real and (doubt := _doubt(one)):
            raise InputError([one.problem(doubt)], one.table.sheet.source)
        elif one.rows_summed > 1 or ((is_total(one.name) or not one.has_labels) and not is_owned):
            remark = one.problem(f"is read as one more {one.column}; if the row is a total, remove it")
            remarks.setdefault((one.column, one.name), remark)
    for one in totals:
        notes.append(str(one.problem("holds the sums of the rows above, and is left out as a total")))
        one.table.rows.pop()
    notes += map(str, remarks.values())


def _doubt(one: _Suspect) -> str | None:
    """Why a row that stays in its table cannot be taken for a resource's."""
    advice = "remove the row"
    if one.column == one.table.key:
        advice += f", or if it is a real {one.column}, " + (
            "give it an owner" if "owner" in COLUMNS[one.table.name] else "rename it"
        )
    if one.rows_summed > 1 or (one.rows_summed and not one.is_complete):
        return f"looks like a subtotal, and only a last row of totals is left out; {advice}"
    # A case may well have "Total demand" as its only one.
    if not one.is_complete or (is_only_total(one.name) and len(set(one.table.cells(one.column))) > 1):
        return f"is named as a total, but does not hold the sums of the other rows; correct it, or {advice}"
    return None


def _suspects(table: Table) -> Iterator[_Suspect]:
    kinds = COLUMNS[table.name]
    figures = [column for column in table.header if kinds.get(column) is float or column in table.series]
    named = {place: found for place, (_, row) in enumerate(table.rows) if (found := _label(table, row))}
    others = {place: row for place, (_, row) in enumerate(table.rows) if place not in named} if named else {}
    if not figures or not others:
        return
    labels = [c for c in table.header if kinds.get(c) in (str, int) or c in table.times]
    usual = [c for c in labels if c != "owner" and all(row.get(c, "") != "" for row in others.values())]
    places = list(named)
    for place in dict.fromkeys(places[:_MOST_JUDGED] + places[-_MOST_JUDGED:]):
        (column, name), row = named[place], table.rows[place][1]
        shared = [c for c in labels if c != column and row.get(c, "") != ""]
        previous = max((other for other in places if other < place), default=-1)
        groups = (
            list(others.values()),
            [other for at, other in others.items() if previous < at < place],
            [other for other in others.values() if all(other.get(c) == row[c] for c in shared)],
        )
        summed = next((len(group) for group in groups if holds_sums(row, group, figures)), 0)
        yield _Suspect(table, place, column, name, summed, all(row.get(c, "") != "" for c in usual))


def _label(table: Table, row: Row) -> tuple[str, str] | None:
    """The column and the name. Beside a resource's own name, Total as an owner, a bus or a comment means nothing."""
    columns = [table.key, "period", *table.times]
    if row.get(table.key, "") == "" and (table.name != "redispatch_offers" or row.get("demand", "") == ""):
        has_time = any(is_stamp(str(row.get(column, ""))) for column in columns[1:])
        columns = columns if table.series and has_time else list(row)
    found = ((column, cell) for column in columns if isinstance(cell := row.get(column), str) and mentions_total(cell))
    return next(found, None)


def _leave_out_columns(table: Table, notes: list[str]) -> None:
    parts = [column for column in table.series if not mentions_total(column)]
    for column in [column for column in table.series if parts and column not in parts]:
        rows = [row for _, row in table.rows if row.get(column, "") != ""]
        summed = max(sum(adds_up(row[column], (row.get(c, "") for c in parts), m) for row in rows) for m in MARKS)
        may_be_resource = table.key not in table.header and not is_only_total(column) and not all(map(is_stamp, parts))
        if summed == len(rows):
            notes.append(f"{table.name}: the column {column!r} holds the sums of the others, and is left out")
        elif not may_be_resource and column.casefold() in ("average", "avg", "mean"):
            notes.append(f"{table.name}: the column {column!r} is no period, and is left out")
        elif not may_be_resource or summed * 2 >= len(rows):
            raise table.error(f"the column {column!r} is named as a total, but does not hold the sums; remove it")
        else:
            notes.append(f"{table.name}: the column {column!r} is read as one more {table.key}; if a total, remove it")
            continue
        table.drop(column)
