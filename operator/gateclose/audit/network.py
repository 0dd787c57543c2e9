"""The published flows obey Kirchhoff's laws and the limits. No power flow is solved: the laws are checked directly."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gateclose.audit.findings import Finding
from gateclose.audit.power_flow import mw_per_rad
from gateclose.audit.published import PublishedDay
from gateclose.case import rows
from gateclose.case.case import by_period

_TOLERANCE_MW = 1e-3


def check_balance(day: PublishedDay) -> Iterator[Finding]:
    """Power balances in the system, in each island and at each bus."""
    surplus = _bus_surplus(day)
    islands = defaultdict(list)
    for bus, root, _ in _spanning_forest(day):
        islands[root].append(bus)
    allowed = _TOLERANCE_MW + 1e-6 * (len(day.rows("dispatch")) + len(day.rows("served"))) / day.case.periods
    for t in range(day.case.periods):
        record = f"dispatch.csv, period {t + 1}"
        if abs(total := sum(mw[t] for mw in surplus.values())) > allowed:
            yield day.breach("balance", "power.balance", record, "supply less demand and losses is not zero", 0, total)
            continue
        for root, buses in islands.items():
            if abs(total := sum(surplus[bus][t] for bus in buses)) > allowed:
                yield day.breach(
                    "islands", "power.balance", record, f"the island of bus {root} is unbalanced", 0, total
                )
                continue
            for bus in (bus for bus in buses if abs(surplus[bus][t]) > allowed):
                message = f"the flows do not carry away the injection at bus {bus}"
                yield Finding("power.balance", f"flows.csv, period {t + 1}", message, 0, float(surplus[bus][t]))


def check_flows(day: PublishedDay) -> Iterator[Finding]:
    """DC flows come from one set of angles, AC flows from the published voltages, and interfaces from their terms."""
    mw = day.series("flows", "mw", "line")
    for name, expected, allowed in (*(_ac_flows(day) if day.rows("voltages") else _dc_flows(day)), *_interfaces(day)):
        for t in (t for t, flow in enumerate(mw[name]) if abs(flow - expected[t]) > _TOLERANCE_MW + allowed):
            message = "the flow does not follow from the network"
            yield Finding("lines.flows", _row(name, t), message, float(expected[t]), mw[name][t])


def check_line_limits(day: PublishedDay) -> Iterator[Finding]:
    """Lines, links and interfaces are within their limits, and imported reserve takes room on its tie line."""
    case = day.case
    mw, loss = day.series("flows", "mw", "line"), day.series("flows", "loss_mw", "line")
    imported = day.imported_reserve
    loadings: list[tuple[str, int, float | None, float]] = []
    branches = [(line.line, line.limit) for line in _lines(day)] + [(link.link, link.limit) for link in case.links]
    for name, limit in branches:
        for t, flow in enumerate(mw[name]):
            loading = max(flow + imported[name, True, t], loss[name][t] - flow + imported[name, False, t])
            loadings.append((name, t, limit, loading))
    for name, limits in by_period(case.interfaces, lambda row: row.interface, case.periods).items():
        loadings += [(name, t, row.limit, mw[name][t]) for t, found in enumerate(limits) for row in found]
    for name, t, limit, loading in loadings:
        if limit is not None and loading > limit + _TOLERANCE_MW:
            yield day.breach("lines", "lines.limits", _row(name, t), "the limit is exceeded", limit, loading)


def _lines(day: PublishedDay) -> list[rows.Line]:
    return [line for line in day.case.lines if line.in_service]


def _bus_surplus(day: PublishedDay) -> dict[str, np.ndarray]:
    case, output, served = day.case, day.series("dispatch", "mw", "unit"), day.series("served", "mw", "demand")
    mw, loss = day.series("flows", "mw", "line"), day.series("flows", "loss_mw", "line")
    voltage = day.series("voltages", "voltage_pu", "bus")
    surplus = {bus.bus: -bus.shunt_mw * np.square(voltage.get(bus.bus, np.ones(case.periods))) for bus in case.buses}
    for name, bus in [(unit.unit, unit.bus) for unit in case.units] + [(s.storage, s.bus) for s in case.storage]:
        surplus[bus] += output[name]
    for name, bus in {row.demand: row.bus for row in case.demands}.items():
        surplus[bus] -= served[name]
    branches = [(n.line, n.from_bus, n.to_bus) for n in _lines(day)] + [
        (n.link, n.from_bus, n.to_bus) for n in case.links
    ]
    for name, start, end in branches:
        surplus[start] -= mw[name]
        surplus[end] += np.subtract(mw[name], loss[name])
    return surplus


def _spanning_forest(day: PublishedDay) -> Iterator[tuple[str, str, rows.Line | None]]:
    """Each bus, with its island's first bus and the line by which it is reached from one listed before."""
    touching = defaultdict(list)
    for line in _lines(day):
        touching[line.from_bus].append((line.to_bus, line))
        touching[line.to_bus].append((line.from_bus, line))
    seen: set[str] = set()
    for root in sorted(bus.bus for bus in day.case.buses):
        queue: list[tuple[str, rows.Line | None]] = [(root, None)]
        for bus, reached_by in queue:
            if bus not in seen:
                seen.add(bus)
                queue += touching[bus]
                yield bus, root, reached_by


