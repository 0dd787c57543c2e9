"""MATPOWER case files, format 2."""

from __future__ import annotations

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateclose import InputError
from gateclose.plugin import CaseData, CaseReader, hookimpl
from gateclose_plugins.readers._costs import offers_from_points
from gateclose_plugins.readers._matlab import read_fields

_USED = {"version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline"}
_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
Matrix = list[tuple[int, list[float]]]


def read(path: Path, date: dt.date | None) -> CaseData:
    """A MATPOWER .m file, as one period in which every generator in service must run.

    Generators are named G1, G2, ... by their row, loads D<bus>, and branches <from>-<to>, with #2 for a second.
    A problem's row is its line in the file.
    """
    return _Conversion(path).result()


class _Conversion:
    def __init__(self, path: Path) -> None:
        self._path, self._fields = path, read_fields(path)
        self._tables: dict[str, Any] = {name: [] for name in ("buses", "demands", "lines", "links", "units", "offers")}
        self._lines: dict[str, list[int]] = {name: [] for name in self._tables}
        self._left_out: Counter[str] = Counter()
        self._isolated: set[float] = set()

    def result(self) -> CaseData:
        if (version := self._fields.get("version")) and [text.strip("'\"") for _, text in version.rows] != ["2"]:
            raise self._fault(version.line, "only version 2 of MATPOWER's format can be read")
        base_mva = self._matrix("baseMVA", 1)[0][1][0]
        self._tables["settings"] = {"periods": 1, "base_mva": base_mva, "reference_bus": self._add_buses()}
        self._add_branches()
        self._add_dc_lines()
        self._add_generators()
        omitted = [f"{what} ({count})" for what, count in self._left_out.items() if count]
        omitted += [f"mpc.{name}" for name in self._fields if name not in _USED]
        return CaseData(self._tables, [f"left out: {', '.join(omitted)}"] if omitted else [], self._lines)

    def _add_buses(self) -> float | None:
        buses = self._matrix("bus", 13)
        for line, (bus, kind, mw, mvar, shunt_mw, shunt_mvar, area, _, _, _, _, v_max, v_min, *_) in buses:
            if kind == _ISOLATED:
                self._isolated.add(bus)
                self._left_out["isolated buses, with their loads"] += 1
                continue
            self._add(
                "buses", line, bus=bus, zone=area, v_min=v_min, v_max=v_max, shunt_mw=shunt_mw, shunt_mvar=shunt_mvar
            )
            if mw or mvar:
                self._add("demands", line, demand=f"D{bus:.0f}", bus=bus, mw=mw, mvar=mvar)
        return next((row[0] for _, row in buses if row[1] == _REFERENCE), None)

    def _add_branches(self) -> None:
        seen: Counter[str] = Counter()
        for line, (start, end, r, x, b, rate_a, _, rate_c, tap, shift, status, *angles) in self._matrix(
            "branch", 11, False
        ):
            seen[name := f"{start:.0f}-{end:.0f}"] += 1
            if {start, end} & self._isolated or (not status and not x):
                self._left_out["branches out of service"] += 1
                continue
            least, most = (angle if 0 < abs(angle) < 360 else None for angle in [*angles, 0, 0][:2])
            self._add(
                "lines",
                line,
                line=name if seen[name] == 1 else f"{name}#{seen[name]}",
                from_bus=start,
                to_bus=end,
                r=r,
                x=x,
                b=b,
                limit=_limit(rate_a) or None,
                emergency_limit=_limit(rate_c) or None,
                tap=tap or 1,
                shift_deg=shift,
                angle_min_deg=least,
                angle_max_deg=most,
                in_service=status > 0,
            )

    def _add_dc_lines(self) -> None:
        for number, (line, row) in enumerate(self._matrix("dcline", 17, False), 1):
            (start, end, status), (least, most) = row[:3], row[9:11]
            if not status or {start, end} & self._isolated:
                self._left_out["DC lines out of service"] += 1
                continue
            self._left_out["the losses of DC lines"] += any(row[15:17])
            self._left_out["the narrower limit of DC lines whose two directions differ"] += least != -most
            self._add("links", line, link=f"DC{number}", from_bus=start, to_bus=end, limit=max(abs(least), abs(most)))

    def _add_generators(self) -> None:
        generators, costs = self._matrix("gen", 10), self._matrix("gencost", 4)
        if len(costs) not in (len(generators), 2 * len(generators)):
            message = f"mpc.gencost has {len(costs)} rows, and mpc.gen has {len(generators)}"
            raise self._fault(self._fields["gencost"].line, message)
        self._left_out["costs of reactive power"] += len(costs) - len(generators)
        for number, ((line, row), (cost_line, cost)) in enumerate(zip(generators, costs, strict=False), 1):
            bus, _, _, q_max, q_min, v_set, _, status, p_max, p_min = row[:10]
            if status <= 0 or bus in self._isolated:
                self._left_out["generators out of service"] += 1
                continue
            self._left_out["capability curves and ramp rates"] += any(row[10:20])
            self._left_out["start-up and shut-down costs, as every generator runs"] += any(cost[1:3])
            try:
                no_load_cost, blocks = _offers(cost, p_min, p_max)
            except ValueError as error:
                raise self._fault(cost_line, str(error)) from None
            limits = {"p_min": p_min, "p_max": p_max, "q_min": _limit(q_min), "q_max": _limit(q_max), "v_set": v_set}
            name = f"G{number}"
            self._add(
                "units", line, unit=name, bus=bus, no_load_cost=no_load_cost, must_run=True, initial_h=1, **limits
            )
            for block in blocks:
                self._add("offers", cost_line, unit=name, **block)

    def _matrix(self, name: str, least_columns: int, required: bool = True) -> Matrix:
        field = self._fields.get(name)
        if field is None or not field.rows:
            if required:
                raise InputError(f"has no mpc.{name}, and a market cannot be built without it", str(self._path))
            return []
        matrix: Matrix = []
        for line, text in field.rows:
            try:
                row = [float(cell) for cell in text.replace(",", " ").split()]
            except ValueError as error:
                raise self._fault(
                    line, f"mpc.{name} holds {str(error).partition(': ')[2]}, which is not a number"
                ) from None
            if len(row) < least_columns:
                raise self._fault(line, f"a row of mpc.{name} needs {least_columns} columns, and has {len(row)}")
            if matrix and name != "gencost" and len(row) != len(matrix[0][1]):
                raise self._fault(
                    line, f"this row of mpc.{name} has {len(row)} columns, and the first {len(matrix[0][1])}"
                )
            matrix.append((line, row))
        return matrix

    def _add(self, table: str, at_line: int, /, **row: object) -> None:
        self._tables[table].append(row)
        self._lines[table].append(at_line)

    def _fault(self, line: int, message: str) -> InputError:
        return InputError(f"line {line}: {message}", str(self._path))


