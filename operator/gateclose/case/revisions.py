"""Set aside the timed submissions that cannot even be read, for the bid window to reject."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

from gateclose._errors import InputProblem
from gateclose.case import rows
from gateclose.case.case import Unreadable
from gateclose.case.clock import Clock
from gateclose.case.draft import CaseData, Draft


def set_aside(data: CaseData, draft: Draft, clock: Clock) -> tuple[CaseData, tuple[Unreadable, ...]]:
    """The data without those submissions, and with a note on each. A row with no sender or no time stays a problem."""
    faults = {(p.table, p.row): p for p in reversed(draft.problems) if p.column}
    sent: dict[tuple[Any, ...], list[tuple[str, int]]] = defaultdict(list)
    for table in rows.BID_TABLES:
        role = "demand" if table == "demands" else "unit"
        for number, cells in draft.cells[table]:
            try:
                time = clock.parse(cells["submitted_at"])
            except (KeyError, ValueError, AttributeError):
                continue
            if isinstance(name := rows.as_name(cells.get(role)), str):
                sent[role, name, time].append((table, number))
    bad = {key: places for key, places in sent.items() if any(place in faults for place in places)}
    if not bad:
        return data, ()

    given: dict[str, dict[int, Any]] = {}
    for table in {table for places in bad.values() for table, _ in places}:
        numbers = data.row_numbers.get(table) or range(1, len(data.tables[table]) + 1)
        given[table] = dict(zip(numbers, data.tables[table], strict=True))
    unreadable, notes = [], list(data.notes)
    for (role, name, time), places in bad.items():
        fault: InputProblem = next(faults[place] for place in places if place in faults)
        kept = tuple((table, _plain(given[table].pop(number))) for table, number in places)
        unreadable.append(
            Unreadable(role, name, time, f"its {fault.table} column {fault.column}: {fault.message}", kept)
        )
        notes.append(f"{fault}. The bid window will reject this submission")
    tables = {**data.tables, **{table: list(left.values()) for table, left in given.items()}}
    row_numbers = {**data.row_numbers, **{table: list(left) for table, left in given.items()}}
    return replace(data, tables=tables, notes=notes, row_numbers=row_numbers), tuple(unreadable)


def _plain(row: dict[str, Any]) -> dict[str, Any]:
    """As standard JSON can hold it."""
    return {key: value if isinstance(value, str | int | None) else str(value) for key, value in row.items()}
