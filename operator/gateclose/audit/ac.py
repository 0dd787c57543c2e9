"""The AC equations and limits, from the published voltages."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.case import rows
from gateclose.case.case import by_period

_TOLERANCE_MVAR = 1e-3
_TOLERANCE_PU = 1e-6
_TOLERANCE_DEG = 1e-4


class LinePower(NamedTuple):
    """MW + j MVAr into each end, by period. `slack` allows for the decimals of the voltages."""

    line: rows.Line
    at_from: NDArray[np.complex128]
    at_to: NDArray[np.complex128]
    slack: float


def line_powers(day: PublishedDay) -> Iterator[LinePower]:
    """Each line is an ideal transformer and then a pi. Nothing, if the run has no voltages."""
    voltage, base_mva = day.voltages, day.case.settings.base_mva
    # Folders without reactive.csv give voltages to six decimals.
    error_pu = 2e-11 if day.rows("reactive") else 2e-6
    for line in (line for line in day.case.lines if line.in_service and voltage):
        inner, far = voltage[line.from_bus] / cmath.rect(line.tap, math.radians(line.shift_deg)), voltage[line.to_bus]
        series = (inner - far) / complex(line.r, line.x)
        at_from, at_to = (
            end * (current + 0.5j * line.b * end).conjugate() * base_mva
            for end, current in ((inner, series), (far, -series))
        )
        yield LinePower(line, at_from, at_to, error_pu * base_mva / abs(complex(line.r, line.x)))


def check_reactive_balance(day: PublishedDay) -> Iterator[Finding]:
    """Reactive power balances at each bus. An island with no running unit draws it from its reference bus."""
    if not day.rows("reactive"):
        return
    case, on, mvar = day.case, day.series("dispatch", "on", "unit"), day.series("reactive", "mvar", "unit")
    left = {bus.bus: bus.shunt_mvar * abs(day.voltages[bus.bus]) ** 2 for bus in case.buses}
    supplied = {reference: np.zeros(case.periods) for reference in day.reference_of.values()}
    for unit in case.units:
        left[unit.bus] += mvar[unit.unit]
        supplied[day.reference_of[unit.bus]] += on[unit.unit] if unit.mvar_per_mw is None else 0
    for (_, bus), periods in by_period(case.demands, lambda row: (row.demand, row.bus), case.periods).items():
        left[bus] -= [sum(row.mvar for row in found) for found in periods]
    for line, at_from, at_to, _ in line_powers(day):
        left[line.from_bus] -= at_from.imag
        left[line.to_bus] -= at_to.imag
    is_dead = _dead_buses(day)
    for bus, unbalanced in left.items():
        for t in np.flatnonzero((abs(unbalanced) > _TOLERANCE_MVAR) & (supplied.get(bus, 1) != 0) & ~is_dead[bus]):
            record, message = f"voltages.csv, bus {bus}, period {t + 1}", "the reactive power does not balance"
            yield Finding("power.reactive", record, message, 0, float(unbalanced[t]))


def check_ac_limits(day: PublishedDay) -> Iterator[Finding]:
    """Voltages, reactive output and the angles across lines are within their limits."""
    if not day.rows("voltages"):
        return
    case, on, mvar = day.case, day.series("dispatch", "on", "unit"), day.series("reactive", "mvar", "unit")
    size, angle = day.series("voltages", "voltage_pu", "bus"), day.series("voltages", "angle_deg", "bus")
    mw, is_dead = day.series("dispatch", "mw", "unit"), _dead_buses(day)

    def outside(
        limit: str, record: str, what: str, values: ArrayLike, least: ArrayLike, most: ArrayLike, allowed: float
    ) -> Iterator[Finding]:
        found = np.asarray(values, dtype=float)
        nearest = np.clip(found, np.asarray(least), np.asarray(most))
        if count := int((abs(found - nearest) > allowed).sum()):
            t = int(abs(found - nearest).argmax())
            others = f", and in {count - 1} more period{'s' * (count > 2)}"
            message = f"{what} is outside its limits{others * (count > 1)}"
            yield day.breach(
                limit, "ac.limits", f"{record}, period {t + 1}", message, float(nearest[t]), float(found[t])
            )

    for bus in case.buses:
        record = f"voltages.csv, bus {bus.bus}"
        least = np.where(is_dead[bus.bus], 0, bus.v_min)
        yield from outside("voltages", record, "the voltage", size[bus.bus], least, bus.v_max, _TOLERANCE_PU)
    for unit in case.units if day.rows("reactive") else ():
        record, limits = f"reactive.csv, unit {unit.unit}", _range(unit.q_min, unit.q_max)
        least, most = (np.where(on[unit.unit] * ~is_dead[unit.bus], limit, 0) for limit in limits)
        if unit.mvar_per_mw is not None:
            least = most = unit.mvar_per_mw * np.array(mw[unit.unit])
        yield from outside("reactive", record, "the reactive output", mvar[unit.unit], least, most, _TOLERANCE_MVAR)
    for line in (line for line in case.lines if line.in_service):
        record, across = f"voltages.csv, line {line.line}", np.subtract(angle[line.from_bus], angle[line.to_bus])
        limits = _range(line.angle_min_deg, line.angle_max_deg)
        yield from outside("angles", record, "the angle across it", across, *limits, _TOLERANCE_DEG)


def _dead_buses(day: PublishedDay) -> dict[str, NDArray[np.bool_]]:
    """By bus and period: whether its whole island has no voltage, and nothing there gives or takes a MW."""
    case, is_live = day.case, {root: np.zeros(day.case.periods, dtype=bool) for root in day.reference_of.values()}
    mw, served = day.series("dispatch", "mw", "unit"), day.series("served", "mw", "demand")
    signs_of_life: list[tuple[str, ArrayLike]] = [*day.voltages.items()]
    signs_of_life += [(unit.bus, mw[unit.unit]) for unit in case.units] + [(s.bus, mw[s.storage]) for s in case.storage]
    signs_of_life += [(bus, served[name]) for name, bus in {row.demand: row.bus for row in case.demands}.items()]
    for bus, values in signs_of_life:
        is_live[day.reference_of[bus]] |= np.abs(values) > _TOLERANCE_MVAR
    return {bus: ~is_live[root] for bus, root in day.reference_of.items()}


def _range(least: float | None, most: float | None) -> tuple[float, float]:
    return -math.inf if least is None else least, math.inf if most is None else most
