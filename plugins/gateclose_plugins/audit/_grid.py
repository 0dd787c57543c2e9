"""The published state of the grid as matrices, built from the case's rows."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gateclose.plugin import Floats, PublishedDay

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Grid:
    """Arrays are by bus, in the case's order, and by period."""

    def __init__(self, day: PublishedDay) -> None:
        self.day, self.buses = day, [bus.bus for bus in day.case.buses]
        self.index = {name: index for index, name in enumerate(self.buses)}
        self.lines = [line for line in day.case.lines if line.in_service]
        self.reference = np.array([self.index[day.reference_of[name]] for name in self.buses])

    def by_bus(self, values: Mapping[Any, Sequence[float]]) -> Floats:
        return np.array([values.get(name, [0.0] * self.day.case.periods) for name in self.buses])

    def load(self, served: Mapping[str, Sequence[float]]) -> Floats:
        load = self.by_bus({})
        for name, bus in {row.demand: row.bus for row in self.day.case.demands}.items():
            load[self.index[bus]] += np.maximum(served[name], 0)
        return load

    def island_sum(self, values: Floats) -> Floats:
        total = np.zeros(values.shape)
        np.add.at(total, self.reference, values)
        return np.asarray(total[self.reference])

    def island_mean(self, values: Floats, weights: Floats) -> Floats:
        """An island with no weight takes the value at its reference bus."""
        whole = self.island_sum(weights)
        return np.where(whole > 0, self.island_sum(values * weights) / np.maximum(whole, 1e-30), values[self.reference])

    @cached_property
    def voltage(self) -> np.ndarray:
        return np.array([self.day.voltages[name] for name in self.buses])

    @cached_property
    def shunt_mw(self) -> Floats:
        return np.array([[bus.shunt_mw] for bus in self.day.case.buses], dtype=float)

    @cached_property
    def admittance(self) -> csr_array[np.complex128]:
        """In MVA at 1 p.u., without the shunts' conductance."""
        base_mva = self.day.case.settings.base_mva
        terms = [(bus.bus, bus.bus, 1j * bus.shunt_mvar) for bus in self.day.case.buses]
        for line in self.lines:
            series, ratio = base_mva / complex(line.r, line.x), cmath.rect(line.tap, math.radians(line.shift_deg))
            own, start, end = series + 0.5j * line.b * base_mva, line.from_bus, line.to_bus
            terms += [(start, start, own / line.tap**2), (end, end, own)]
            terms += [(start, end, -series / ratio.conjugate()), (end, start, -series / ratio)]
        return self.matrix(terms)

    def matrix(self, terms: Sequence[tuple[str, str, complex]]) -> csr_array[Any]:
        from scipy.sparse import coo_array

        places = [self.index[term[0]] for term in terms], [self.index[term[1]] for term in terms]
        return coo_array((np.array([term[2] for term in terms]), places), (len(self.buses),) * 2).tocsr()

    def loss_factors(self, slack: Floats) -> Floats:
        """What one more MW at a bus adds to the losses, with the slack spread by these weights."""
        from scipy.sparse.linalg import spsolve

        is_reference, arriving = self.reference == np.arange(len(self.buses)), np.ones(slack.shape)
        for t in range(self.day.case.periods if self.lines else 0):
            jacobian, free = (
                self._ac_jacobian(t, is_reference) if self.day.voltages else (self._dc_jacobian(t), ~is_reference)
            )
            worth = np.pad(~free[: len(self.buses)] * 1.0, (0, len(free) - len(is_reference)))
            if free.any():
                worth[free] = spsolve(jacobian[free][:, free].T.tocsc(), -(jacobian.T @ worth)[free])
            arriving[:, t] = worth[: len(self.buses)]
        return 1 - arriving / self.island_mean(arriving, slack)

    def _ac_jacobian(self, t: int, is_reference: np.ndarray) -> tuple[csr_array[Any], np.ndarray]:
        """Of MW and then MVAr, against angle and then the voltage's logarithm; and which of those are free."""
        from scipy.sparse import block_array, diags_array

        voltage, admittance = self.voltage[:, t], self.admittance + diags_array(self.shunt_mw[:, 0])
        pairs = diags_array(voltage) @ (admittance @ diags_array(voltage)).conj()
        own = diags_array(np.asarray(pairs.sum(axis=1)))
        blocks = [[(pairs - own).imag, (own + pairs).real], [(own - pairs).real, (own + pairs).imag]]
        running = self._running[:, t]
        held = (running > 0) | (is_reference & (self.island_sum(running) == 0))
        return block_array(blocks, format="csr"), np.concatenate([~is_reference, ~held]) & np.tile(voltage != 0, 2)

    def _dc_jacobian(self, t: int) -> csr_array[Any]:
        settings, (mw, loss), terms = self.day.case.settings, self._flows, []
        for line in self.lines:
            series = settings.dc_susceptance == "series"
            stiffness = line.x / (line.r**2 + line.x**2) if series else 1 / (line.x * line.tap)
            half_slope = line.r * (mw[line.line][t] - loss[line.line][t] / 2) / settings.base_mva
            for bus, slope in ((line.from_bus, half_slope + 1), (line.to_bus, half_slope - 1)):
                terms += [(bus, line.from_bus, stiffness * slope), (bus, line.to_bus, -stiffness * slope)]
        return self.matrix(terms)

    @cached_property
    def _flows(self) -> tuple[Mapping[str, list[float]], Mapping[str, list[float]]]:
        return self.day.series("flows", "mw", "line"), self.day.series("flows", "loss_mw", "line")

    @cached_property
    def _running(self) -> Floats:
        running, on = self.by_bus({}), self.day.series("dispatch", "on", "unit")
        for unit in (unit for unit in self.day.case.units if unit.mvar_per_mw is None):
            running[self.index[unit.bus]] += on[unit.unit]
        return running
