"""The AC power flow, by Newton's method in polar form, with every period in one sparse system."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gateclose._errors import ClearingError, first_few
from gateclose.arrays.base import Bools, Floats, sum_by
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import AcState, Dispatch
from gateclose.grid.dc import DcGrid
from gateclose.grid.islands import Islands, find_islands

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Complexes = NDArray[np.complex128]
_TOLERANCE_PU = 1e-9
_MOST_ITERATIONS = 30


def ac_power_flow(arrays: CaseArrays, dispatch: Dispatch) -> tuple[AcState, Floats]:
    """The state of the grid, and the MW that each island's reference bus must add, by bus and period.

    A bus with a running unit holds its `v_set`, without reactive limits. Raises ClearingError if a period
    does not converge.
    """
    from scipy.sparse import eye_array, kron

    buses, periods, base_mva = len(arrays.buses.names), arrays.periods, arrays.case.settings.base_mva
    reference = np.zeros((buses, periods), dtype=bool)
    islands = find_islands(arrays)
    reference[islands.reference_bus] = True
    held, v_set = _held_voltages(arrays, islands, dispatch.on)
    wanted = (arrays.injection(dispatch) - 1j * sum_by(arrays.demands.bus, arrays.demands.mvar, buses)) / base_mva
    if dispatch.ac is None:
        magnitude, angle = v_set, np.zeros((buses, periods))
    else:
        magnitude, angle = np.where(held, v_set, dispatch.ac.voltage_pu), dispatch.ac.angle_rad.copy()

    admittance = kron(_bus_admittance(arrays), eye_array(periods), format="csr")
    free_angle, free_magnitude = np.flatnonzero(~reference), np.flatnonzero(~held)
    least = np.full((buses, periods), np.inf)
    for _ in range(_MOST_ITERATIONS):
        voltage = (magnitude * np.exp(1j * angle)).ravel()
        mismatch = (voltage * np.conj(admittance @ voltage)).reshape(buses, periods) - wanted
        error = np.maximum(abs(mismatch.real) * ~reference, abs(mismatch.imag) * ~held)
        if error.max() < _TOLERANCE_PU:
            return _state(arrays, magnitude, angle), mismatch.real * reference * base_mva
        least = np.where(error.max(axis=0) < least.max(axis=0), error, least)
        residual = np.concatenate([mismatch.real.flat[free_angle], mismatch.imag.flat[free_magnitude]])
        step = _newton_step(admittance, voltage, free_angle, free_magnitude, residual)
        if step is None:
            break
        # Short steps keep a hard period from being thrown far from any solution.
        angle.flat[free_angle] -= np.clip(step[: len(free_angle)], -1.5, 1.5)
        magnitude.flat[free_magnitude] -= np.clip(step[len(free_angle) :], -0.2, 0.2)
    raise _not_converged(arrays, least * base_mva)


def rough_losses(arrays: CaseArrays, dispatch: Dispatch) -> Floats:
    """Resistance times the square of each DC flow, at each island's reference bus. By bus and period."""
    grid = DcGrid(arrays)
    by_line = arrays.lines.r[:, None] * grid.flows(arrays.injection(dispatch)) ** 2 / arrays.case.settings.base_mva
    reference = grid.islands.reference_bus[grid.islands.of_bus[arrays.lines.from_bus]]
    return sum_by(reference, by_line, len(arrays.buses.names))


def _held_voltages(arrays: CaseArrays, islands: Islands, on: Bools) -> tuple[Bools, Floats]:
    """Where running units at one bus disagree, the highest `v_set` holds."""
    by_name = {unit.unit: unit.v_set for unit in arrays.case.units}
    v_set = np.zeros((len(arrays.buses.names), arrays.periods))
    np.maximum.at(v_set, arrays.units.bus, on * np.array([[by_name[name]] for name in arrays.units.names]))
    held = v_set > 0
    held[islands.reference_bus] |= sum_by(islands.of_bus, v_set, len(islands.reference_bus)) == 0
    return held, np.where(v_set > 0, v_set, 1.0)


def _line_admittances(arrays: CaseArrays) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """The pi model with an ideal transformer at the from-end: from-from, from-to, to-from and to-to."""
    lines = arrays.lines
    series: Complexes = 1 / (lines.r + 1j * lines.x).astype(np.complex128)
    own = series + 0.5j * lines.b
    ratio = lines.tap * np.exp(1j * lines.shift_rad)
    return own / abs(ratio) ** 2, -series / np.conj(ratio), -series / ratio, own


def _bus_admittance(arrays: CaseArrays) -> csr_array[np.complex128]:
    from scipy.sparse import coo_array

    start, end, bus = arrays.lines.from_bus, arrays.lines.to_bus, np.arange(len(arrays.buses.names))
    shunt = (arrays.buses.shunt_mw + 1j * arrays.buses.shunt_mvar) / arrays.case.settings.base_mva
    places = np.concatenate([start, start, end, end, bus]), np.concatenate([start, end, start, end, bus])
    return coo_array((np.concatenate([*_line_admittances(arrays), shunt]), places)).tocsr()


def _newton_step(
    admittance: csr_array[Any],
    voltage: Complexes,
    free_angle: NDArray[np.intp],
    free_magnitude: NDArray[np.intp],
    residual: Floats,
) -> Floats | None:
    from scipy.sparse import block_array, diags_array
    from scipy.sparse.linalg import splu

    own_power = diags_array(voltage * np.asarray(admittance @ voltage).conj())
    coupling = diags_array(voltage) @ admittance.conj() @ diags_array(voltage.conj())
    by_angle = (1j * (own_power - coupling)).tocsc()[:, free_angle]
    by_magnitude = ((own_power + coupling) @ diags_array(1 / np.maximum(abs(voltage), 1e-6))).tocsc()[:, free_magnitude]
    both = block_array([[by_angle, by_magnitude]], format="csr")
    jacobian = block_array([[both[free_angle].real], [both[free_magnitude].imag]], format="csc")
    try:
        step: Floats = splu(jacobian).solve(residual)
    except RuntimeError:
        return None
    return step if np.isfinite(step).all() else None


def _state(arrays: CaseArrays, magnitude: Floats, angle: Floats) -> AcState:
    voltage = magnitude * np.exp(1j * angle)
    start, end = voltage[arrays.lines.from_bus], voltage[arrays.lines.to_bus]
    from_from, from_to, to_from, to_to = (y[:, None] for y in _line_admittances(arrays))
    base_mva = arrays.case.settings.base_mva
    return AcState(
        voltage_pu=magnitude,
        angle_rad=angle,
        from_mw=(start * np.conj(from_from * start + from_to * end)).real * base_mva,
        to_mw=(end * np.conj(to_from * start + to_to * end)).real * base_mva,
    )


def _not_converged(arrays: CaseArrays, mismatch_mva: Floats) -> ClearingError:
    period = int(mismatch_mva.max(axis=0).argmax())
    worst = np.argsort(-mismatch_mva[:, period], kind="stable")[:3]
    buses = first_few(f"{arrays.buses.names[bus]} ({mismatch_mva[bus, period]:.3g} MVA)" for bus in worst)
    return ClearingError(
        f"the AC power flow does not converge in period {period + 1}. The largest mismatches are at buses {buses}. "
        "Check the lines' r, x and b, the units' v_set and the demands' mvar."
    )