def _limit(value: float) -> float | None:
    return None if math.isinf(value) else value


def _offers(cost: list[float], p_min: float, p_max: float) -> tuple[float, list[dict[str, float]]]:
    model, _, _, count, *numbers = cost
    needed = count * (2 if model == _PIECEWISE else 1)
    if model not in (_PIECEWISE, _POLYNOMIAL) or not count.is_integer() or not 0 < needed <= len(numbers):
        raise ValueError("a cost should be model 1 with n points, or model 2 with n coefficients")
    numbers = numbers[: int(needed)]
    if model == _PIECEWISE:
        return offers_from_points(list(zip(numbers[::2], numbers[1::2], strict=True)), p_min, p_max)
    *higher, quadratic, linear, constant = [0, 0, *numbers]
    if any(higher):
        raise ValueError("a cost may be at most quadratic; give a piecewise linear one instead")
    low, high = min(p_min, 0), max(p_max, 0)
    block = {"mw": high - low, "price": linear + 2 * quadratic * low}
    return constant, [block | {"price_end": linear + 2 * quadratic * high} if quadratic else block]


@hookimpl
def gateclose_case_readers() -> Iterator[CaseReader]:
    yield CaseReader("matpower", read, lambda path: path.suffix.lower() == ".m" and not path.is_dir())
