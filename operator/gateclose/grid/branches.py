"""The power into each end of a branch, as a smooth function of the angle across it and the voltages at its ends."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gateclose.arrays.base import Floats, Ints
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.grid.dc import mw_per_rad

Complexes = NDArray[np.complex128]
# The first axis of `Power`. Each is a pair: into the from-end, and into the to-end.
MW, MVAR, MVA_SQUARED = slice(0, 2), slice(2, 4), slice(4, 6)
# Which of (angle, from-voltage, to-voltage) each of a branch's four bus variables moves, and in which sense.
ARGUMENT, SENSE = np.array([0, 0, 1, 2]), np.array([1.0, -1.0, 1.0, 1.0])


@dataclass(frozen=True)
class Power:
    """By quantity, then by argument once for each derivative, then by branch and period."""

    value: Floats
    gradient: Floats
    hessian: Floats


class Branches(Protocol):
    start: Ints
    end: Ints
    quantities: int

    def power(self, across: Floats, v_from: Floats, v_to: Floats) -> Power: ...


def power_at(branches: Branches, angle: Floats, voltage: Floats) -> Power:
    """From angles and voltages by bus and period."""
    return branches.power(angle[branches.start] - angle[branches.end], voltage[branches.start], voltage[branches.end])


class AcBranches:
    """The lines, each a pi with an ideal transformer at its from-end; and then each shunt, as a branch with one end."""

    quantities = 6

    def __init__(self, arrays: CaseArrays) -> None:
        lines, buses = arrays.lines, arrays.buses
        shunted = np.flatnonzero((buses.shunt_mw != 0) | (buses.shunt_mvar != 0))
        self.start, self.end = (np.concatenate([ends, shunted]) for ends in (lines.from_bus, lines.to_bus))
        series = arrays.case.settings.base_mva / (lines.r + 1j * lines.x)
        own, ratio = series + 0.5j * lines.b * arrays.case.settings.base_mva, lines.tap * np.exp(1j * lines.shift_rad)
        of_lines = [own / abs(ratio) ** 2, -series / np.conj(ratio), -series / ratio, own]
        of_shunts = np.outer([1, 0, 0, 0], (buses.shunt_mw + 1j * buses.shunt_mvar)[shunted])
        self.admittance: Complexes = np.concatenate([of_lines, of_shunts], axis=1)
        """In MVA at 1 p.u.: from-from, from-to, to-from and to-to."""

    def power(self, across: Floats, v_from: Floats, v_to: Floats) -> Power:
        """S = conj(own) v_near^2 + conj(mutual) v_from v_to exp(+-j across)"""
        from_from, from_to, to_from, to_to = np.conj(self.admittance)[..., None]
        value = np.empty((2, *across.shape), complex)
        gradient, hessian = np.empty((2, 3, *across.shape), complex), np.zeros((2, 3, 3, *across.shape), complex)
        for side, (own, mutual, turn, near) in enumerate(
            ((from_from, from_to, 1j, v_from), (to_to, to_from, -1j, v_to))
        ):
            wave = mutual * np.exp(turn * across)
            value[side] = own * near**2 + wave * v_from * v_to
            gradient[side] = turn * wave * v_from * v_to, wave * v_to, wave * v_from
            hessian[side, 0] = hessian[side, :, 0] = turn * gradient[side]
            hessian[side, 1, 2] = hessian[side, 2, 1] = wave
            gradient[side, 1 + side] += 2 * own * near
            hessian[side, 1 + side, 1 + side] = 2 * own
        squared = abs(value) ** 2, 2 * (value.conj()[:, None] * gradient).real
        curved = 2 * (value.conj()[:, None, None] * hessian + gradient.conj()[:, :, None] * gradient[:, None]).real
        parts = zip((value, gradient, hessian), (*squared, curved), strict=True)
        return Power(*(np.concatenate([power.real, power.imag, size]) for power, size in parts))


class LossyDcBranches:
    """A line carries its DC flow at its middle, and loses r * flow^2, half at each end (Li and Bo, 2007)."""

    quantities = 2

    def __init__(self, arrays: CaseArrays) -> None:
        lines = arrays.lines
        self.start, self.end = lines.from_bus, lines.to_bus
        self._stiffness, self._shift = mw_per_rad(arrays)[:, None], lines.shift_rad[:, None]
        self._resistance = lines.r[:, None] / arrays.case.settings.base_mva

    def across(self, flow_mw: Floats) -> Floats:
        return flow_mw / self._stiffness + self._shift

    def power(self, across: Floats, v_from: Floats, v_to: Floats) -> Power:
        flow, sign = self._stiffness * (across - self._shift), np.array([1.0, -1.0])[:, None, None]
        gradient, hessian = np.zeros((2, 3, *across.shape)), np.zeros((2, 3, 3, *across.shape))
        gradient[:, 0] = (sign + self._resistance * flow) * self._stiffness
        hessian[:, 0, 0] = self._resistance * self._stiffness**2
        return Power(sign * flow + self._resistance * flow**2 / 2, gradient, hessian)
