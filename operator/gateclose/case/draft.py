"""A case on its way through validation: the rows that could be read, and the problems so far."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gateclose._errors import InputProblem, closest
from gateclose.case import rows

RowT = TypeVar("RowT", bound=rows.Row)


@dataclass(frozen=True)
class CaseData:
    """What a reader returns: tables in the JSON container's shape, not yet validated."""

    tables: Mapping[str, Any]
    notes: Sequence[str] = ()
    """What the reader left out or assumed."""
    row_numbers: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """Where each row stands in its file, for tables whose rows do not simply count from 1."""


class UnusedCell(NamedTuple):
    """What a row holds under a column that is not one of its table's."""

    number: int
    value: object
    row: dict[str, Any]
    """The row's cells that are used."""


@dataclass
class Draft:
    problems: list[InputProblem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cells: dict[str, list[tuple[int, dict[str, Any]]]] = field(default_factory=dict)
    """Every row's filled cells, sound or not, so that one fault does not hide another."""
    parsed: dict[str, list[tuple[int, Any]]] = field(default_factory=dict)
    unused: dict[str, dict[str, list[UnusedCell]]] = field(default_factory=dict)
    """By table and column."""

    def report(self, table: str | None, row: int | None, column: str | None, message: str) -> None:
        self.problems.append(InputProblem(message, table, row, column))

    def rows_of(self, table: str, kind: type[RowT]) -> list[tuple[int, RowT]]:
        """The sound rows of a table with their numbers; `kind` tells the type checker what they are."""
        return self.parsed[table]

    def names(self, table: str, column: str) -> set[str]:
        found = (rows.as_name(cells.get(column)) for _, cells in self.cells[table])
        return {name for name in found if isinstance(name, str)}

    def take_cells(self, table: str, given: object, numbers: Sequence[int] | None) -> None:
        self.cells[table] = []
        if not isinstance(given, list | tuple):
            self.report(table, None, None, "should be a list of rows")
            return
        known = rows.TABLES[table].model_fields.keys()
        unknown: dict[str, int] = {}
        for number, row in zip(numbers or range(1, len(given) + 1), given, strict=True):
            if not isinstance(row, Mapping):
                self.report(table, number, None, "should be an object with one key for each column")
                continue
            cells = filled(row, rows.TABLES[table])
            self.cells[table].append((number, cells))
            if not row.keys() <= known:
                for column in (column for column in row if column not in known):
                    unknown.setdefault(column, number)
                    if (value := row[column]) is not None and str(value).strip():
                        found = self.unused.setdefault(table, {}).setdefault(str(column), [])
                        found.append(UnusedCell(number, value, cells))
        for column, number in sorted(unknown.items(), key=str):
            self.unknown_name("column", str(column), list(known), table, number)

    def unknown_name(self, what: str, name: str, known: Sequence[str], table: str | None, row: int | None) -> None:
        """A near miss is an error, since ignoring it would drop data that was meant to count."""
        # A unit of measure, as in "p_min (MW)", may not be ours. So it is not simply dropped.
        absent = [one for one in known if not any(one in cells for _, cells in self.cells.get(table or "", ()))]

        def resembled(names: Set[str]) -> str | None:
            return closest(name, names) or closest(re.sub(r"[(\[].*", "", name).strip(), names & {*absent})

        # A case that opened before a column existed must not be refused for resembling it.
        newer = rows.SINCE_FORMAT_2.get(table or "", set())
        if match := resembled({*known} - newer):
            self.report(table, row, None, f"unknown {what} {name!r}; did you mean {match!r}?")
        else:
            hint = f"; did you mean {match!r}?" if (match := resembled(newer)) else ""
            self.warnings.append(str(InputProblem(f"the {what} {name!r} is unknown and is not used{hint}", table)))

    def parse(self, kind: type[RowT], cells: dict[str, Any], table: str, number: int | None) -> RowT | None:
        try:
            return kind.model_validate(cells)
        except ValidationError as error:
            for detail in error.errors():
                self.report(table, number, str(detail["loc"][0]), explain(detail))
            return None


def filled(row: Mapping[str, Any], kind: type[rows.Row]) -> dict[str, Any]:
    known = kind.__pydantic_fields__
    return {
        column: value
        for column, value in row.items()
        if column in known and value is not None and not (isinstance(value, str) and not value.strip())
    }


def explain(detail: ErrorDetails) -> str:
    """One of pydantic's findings, in our words."""
    if detail["type"] == "missing":
        return "is required; fill it in"
    wanted = detail["msg"].removeprefix("Input ").removeprefix("Value error, ").split(", unable to")[0]
    wanted = wanted.removesuffix(", got a number with a fractional part")
    return f"{wanted.replace('a valid ', 'a ').replace('a integer', 'a whole number')}, not {detail['input']!r:.60}"
