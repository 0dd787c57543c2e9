"""Buses, lines, links and interfaces as arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gateclose._errors import InputError, first_few
from gateclose.arrays.base import Bundle, Floats, Ints, floats
from gateclose.case import rows
from gateclose.case.case import Case, by_period


@dataclass(frozen=True, eq=False)
class Buses(Bundle):
    names: tuple[str, ...]
    shunt_mw: Floats
    shunt_mvar: Floats
    v_min: Floats
    v_max: Floats


@dataclass(frozen=True, eq=False)
class Zones(Bundle):
    names: tuple[str, ...]
    of_bus: Ints


@dataclass(frozen=True, eq=False)
class _Branches(Bundle):
    names: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    limit: Floats


@dataclass(frozen=True, eq=False)
class Links(_Branches):
    """By DC link. A link's MW are those sent in at its from-end."""

    least_mw: Floats
    most_mw: Floats
    loss_mw: Floats
    loss_share: Floats
    price: Floats

    @property
    def resting_mw(self) -> Floats:
        """The flow nearest to 0 that each can have."""
        return np.minimum(np.maximum(self.least_mw, 0), self.most_mw)

    def lost_mw(self, sent_mw: Floats) -> Floats:
        """By link and period, as `sent_mw` is."""
        return self.loss_mw[:, None] + self.loss_share[:, None] * sent_mw


@dataclass(frozen=True, eq=False)
class Lines(_Branches):
    """The lines in service. An absent limit is infinite."""

    r: Floats
    x: Floats
    b: Floats
    tap: Floats
    shift_rad: Floats
    emergency_limit: Floats
    angle_min_rad: Floats
    angle_max_rad: Floats


@dataclass(frozen=True, eq=False)
class Interfaces(Bundle):
    """`limit` is by interface and period; the weights are by interface and line, link or unit."""

    names: tuple[str, ...]
    limit: Floats
    line_weight: Floats
    link_weight: Floats
    unit_weight: Floats


def bus_arrays(case: Case) -> Buses:
    buses = sorted(case.buses, key=lambda bus: bus.bus)
    return Buses(
        names=tuple(bus.bus for bus in buses),
        shunt_mw=floats([bus.shunt_mw for bus in buses], 0),
        shunt_mvar=floats([bus.shunt_mvar for bus in buses], 0),
        v_min=floats([bus.v_min for bus in buses], 0),
        v_max=floats([bus.v_max for bus in buses], 0),
    )


def zone_arrays(case: Case) -> Zones:
    buses = sorted(case.buses, key=lambda bus: bus.bus)
    if 0 < len(outside := [bus.bus for bus in buses if bus.zone is None]) < len(buses):
        raise InputError(f"buses, column zone: is blank for bus {first_few(outside)}; give every bus a zone, or none")
    names = sorted({bus.zone or rows.SYSTEM for bus in buses})
    index = {name: position for position, name in enumerate(names)}
    return Zones(tuple(names), np.array([index[bus.zone or rows.SYSTEM] for bus in buses], dtype=np.intp))


def _ends(branches: Sequence[rows.Line | rows.Link], bus_index: Mapping[str, int]) -> tuple[Ints, Ints, Floats]:
    return (
        np.array([bus_index[branch.from_bus] for branch in branches], dtype=np.intp),
        np.array([bus_index[branch.to_bus] for branch in branches], dtype=np.intp),
        floats([branch.limit for branch in branches], np.inf),
    )


def link_arrays(case: Case, bus_index: Mapping[str, int]) -> Links:
    links = sorted(case.links, key=lambda link: link.link)
    from_bus, to_bus, limit = _ends(links, bus_index)
    return Links(
        names=tuple(link.link for link in links),
        from_bus=from_bus,
        to_bus=to_bus,
        limit=limit,
        least_mw=np.maximum(floats([link.mw_min for link in links], -np.inf), -limit),
        most_mw=np.minimum(floats([link.mw_max for link in links], np.inf), limit),
        loss_mw=floats([link.loss_mw for link in links], 0),
        loss_share=floats([link.loss_share for link in links], 0),
        price=floats([link.price for link in links], 0),
    )


def line_arrays(case: Case, bus_index: Mapping[str, int]) -> Lines:
    lines = sorted((line for line in case.lines if line.in_service), key=lambda line: line.line)
    r, x, b, tap, shift_deg = np.array([(n.r, n.x, n.b, n.tap, n.shift_deg) for n in lines], float).reshape(-1, 5).T
    emergency = floats([n.limit if n.emergency_limit is None else n.emergency_limit for n in lines], np.inf)
    names = tuple(line.line for line in lines)
    angles = floats([n.angle_min_deg for n in lines], -np.inf), floats([n.angle_max_deg for n in lines], np.inf)
    return Lines(names, *_ends(lines, bus_index), r, x, b, tap, np.radians(shift_deg), emergency, *np.radians(angles))


def interface_arrays(case: Case, lines: Lines, links: Links, unit_names: Sequence[str]) -> Interfaces:
    limits = by_period(case.interfaces, lambda row: row.interface, case.periods)
    names = sorted(limits)

    def weights(column: str, members: Sequence[str]) -> Floats:
        position = {member: index for index, member in enumerate(members)}
        weight = np.zeros((len(names), len(members)))
        for term in case.interface_terms:
            if (member := getattr(term, column)) in position:
                weight[names.index(term.interface), position[member]] += term.coefficient
        return weight

    limit = [[found[0].limit if found else np.inf for found in limits[name]] for name in names]
    return Interfaces(
        names=tuple(names),
        limit=np.array(limit, dtype=float).reshape(len(names), case.periods),
        line_weight=weights("line", lines.names),
        link_weight=weights("line", links.names),
        unit_weight=weights("unit", unit_names),
    )
