"""What gives way when a unit's availability contradicts its other limits.

A limit gives way only where the unit could keep it by no schedule at all. Any other outage is planned for, so the unit
ramps down and stops in good order before it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gateclose.arrays.units import TOLERANCE_MW, GivenWay, Units


def with_outages_first(units: Units) -> Units:
    """The same units, without the limits that their availability leaves them no way to keep."""
    is_out = units.p_max < units.p_min - TOLERANCE_MW
    before = np.column_stack([units.initial_mw, units.p_max[:, :-1]])
    is_cut = is_out.any(axis=1) | (units.p_max < before).any(axis=1) | ~units.initially_on
    suspects = np.flatnonzero(is_cut & (units.initially_on | units.must_run)).tolist()
    given_way = tuple(found for unit in suspects for found in _conflicts(units, unit, is_out[unit].tolist()))

    must_run, falls_freely = units.must_run_in.copy(), units.falls_freely.copy()
    min_up_periods, held_periods = units.min_up_periods.copy(), units.held_periods.copy()
    for unit, t, limit in given_way:
        (must_run if limit == "must_run" else falls_freely)[unit, t] = limit != "must_run"
        if limit == "min_up_h":
            held_periods[unit] = min(held_periods[unit], t)
            # Every status of a unit that must run is known, so its minimum up time has nothing left to decide.
            min_up_periods[unit] = 1 if units.must_run[unit] else min_up_periods[unit]
    return replace(
        units,
        must_run_in=must_run,
        falls_freely=falls_freely,
        min_up_periods=min_up_periods,
        held_periods=held_periods,
        given_way=given_way,
    )


def _conflicts(units: Units, unit: int, is_out: list[bool]) -> Iterator[GivenWay]:
    """Follow the unit at its lowest output, for as long as it has no choice but to run."""
    must_run, ramp_mw, shutdown_mw = units.must_run[unit], units.ramp_down_mw[unit], units.shutdown_mw[unit]
    is_on, least_mw, has_tripped = units.initially_on[unit], units.initial_mw[unit], False
    free_from = units.held_periods[unit]
    for t, (p_min, p_max) in enumerate(zip(units.p_min[unit], units.p_max[unit], strict=True)):
        is_held, is_too_high = t < free_from, least_mw > shutdown_mw + TOLERANCE_MW
        if is_on and is_out[t]:
            if is_held:
                yield GivenWay(unit, t, "min_up_h")
            if is_too_high:
                yield GivenWay(unit, t, "shutdown_mw")
            is_on, is_held, has_tripped, free_from = False, True, True, t + units.min_down_periods[unit]
        if not must_run and not (is_on and (is_held or is_too_high)):
            return
        if is_on:
            least_mw -= ramp_mw
            if least_mw > p_max + TOLERANCE_MW:
                yield GivenWay(unit, t, "ramp_down_mw_per_min")
                if not (must_run or is_held):
                    return
                least_mw = p_min
            least_mw = np.fmax(least_mw, p_min)
        elif is_out[t] or is_held or (has_tripped and not units.may_start[unit, t]):
            yield GivenWay(unit, t, "must_run")
        else:
            is_on, least_mw, free_from = True, p_min, t + units.min_up_periods[unit]
