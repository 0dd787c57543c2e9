"""The lines and links, made linear about the published flows."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gateclose.plugin import Floats, Ints
from gateclose_plugins.audit._cleared import Cleared
from gateclose_plugins.audit._cone import Cone
from gateclose_plugins.audit._resource_moves import column, table

Terms = list[tuple[Ints, np.ndarray]]
"""Variables, and their coefficients in the MW + j MVAr into one end."""


class Branches:
    """Arrays are by line in service and then by link, and by period. An `end` is 0 for the from-end, or 1.

    An angle or a voltage is scaled so that a step of 1 moves about a MW at its bus.
    """

    def __init__(self, cone: Cone, cleared: Cleared, balance: Ints) -> None:
        self._cone, self._cleared, (day, case) = cone, cleared, (cleared.day, cleared.case)
        self._lines, self._buses = [line for line in case.lines if line.in_service], [bus.bus for bus in case.buses]
        every: list[Any] = [*self._lines, *case.links]
        self.names = [line.line for line in self._lines] + [link.link for link in case.links]
        self._bus = {name: row for row, name in enumerate(self._buses)}
        self._ends = [
            np.array([self._bus[getattr(b, end)] for b in every], dtype=int) for end in ("from_bus", "to_bus")
        ]
        self.limit, self._is_line = column(b.limit for b in every), column(hasattr(b, "x") for b in every) > 0
        self.emergency_limit = column(n.limit if n.emergency_limit is None else n.emergency_limit for n in self._lines)[
            :, 0
        ]
        mw, loss = (table(day.series("flows", name, "line"), self.names, cone.periods) for name in ("mw", "loss_mw"))
        self.middle_mw, self.power = mw - loss / 2, [mw + 0j, loss - mw + 0j]
        self._r, self._x, self._tap = (self._by_line(name, usual) for name, usual in (("r", 0), ("x", 1), ("tap", 1)))
        series = case.settings.dc_susceptance == "series"
        susceptance = self._x / (self._r**2 + self._x**2) if series else 1 / (self._x * self._tap)
        self._stiffness = case.settings.base_mva * susceptance * self._is_line
        self._scale = np.full((len(self._buses), 1), 1e-30)
        for buses in self._ends:
            np.add.at(self._scale, buses, abs(self._stiffness))
        self._angle = cone.variables("angle", self._buses, self._scale > 1e-30, self._scale > 1e-30)
        price, share = (self._by_link(name) for name in ("price", "loss_share"))
        link = cone.variables("link", self.names, ~self._is_line, ~self._is_line, (price, price))
        self._terms = self._ac_terms(balance) if cleared.network == "ac" else self._dc_terms()
        self._link = link
        for end, into_link in enumerate((np.ones(share.shape), share - 1)):
            self._terms[end].append((link, np.broadcast_to(into_link, link.shape)))
            self._add(balance[self._ends[end]], end, slice(None), 1)
        self._by_mva = self._is_line & (cleared.network == "ac" and case.settings.ac_limit == "mva")
        # A line with a negative resistance gives out more than it takes in.
        self._gains = (self._r < 0) & (cleared.network != "dc") & ~self._by_mva
        self.loading = [
            np.where(self._by_mva, abs(own), np.where(self._gains, -far.real, own.real))
            for own, far in (self.power, self.power[::-1])
        ]
        # Both of a link's limits are on what is sent in at its from-end.
        self.loading[1] = np.where(self._is_line, self.loading[1], -mw)
        self.most = self._most_loading()
        """By end: the limit on `loading`."""
        if cleared.network == "lossy_dc" and case.settings.dc_angle_limits:
            self._add_angle_limits()

    def add_mw(self, rows: Ints, end: int, branch: int, weight: float = 1) -> None:
        self._add(rows, end, branch, weight)

    def add_loading(self, rows: Ints, end: int) -> None:
        along = np.where(self._by_mva, self.power[end] / np.maximum(abs(self.power[end]), 1e-30), 1)
        self._add(rows, end, slice(None), along * (self._is_line & ~self._gains))
        self._add(rows, 1 - end, slice(None), -1.0 * self._gains)
        self._cone.add(rows, self._link, (1, -1)[end])

    def taken_over(self, lost: int) -> Floats:
        """By line: the part of a lost line's flow that it takes on. NaN if that splits an island."""
        injected = np.zeros(len(self._buses))
        np.add.at(injected, [end[lost] for end in self._ends], [1, -1])
        angle = self._dc_solver.solve(injected)
        carried = self._stiffness[:, 0] * (angle[self._ends[0]] - angle[self._ends[1]])
        return np.asarray(carried / (1 - carried[lost] if abs(1 - carried[lost]) > 1e-9 else np.nan))

    def binding_outages(self) -> Iterator[tuple[tuple[str, str, int], float]]:
        """By line, outage and period index: the flow that is at its emergency limit."""
        mw = self.middle_mw[: len(self._lines)]
        for lost in range(len(mw)):
            after = mw + np.outer(self.taken_over(lost)[: len(mw)], mw[lost])
            for line, t in np.argwhere(abs(after) >= self.emergency_limit[:, None] - self._cone.near_mw).tolist():
                if line != lost:
                    yield (self.names[line], self.names[lost], t), float(after[line, t])

    @cached_property
    def _dc_solver(self) -> Any:
        """Each island is tied to the ground at its reference, which carries nothing if the island balances."""
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        (start, end), stiffness = self._ends, self._stiffness[:, 0]
        ground = np.array([self._bus[name] for name in set(self._cleared.day.reference_of.values())])
        places = np.concatenate([start, end, start, end, ground]), np.concatenate([start, end, end, start, ground])
        values = np.concatenate([stiffness, stiffness, -stiffness, -stiffness, 1 + self._scale[ground, 0]])
        return splu(coo_array((values, places), (len(self._buses),) * 2).tocsc())

    def _add(self, rows: Ints, end: int, branches: int | slice, along: Any) -> None:
        for variables, slope in self._terms[end]:
            self._cone.add(rows, variables[branches], (slope[branches] * np.conj(along)).real)

    def _by_line(self, name: str, for_links: float) -> Floats:
        return column([*(getattr(line, name) for line in self._lines), *[for_links] * len(self._cleared.case.links)])

    def _by_link(self, name: str) -> Floats:
        return column([*[0] * len(self._lines), *(getattr(link, name) for link in self._cleared.case.links)])

    def _most_loading(self) -> list[Floats]:
        """On the lossless DC network, an angle limit is a limit on the flow, and shares its shadow price."""
        case, forward, backward, lines = self._cleared.case, self.limit.copy(), self.limit.copy(), len(self._lines)
        forward[lines:] = column(link.range_mw[1] for link in case.links)
        backward[lines:] = column(-link.range_mw[0] for link in case.links)
        if self._cleared.network == "dc" and case.settings.dc_angle_limits:
            ranges = [self._cleared.day.angle_range_mw(line) for line in self._lines]
            forward[:lines] = np.minimum(forward[:lines], column(most for _, most in ranges))
            backward[:lines] = np.minimum(backward[:lines], column(-least for least, _ in ranges))
        return [forward, backward]

    def _at(self, variables: Ints, end: int, slope: np.ndarray) -> tuple[Ints, np.ndarray]:
        return variables[self._ends[end]], slope * self._is_line / self._scale[self._ends[end]]

    def _dc_terms(self) -> list[Terms]:
        """With losses, each end bears half of r times the square of the flow."""
        half = self._r * self.middle_mw / self._cleared.case.settings.base_mva * (self._cleared.network == "lossy_dc")
        slopes = self._stiffness * (half + 1), self._stiffness * (half - 1)
        return [[self._at(self._angle, 0, slope), self._at(self._angle, 1, -slope)] for slope in slopes]

    def _ac_terms(self, balance: Ints) -> list[Terms]:
        cone, case = self._cone, self._cleared.case
        voltage = np.array([self._cleared.day.voltages[name] for name in self._buses])
        low, high = column(bus.v_min for bus in case.buses), column(bus.v_max for bus in case.buses)
        self._scale = scale = np.where(self._scale > 1e-30, self._scale, case.settings.base_mva)
        near = cone.near_mw / scale
        self.voltage = size = cone.variables("voltage", self._buses)
        for kind, sign, room in (("v_max", 1, high - abs(voltage)), ("v_min", -1, abs(voltage) - low)):
            cone.add(cone.rows(kind, self._buses, room <= near), size, sign)
        ratio = self._tap * np.exp(1j * np.radians(self._by_line("shift_deg", 0)))
        inner, series = (voltage[self._ends[0]] / ratio, voltage[self._ends[1]]), 1 / (self._r + 1j * self._x)
        terms, own_admittance = [], series + 0.5j * self._by_line("b", 0)
        for end in range(2):
            own = abs(inner[end]) ** 2 * own_admittance.conj() * case.settings.base_mva
            mutual = -inner[end] * (series * inner[1 - end]).conj() * case.settings.base_mva
            self.power[end] = np.where(self._is_line, own + mutual, self.power[end])
            by_angle = [self._at(self._angle, end, 1j * mutual), self._at(self._angle, 1 - end, -1j * mutual)]
            terms.append([*by_angle, self._at(size, end, 2 * own + mutual), self._at(size, 1 - end, mutual)])
        self.reactive_balance = reactive = self._add_reactive()
        per_step = 2 * abs(voltage) ** 2 / scale
        for end in range(2):
            for variables, slope in terms[end]:
                cone.add(reactive[self._ends[end]], variables, slope.imag)
        cone.add(balance, size, column(bus.shunt_mw for bus in case.buses) * per_step)
        cone.add(reactive, size, -column(bus.shunt_mvar for bus in case.buses) * per_step)
        self._add_angle_limits()
        return terms

    def _add_reactive(self) -> Ints:
        """An island with no running unit gets what it needs at its reference."""
        cone, day, (room_up, room_down, running) = self._cone, self._cleared.day, np.zeros((3, *self._angle.shape))
        mvar = day.series("reactive", "mvar", "unit")
        for unit in (unit for unit in day.case.units if unit.mvar_per_mw is None):
            on, given = np.array(self._cleared.on[unit.unit]) > 0, np.array(mvar[unit.unit])
            room_up[self._bus[unit.bus], on] += (np.inf if unit.q_max is None else unit.q_max) - given[on]
            room_down[self._bus[unit.bus], on] += given[on] - (-np.inf if unit.q_min is None else unit.q_min)
            running[self._bus[day.reference_of[unit.bus]]] += on
        assumed = (column(day.reference_of[name] == name for name in self._buses) > 0) & (running == 0)
        rises, falls = (assumed | (room > cone.near_mw) for room in (room_up, room_down))
        rows = cone.rows("reactive balance", self._buses, True, equal=True)
        cone.add(rows, cone.variables("reactive", self._buses, rises, falls), -1)
        return rows

    def _add_angle_limits(self) -> None:
        if self._cleared.network == "ac":
            degrees = table(self._cleared.day.series("voltages", "angle_deg", "bus"), self._buses, self._cone.periods)
            across = degrees[self._ends[0]] - degrees[self._ends[1]]
        else:
            across = np.degrees(self.middle_mw / np.where(self._is_line, self._stiffness, 1))
            across += self._by_line("shift_deg", 0)
        blank = [None] * len(self._cleared.case.links)
        for name, sign in (("angle_max_deg", 1), ("angle_min_deg", -1)):
            limit = column([*(getattr(line, name) for line in self._lines), *blank], sign * np.inf)
            room_mw = np.radians(sign * (limit - across)) * np.maximum(abs(self._stiffness), 1)
            rows = self._cone.rows("angle limit", self.names, room_mw <= self._cone.near_mw)
            for end, way in enumerate((sign, -sign)):
                self._cone.add(rows, *self._at(self._angle, end, way * abs(self._stiffness)))
