"""Who gives the reactive power that an AC state needs."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Bools, Floats, sum_by
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import AcState
from gateclose.grid.branches import MVAR, AcBranches, power_at
from gateclose.grid.islands import find_islands

_HALVINGS = 70


def assumed_sources(arrays: CaseArrays, on: Bools) -> Bools:
    """By bus and period. An island with no running unit, such as one fed by a link, gets a source at its reference."""
    islands, assumed = find_islands(arrays), np.zeros((len(arrays.buses.names), arrays.periods), dtype=bool)
    holding = on & arrays.units.holds_voltage[:, None]
    running = sum_by(islands.of_bus[arrays.units.bus], holding.astype(float), len(islands.reference_bus))
    assumed[islands.reference_bus] = running == 0
    return assumed


def at_power_factor(arrays: CaseArrays, mw: Floats) -> Floats:
    """MVAr by unit and period, from the units that have a constant power factor."""
    mvar: Floats = np.nan_to_num(arrays.units.mvar_per_mw)[:, None] * mw
    return mvar


def reactive_output(arrays: CaseArrays, ac: AcState, on: Bools, mw: Floats | None = None) -> Floats:
    """MVAr by unit and period. Running units at one bus give alike, as far as limits allow.

    Give the units' `mw` too if any has a constant power factor.
    """
    tied = np.zeros(on.shape) if mw is None else at_power_factor(arrays, mw)
    on = on & (ac.voltage_pu[arrays.units.bus] > 0) & (arrays.units.holds_voltage[:, None] | (mw is None))
    units, buses, branches = arrays.units, len(arrays.buses.names), AcBranches(arrays)
    from_mvar, to_mvar = power_at(branches, ac.angle_rad, ac.voltage_pu).value[MVAR]
    needed = sum_by(branches.start, from_mvar, buses) + sum_by(branches.end, to_mvar, buses)
    needed += sum_by(arrays.demands.bus, arrays.demands.mvar, buses) * (ac.voltage_pu > 0) - sum_by(
        units.bus, tied, buses
    )

    def at(level: Floats) -> Floats:
        return np.clip(level[units.bus], units.q_min[:, None], units.q_max[:, None]) * on

    limits = np.concatenate([units.q_min, units.q_max])
    high = abs(needed) + abs(limits[np.isfinite(limits)]).sum() + 1
    low = -high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = sum_by(units.bus, at(middle), buses) >= needed
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    beyond_limits = (needed - sum_by(units.bus, at(high), buses)) / np.maximum(
        sum_by(units.bus, on.astype(float), buses), 1
    )
    return at(high) + beyond_limits[units.bus] * on + tied
