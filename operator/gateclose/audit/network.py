"""The published flows obey Kirchhoff's laws and the limits. No power flow is solved: the laws are checked directly."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gateclose.audit.ac import line_powers
from gateclose.audit.findings import Finding
from gateclose.audit.power_flow import mw_per_rad, spanning_forest
from gateclose.audit.published import PublishedDay
from gateclose.case import rows
from gateclose.case.case import by_period

_TOLERANCE_MW = 1e-3
# A row of flows.csv, a column, what it should hold by period, and the slack in that.
Expected = tuple[str, str, np.ndarray, float]


def check_balance(day: PublishedDay) -> Iterator[Finding]:
    """Power balances in the system, in each island and at each bus."""
    surplus = _bus_surplus(day)
    islands = defaultdict(list)
    for bus, root in day.reference_of.items():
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
    words = {"mw": "flow", "loss_mw": "loss", "mva": "MVA"}
    published = {column: day.series("flows", column, "line") for column in words}
    on_links = (
        (link.link, "loss_mw", link.loss_mw + link.loss_share * np.array(published["mw"][link.link]), 0)
        for link in day.case.links
    )
    for name, column, expected, slack in (
        *(_ac_flows if day.voltages else _dc_flows)(day),
        *on_links,
        *_interfaces(day),
    ):
        found = published[column][name]
        for t in np.flatnonzero(abs(expected - found) > _TOLERANCE_MW + slack).tolist():
            message = f"the {words[column]} does not follow from the network"
            yield Finding("lines.flows", _row(name, t), message, float(expected[t]), found[t])


def middle_flows(day: PublishedDay) -> dict[str, np.ndarray]:
    mw, loss = day.series("flows", "mw", "line"), day.series("flows", "loss_mw", "line")
    return {name: np.array(mw[name]) - np.array(loss[name]) / 2 for name in mw}


def check_line_limits(day: PublishedDay) -> Iterator[Finding]:
    """Lines, links and interfaces are within their limits, and imported reserve takes room on its tie line."""
    case = day.case
    mw, loss = day.series("flows", "mw", "line"), day.series("flows", "loss_mw", "line")
    imported, mva = defaultdict(float, day.imported_reserve), day.series("flows", "mva", "line")
    loadings: list[tuple[str, int, float | None, float]] = []
    for name, limit in ((line.line, line.limit) for line in _lines(day)):
        for t, flow in enumerate(mw[name]):
            loading = max(flow + imported[name, True, t], loss[name][t] - flow + imported[name, False, t])
            loadings.append((name, t, limit, max(loading, mva[name][t] * (case.settings.ac_limit == "mva"))))
    for name, limits in by_period(case.interfaces, lambda row: row.interface, case.periods).items():
        loadings += [(name, t, row.limit, mw[name][t]) for t, found in enumerate(limits) for row in found]
    for name, t, limit, loading in loadings:
        if limit is not None and loading > limit + _TOLERANCE_MW:
            yield day.breach("lines", "lines.limits", _row(name, t), "the limit is exceeded", limit, loading)
    ranges = [(link.link, "the limit is exceeded", link.range_mw, mw[link.link]) for link in case.links]
    if case.settings.dc_angle_limits and not day.voltages:
        middle, message = middle_flows(day), "the flow is beyond what its angle limits allow"
        ranges += [(n.line, message, day.angle_range_mw(n), middle[n.line].tolist()) for n in _lines(day)]
    for name, message, (least, most), flows in ranges:
        for t, flow in enumerate(flows):
            if abs((nearest := min(max(flow, least), most)) - flow) > _TOLERANCE_MW:
                yield day.breach("lines", "lines.limits", _row(name, t), message, nearest, flow)


def check_losses_kept(day: PublishedDay) -> Iterator[Finding]:
    """Once a stage has bought the losses, no later one sells them back, unless it buys them anew."""
    case, stages = day.case, day.stages()
    bought = [
        place for place, stage in enumerate(stages) if stage.stage == "losses" and stage.result["changed_dispatch"]
    ]
    if not bought or day.voltages or not any(stage.result["changed_dispatch"] for stage in stages[bought[-1] + 1 :]):
        return
    later = {stage.event for stage in stages[bought[-1] + 1 :]}
    change = np.zeros(case.periods)
    for row in (row for row in day.rows("adjustments") if row["event"] in later):
        change[row["period"] - 1] += row["mw"] if row["unit"] else row["shed_mw"] - row["mw"]
    # A link's losses follow its flow, and a shunt that no line reaches goes back to 1 p.u.
    joined = {end for line in _lines(day) for end in (line.from_bus, line.to_bus)}
    allowed = sum(link.loss_share * 2 * link.limit for link in case.links)
    allowed += sum(abs(bus.shunt_mw) for bus in case.buses if bus.bus not in joined)
    for t in np.flatnonzero(abs(change) > allowed + _TOLERANCE_MW).tolist():
        record, message = f"adjustments.csv, period {t + 1}", "the losses that were bought are not kept"
        yield day.under_later_rule(day.breach("balance", "losses.kept", record, message, 0, float(change[t])))


def keeps_earlier_losses(day: PublishedDay) -> bool:
    """Whether the DC flows carry losses that were bought for an earlier schedule."""
    return not day.voltages and any(event["kind"] == "losses_kept" for event in day.events)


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


def _dc_flows(day: PublishedDay) -> Iterator[Expected]:
    """With losses, the DC flow is that at a line's middle, and the line loses r times its square."""
    settings, mw = day.case.settings, middle_flows(day)
    angle, error = {}, {}
    for bus, _, line in spanning_forest(day.case):
        angle[bus], error[bus] = np.zeros(day.case.periods), 0.0
        if line:
            drop = mw[line.line] / mw_per_rad(line, settings) + math.radians(line.shift_deg)
            parent, sign = (line.from_bus, -1) if bus == line.to_bus else (line.to_bus, 1)
            angle[bus], error[bus] = angle[parent] + sign * drop, error[parent] + 1e-6 / abs(mw_per_rad(line, settings))
    kept = day.series("flows", "loss_mw", "line") if keeps_earlier_losses(day) else None
    for line in _lines(day):
        across = angle[line.from_bus] - angle[line.to_bus] - math.radians(line.shift_deg)
        loss = line.r * mw[line.line] ** 2 / settings.base_mva * day.has_losses
        loss = loss if kept is None else np.array(kept[line.line])
        slack = abs(mw_per_rad(line, settings)) * (error[line.from_bus] + error[line.to_bus])
        yield line.line, "mw", mw_per_rad(line, settings) * across + loss / 2, slack
        yield line.line, "loss_mw", loss, 0


def _ac_flows(day: PublishedDay) -> Iterator[Expected]:
    for line, at_from, at_to, slack in line_powers(day):
        yield line.line, "mw", at_from.real, slack
        yield line.line, "loss_mw", (at_from + at_to).real, 2 * slack
        if day.rows("reactive"):
            yield line.line, "mva", np.maximum(abs(at_from), abs(at_to)), slack


def _interfaces(day: PublishedDay) -> Iterator[Expected]:
    mw, output = day.series("flows", "mw", "line"), day.series("dispatch", "mw", "unit")
    for name in dict.fromkeys(row.interface for row in day.case.interfaces):
        terms = [term for term in day.case.interface_terms if term.interface == name]
        parts = [term.coefficient * np.array(mw[term.line] if term.line else output[term.unit]) for term in terms]
        yield name, "mw", sum(parts, np.zeros(day.case.periods)), 1e-6 * sum(abs(term.coefficient) for term in terms)


def _row(line: str, t: int) -> str:
    return f"flows.csv, line {line}, period {t + 1}"
