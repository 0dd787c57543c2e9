"""MATPOWER case files, format 2."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator
from pathlib import Path

from gateclose.plugin import CaseData, CaseReader, hookimpl
from gateclose_plugins.readers._matpower_costs import blocks_of
from gateclose_plugins.readers._matpower_file import MatpowerFile
from gateclose_plugins.readers._matpower_links import DcLine
from gateclose_plugins.readers._matpower_network import Tables, add_network
from gateclose_plugins.readers._matpower_unlimited import Range, StandIns, UnboundedError

_NO_COSTS = (
    "the file has no mpc.gencost, so this is a network that lacks offers. To run it, add mpc.gencost, "
    "or write it out with `gateclose convert` and fill in the table `offers`"
)
_NO_POWER_FACTOR = (
    "the power factor of dispatchable loads that lack one (it needs Qmin or Qmax at 0, and the other finite)"
)
_Cost = tuple[int, list[float]] | None


def read(path: Path, date: dt.date | None) -> CaseData:
    """A MATPOWER .m file, as one period in which every generator in service must run.

    Generators are named G1, G2, ... by their row, loads D<bus>, and branches <from>-<to>, with #2 for a second.
    A problem's row is its line in the file.
    """
    file, tables = MatpowerFile(path), Tables()
    isolated = add_network(file, tables)
    _Resources(file, tables, isolated).add()
    omitted = [f"{what} ({count})" for what, count in tables.left_out.items() if count]
    omitted += [f"mpc.{name}" for name in file.unused_fields]
    notes = [f"left out: {', '.join(omitted)}"] if omitted else []
    return CaseData({"settings": tables.settings, **tables.rows}, notes + tables.notes, tables.lines)


class _Resources:
    """Generators and DC lines go together, since what stands in for an infinite limit depends on both."""

    def __init__(self, file: MatpowerFile, tables: Tables, isolated: set[float]) -> None:
        self._file, self._tables, self._isolated = file, tables, isolated

    def add(self) -> None:
        generators, dc_lines = list(self._generators()), list(self._dc_lines())
        ranges = [mw for mw, _, _ in generators], [dc_line.sent for dc_line, _ in dc_lines]
        if any(mw.is_unlimited for found in ranges for mw in found):
            stand_ins = StandIns(self._tables.rows, *ranges)
            try:
                self._tables.notes += stand_ins.for_units() + stand_ins.for_links()
            except UnboundedError as error:
                raise self._file.fault(error.line, str(error)) from None
        for generator in generators:
            self._add_generator(*generator)
        for dc_line in dc_lines:
            self._add_dc_line(*dc_line)
        if terminals := len(self._tables.rows["units"]) - len(generators):
            first = self._tables.rows["units"][len(generators)]["unit"]
            self._tables.notes.append(
                f"units of 0 MW ({terminals}), such as {first}, hold DC lines' MVAr and constant costs"
            )

    def _generators(self) -> Iterator[tuple[Range, list[float], _Cost]]:
        generators, costs = self._file.rows("gen", required=True), self._file.rows("gencost")
        if not costs:
            self._tables.notes.append(_NO_COSTS)
        elif len(costs) not in (len(generators), 2 * len(generators)):
            raise self._file.fault(costs[0][0], f"mpc.gencost has {len(costs)} rows, and mpc.gen has {len(generators)}")
        self._tables.left_out["costs of reactive power"] += len(costs[len(generators) :])
        for index, (line, row) in enumerate(generators):
            bus, status, p_max, p_min = row[0], *row[7:10]
            if status <= 0 or bus in self._isolated:
                self._tables.left_out["generators out of service"] += 1
            elif p_min == math.inf or p_max == -math.inf:
                raise self._file.fault(line, "Pmin cannot be Inf, nor Pmax -Inf")
            else:
                yield Range(f"G{index + 1}", line, p_min, p_max, bus), row, costs[index] if costs else None

    def _add_generator(self, mw: Range, row: list[float], cost: _Cost) -> None:
        q_max, q_min, v_set, _, _, p_max, p_min = row[3:10]
        unit = {"unit": mw.name, "bus": mw.bus, "p_min": mw.least, "p_max": mw.most, "v_set": v_set}
        self._tables.left_out["capability curves and ramp rates"] += any(row[10:20])
        if p_min < 0 == p_max:
            # A dispatchable load's power factor is that of Pmin and whichever reactive limit is not 0.
            if (q_min and q_max) or math.isinf(q_min + q_max):
                self._tables.left_out[_NO_POWER_FACTOR] += 1
            else:
                unit["mvar_per_mw"] = (q_min + q_max) / p_min or 0.0
        if cost:
            self._tables.left_out["start-up and shut-down costs, as every generator runs"] += any(cost[1][1:3])
            with self._file.blaming(cost[0]):
                unit["no_load_cost"], blocks = blocks_of(cost[1], mw.least, mw.most)
            for block in blocks:
                self._tables.add("offers", cost[0], unit=mw.name, **block)
        self._add_unit(mw.line, q_min=q_min, q_max=q_max, **unit)

    def _dc_lines(self) -> Iterator[tuple[DcLine, _Cost]]:
        rows, costs = self._file.rows("dcline"), self._file.rows("dclinecost")
        if 0 < len(costs) < len(rows):
            raise self._file.fault(costs[0][0], f"mpc.dclinecost has {len(costs)} rows, and mpc.dcline has {len(rows)}")
        self._tables.left_out["rows of mpc.dclinecost with no DC line"] += len(costs[len(rows) :])
        for index, (line, row) in enumerate(rows):
            if row[2] <= 0 or {*row[:2]} & self._isolated:
                self._tables.left_out["DC lines out of service"] += 1
                continue
            with self._file.blaming(line):
                dc_line = DcLine.from_row(f"DC{index + 1}", line, row)
            yield dc_line, costs[index] if costs else None

    def _add_dc_line(self, dc_line: DcLine, cost: _Cost) -> None:
        with self._file.blaming(cost[0] if cost else dc_line.sent.line):
            constant_cost, links = dc_line.links(cost[1] if cost else None)
        if len(links) > 1:
            self._tables.notes.append(
                f"{dc_line.sent.name} is {len(links)} links side by side, one for each piece of its cost"
            )
        for link in links:
            self._tables.add("links", dc_line.sent.line, **link)
        for terminal in dc_line.terminals(constant_cost):
            self._add_unit(dc_line.sent.line, **terminal)

    def _add_unit(self, line: int, q_min: float, q_max: float, **unit: object) -> None:
        limits = {"q_min": None if q_min == -math.inf else q_min, "q_max": None if q_max == math.inf else q_max}
        self._tables.add("units", line, must_run=True, initial_h=1, **unit, **limits)


@hookimpl
def gateclose_case_readers() -> Iterator[CaseReader]:
    yield CaseReader("matpower", read, lambda path: path.suffix.lower() == ".m" and not path.is_dir())
