"""The AC power flow, by Newton's method in polar form, with every period in one sparse system."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gateclose._errors import ClearingError, first_few
from gateclose.arrays.base import Bools, Floats, sum_by
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import AcState, Dispatch
from gateclose.grid.branches import MW, AcBranches, Complexes, power_at
from gateclose.grid.dc import DcGrid
from gateclose.grid.islands import dead_buses, find_islands
from gateclose.grid.reactive import assumed_sources, at_power_factor

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_TOLERANCE_PU, _TOLERANCE_MVA = 1e-9, 1e-7
# No mismatch can be smaller than this part of the largest admittance.
_ROUNDING = 4e-15
_MOST_ITERATIONS = 30


def ac_power_flow(arrays: CaseArrays, dispatch: Dispatch) -> tuple[AcState, Floats]:
    """The state of the grid, and the MW that each island's reference bus must add, by bus and period.

    A bus with a running unit holds its `v_set`, without reactive limits. Raises ClearingError if a period
    does not converge.
    """
    from scipy.sparse import eye_array, kron

    buses, periods, base_mva = len(arrays.buses.names), arrays.periods, arrays.case.settings.base_mva
    reference = np.zeros((buses, periods), dtype=bool)
    reference[find_islands(arrays).reference_bus] = True
    held, v_set = held_voltages(arrays, dispatch.on)
    given_mvar = sum_by(arrays.units.bus, at_power_factor(arrays, dispatch.mw), buses)
    given_mvar -= sum_by(arrays.demands.bus, arrays.demands.mvar, buses)
    wanted = (arrays.injection(dispatch) + 1j * given_mvar) / base_mva
    if dispatch.ac is None:
        magnitude, angle = v_set, np.zeros((buses, periods))
    else:
        magnitude, angle = np.where(held, v_set, dispatch.ac.voltage_pu), dispatch.ac.angle_rad.copy()

    is_dead = dead_buses(arrays, dispatch.on)
    magnitude = np.where(is_dead, 0, np.where(magnitude == 0, v_set, magnitude))
    is_fixed, held = reference | is_dead, held | is_dead
    admittance = kron(bus_admittance(arrays), eye_array(periods), format="csr")
    free_angle, free_magnitude = np.flatnonzero(~is_fixed), np.flatnonzero(~held)
    tolerance = max(min(_TOLERANCE_PU, _TOLERANCE_MVA / base_mva), _ROUNDING * np.abs(admittance.data).max(initial=0))
    least = np.full((buses, periods), np.inf)
    for _ in range(_MOST_ITERATIONS):
        voltage = (magnitude * np.exp(1j * angle)).ravel()
        mismatch = (voltage * np.conj(admittance @ voltage)).reshape(buses, periods) - wanted
        error = np.maximum(abs(mismatch.real) * ~is_fixed, abs(mismatch.imag) * ~held)
        if error.max() < tolerance:
            return ac_state(arrays, magnitude, angle), mismatch.real * reference * base_mva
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


def held_voltages(arrays: CaseArrays, on: Bools) -> tuple[Bools, Floats]:
    """Where running units at one bus disagree, the highest `v_set` holds."""
    by_name = {unit.unit: unit.v_set if unit.mvar_per_mw is None else 0 for unit in arrays.case.units}
    v_set = np.zeros((len(arrays.buses.names), arrays.periods))
    np.maximum.at(v_set, arrays.units.bus, on * np.array([[by_name[name]] for name in arrays.units.names]))
    return (v_set > 0) | assumed_sources(arrays, on), np.where(v_set > 0, v_set, 1.0)


def bus_admittance(arrays: CaseArrays) -> csr_array[np.complex128]:
    """In per unit, shunts included."""
    from scipy.sparse import coo_array

    branches, buses = AcBranches(arrays), len(arrays.buses.names)
    start, end = branches.start, branches.end
    places = np.concatenate([start, start, end, end]), np.concatenate([start, end, start, end])
    return coo_array((branches.admittance.ravel() / arrays.case.settings.base_mva, places), (buses, buses)).tocsr()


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


def ac_state(arrays: CaseArrays, magnitude: Floats, angle: Floats) -> AcState:
    from_mw, to_mw = power_at(AcBranches(arrays), angle, magnitude).value[MW, : len(arrays.lines.names)]
    return AcState(voltage_pu=magnitude, angle_rad=angle, from_mw=from_mw, to_mw=to_mw)


def _not_converged(arrays: CaseArrays, mismatch_mva: Floats) -> ClearingError:
    period = int(mismatch_mva.max(axis=0).argmax())
    worst = np.argsort(-mismatch_mva[:, period], kind="stable")[:3]
    buses = first_few(f"{arrays.buses.names[bus]} ({mismatch_mva[bus, period]:.3g} MVA)" for bus in worst)
    return ClearingError(
        f"the AC power flow does not converge in period {period + 1}. The largest mismatches are at buses {buses}. "
        "Check the lines' r, x and b, the units' v_set and the demands' mvar."
    )
