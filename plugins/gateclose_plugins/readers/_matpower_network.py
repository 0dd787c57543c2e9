"""A MATPOWER file's buses, loads and branches as tables."""

from __future__ import annotations

from collections import Counter
from typing import Any

from gateclose_plugins.readers._bus_groups import BusGroups
from gateclose_plugins.readers._matpower_file import MatpowerFile

_REFERENCE, _ISOLATED = 3, 4
# From here up, MATPOWER takes a rating for none.
_UNRATED_MVA = 1e10


class Tables:
    """The case so far, with each row's line in the file."""

    def __init__(self) -> None:
        names = ("buses", "demands", "lines", "links", "units", "offers")
        self.rows: dict[str, list[dict[str, Any]]] = {name: [] for name in names}
        self.lines: dict[str, list[int]] = {name: [] for name in names}
        self.settings: dict[str, object] = {"periods": 1}
        self.left_out: Counter[str] = Counter()
        self.notes: list[str] = []

    def add(self, table: str, at_line: int, /, **row: object) -> None:
        self.rows[table].append(row)
        self.lines[table].append(at_line)


def add_network(file: MatpowerFile, tables: Tables) -> set[float]:
    """Returns the isolated buses, which are left out with all that is at them."""
    buses = file.rows("bus", required=True)
    isolated = {row[0] for _, row in buses if row[1] == _ISOLATED}
    references = [row[0] for _, row in buses if row[1] == _REFERENCE]
    _add_buses(buses, tables)
    _add_branches(file, tables, isolated)
    in_service = [row for row in tables.rows["lines"] if row["in_service"]]
    tables.settings |= {
        "base_mva": file.rows("baseMVA", required=True)[0][1][0],
        "reference_bus": references[0] if references else None,
        "dc_angle_limits": any((row["angle_min_deg"], row["angle_max_deg"]) != (None, None) for row in in_service),
    }
    if len(references) > 1:
        islands = BusGroups((row["from_bus"], row["to_bus"]) for row in in_service)
        further = len(references) - len(set(map(islands.of, references)))
        tables.left_out["the fixed angles of further reference buses in an island"] += further
    return isolated


def _add_buses(buses: list[tuple[int, list[float]]], tables: Tables) -> None:
    for line, (bus, kind, mw, mvar, shunt_mw, shunt_mvar, area, _, _, _, _, v_max, v_min, *_) in buses:
        if kind == _ISOLATED:
            tables.left_out["isolated buses, with their loads"] += 1
            continue
        tables.add(
            "buses", line, bus=bus, zone=area, v_min=v_min, v_max=v_max, shunt_mw=shunt_mw, shunt_mvar=shunt_mvar
        )
        if mw or mvar:
            tables.add("demands", line, demand=f"D{bus:.0f}", bus=bus, mw=mw, mvar=mvar)


def _add_branches(file: MatpowerFile, tables: Tables, isolated: set[float]) -> None:
    seen: Counter[str] = Counter()
    for line, (start, end, r, x, b, rate_a, _, rate_c, tap, shift, status, *rest) in file.rows("branch"):
        seen[name := f"{start:.0f}-{end:.0f}"] += 1
        if {start, end} & isolated or (not status and not x):
            tables.left_out["branches out of service"] += 1
            continue
        if _rating(rate_a) and rate_c >= _UNRATED_MVA:
            tables.left_out["infinite emergency ratings, for which rateA serves"] += 1
        least, most = _angle_limits(*rest[:2])
        if (least, most) != (None, None) and file.is_format_1_by_default:
            tables.left_out["angle limits, which MATPOWER too ignores until mpc.version = '2' is added"] += 1
            least = most = None
        tables.add(
            "lines",
            line,
            line=name if seen[name] == 1 else f"{name}#{seen[name]}",
            from_bus=start,
            to_bus=end,
            r=r,
            x=x,
            b=b,
            limit=_rating(rate_a),
            emergency_limit=_rating(rate_c),
            tap=tap or 1,
            shift_deg=shift,
            angle_min_deg=least,
            angle_max_deg=most,
            in_service=status > 0,
        )


def _rating(mva: float) -> float | None:
    return None if mva == 0 or mva >= _UNRATED_MVA else mva


def _angle_limits(least: float = -360, most: float = 360) -> tuple[float | None, float | None]:
    """0 and 0 mean no limits, while a single 0 is one."""
    if least == most == 0:
        return None, None
    return least if least > -360 else None, most if most < 360 else None
