"""Which of a unit's limits its availability leaves it no way to keep, worked out in hours from its rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from gateclose.case import rows

_SLIVER_MW, _SLIVER_H = 1e-7, 1e-9


class Outages(NamedTuple):
    """Period indexes, from 0."""

    excused: set[int]
    """It need not run, though it has `must_run`."""
    cut_short: set[int]
    """It stops before its minimum up time."""
    forced_down: set[int]
    """Neither its shut-down limit nor its ramp down binds the change from the period before."""


def outages_of(unit: rows.Unit, p_min: Sequence[float], p_max: Sequence[float], period_hours: float) -> Outages:
    found, initial_h = Outages(set(), set(), set()), -math.inf if unit.initial_h is None else unit.initial_h
    first_mw, last_mw, ramp = (
        math.inf if limit is None else limit for limit in (unit.startup_mw, unit.shutdown_mw, unit.ramp_down_mw_per_min)
    )
    is_on, hours, has_been_out = initial_h > 0, abs(initial_h), False
    lowest_mw = -math.inf if unit.initial_mw is None else unit.initial_mw
    for t, (least, most) in enumerate(zip(p_min, p_max, strict=True)):
        is_out = most < least - _SLIVER_MW
        is_early = hours < (unit.min_up_h if is_on else unit.min_down_h) - _SLIVER_H
        cannot_stop = is_on and (is_early or lowest_mw > last_mw + _SLIVER_MW)
        if not (unit.must_run or cannot_stop):
            break
        runs = not is_out and (is_on or not (is_early or (has_been_out and first_mw < least - _SLIVER_MW)))
        lowest_mw = lowest_mw - ramp * 60 * period_hours if is_on else least
        if is_on and (cannot_stop if is_out else lowest_mw > most + _SLIVER_MW):
            found.forced_down.add(t)
            lowest_mw = -math.inf
            if is_early and is_out:
                found.cut_short.add(t)
            if not (unit.must_run or is_early):
                break
        if unit.must_run and not runs:
            found.excused.add(t)
        has_been_out |= is_on and is_out
        is_on, hours, lowest_mw = runs, period_hours + (hours if runs == is_on else 0), max(lowest_mw, least)
    return found