def _dc_flows(day: PublishedDay) -> Iterator[tuple[str, np.ndarray, float]]:
    settings, mw = day.case.settings, day.series("flows", "mw", "line")

    angle, error = {}, {}
    for bus, _, line in _spanning_forest(day):
        angle[bus], error[bus] = np.zeros(day.case.periods), 0.0
        if line:
            drop = np.array(mw[line.line]) / mw_per_rad(line, settings) + math.radians(line.shift_deg)
            parent, sign = (line.from_bus, -1) if bus == line.to_bus else (line.to_bus, 1)
            angle[bus], error[bus] = angle[parent] + sign * drop, error[parent] + 1e-6 / abs(mw_per_rad(line, settings))
    for line in _lines(day):
        across = angle[line.from_bus] - angle[line.to_bus] - math.radians(line.shift_deg)
        yield (
            line.line,
            mw_per_rad(line, settings) * across,
            abs(mw_per_rad(line, settings)) * (error[line.from_bus] + error[line.to_bus]),
        )


def _ac_flows(day: PublishedDay) -> Iterator[tuple[str, np.ndarray, float]]:
    size, angle = day.series("voltages", "voltage_pu", "bus"), day.series("voltages", "angle_deg", "bus")
    voltage, base_mva = (
        {bus: np.array(size[bus]) * np.exp(1j * np.radians(angle[bus])) for bus in size},
        day.case.settings.base_mva,
    )
    for line in _lines(day):
        inner = voltage[line.from_bus] / cmath.rect(line.tap, math.radians(line.shift_deg))
        current = (inner - voltage[line.to_bus]) / complex(line.r, line.x)
        yield line.line, (inner * current.conjugate()).real * base_mva, 2e-6 * base_mva / abs(complex(line.r, line.x))


def _interfaces(day: PublishedDay) -> Iterator[tuple[str, np.ndarray, float]]:
    mw, output = day.series("flows", "mw", "line"), day.series("dispatch", "mw", "unit")
    for name in dict.fromkeys(row.interface for row in day.case.interfaces):
        terms = [term for term in day.case.interface_terms if term.interface == name]
        parts = [term.coefficient * np.array(mw[term.line] if term.line else output[term.unit]) for term in terms]
        yield name, sum(parts, np.zeros(day.case.periods)), 1e-6 * sum(abs(term.coefficient) for term in terms)


def _row(line: str, t: int) -> str:
    return f"flows.csv, line {line}, period {t + 1}"
