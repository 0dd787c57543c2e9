"""Reserve awards, and the room that they take on each unit. After Wu et al. (2004)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints, sum_by
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.units import Units
from gateclose.model.commitment import Commitment
from gateclose.model.linear import Linear
from gateclose.model.output import ramps_that_bind
from gateclose.model.problem import MW_TOLERANCE, Problem
from gateclose.model.program import Program
from gateclose.model.states import States


@dataclass(frozen=True)
class Reserves:
    mw: Linear
    """By offer and period."""
    upward_mw: Linear
    """By unit and period, as is `ramping_mw`."""
    ramping_mw: Linear
    """The upward reserve that has no response time, and so counts against the ramp between periods."""


def add_reserves(
    program: Program, problem: Problem, commitment: Commitment, states: States, output: Linear, compact: bool
) -> Reserves:
    """With `compact`, a unit whose whole headroom is free reserve gets no reserve column and no row."""
    arrays, offers, units = problem.arrays, problem.arrays.reserve_offers, problem.arrays.units
    upward = arrays.products.upward[offers.product]
    untimed = upward & np.isinf(arrays.products.response_min[offers.product])
    implied = untimed & _all_headroom_is_free(arrays) & (compact and problem.held is None)
    implied &= problem._bought[offers.product]
    off = standing_by(arrays, commitment)
    online, offline = _add_awards(program, problem, commitment, off, problem._bought[offers.product] & ~implied)
    if (held := problem.held) is not None:
        held_mw, was_on = held.reserve_mw * ~problem._bought[offers.product, None], held.on[offers.unit]
        online += commitment.on[offers.unit] * (held_mw * ~was_on) + held_mw * was_on
        offline += (1 - commitment.on[offers.unit]) * (held_mw * ~was_on)

    in_play = problem._bought[offers.product] | (problem.held is not None)

    def by_unit(awards: Linear, chosen: Bools) -> Linear:
        return (awards * chosen[:, None]).sum_by(offers.unit, len(units.names))

    def offered(chosen: Bools) -> Bools:
        return sum_by(offers.unit, offers.mw * (chosen & in_play)[:, None], len(units.names)) > 0

    on = commitment.on
    reach = states.total(states.reach_mw) - output
    headroom, footroom = on * units.p_max - output, output - on * units.p_min
    standby = off * standby_mw(units)
    program.add_rows("headroom", by_unit(online, upward) - headroom, upper=0, where=offered(upward & ~untimed))
    program.add_rows("ramp_headroom", by_unit(online, untimed) - reach, upper=0, where=offered(untimed & ~implied))
    program.add_rows("footroom", by_unit(online, ~upward) - footroom, upper=0, where=offered(~upward))
    program.add_rows("standby", by_unit(offline, upward) - standby, upper=0, where=offered(offers.offline))
    _add_response_times(program, "response", arrays, online, on, in_play, units.p_max - units.p_min)
    _add_response_times(program, "standby_response", arrays, offline, off, in_play & offers.offline, standby_mw(units))

    awards = online + offline + reach[offers.unit] * implied[:, None]
    return Reserves(awards, by_unit(awards, upward), by_unit(online, untimed))


def standby_mw(units: Units) -> Floats:
    """What a unit that is off could start and reach."""
    return np.where(units.may_start, np.maximum(units.p_max, 0), 0)


def standing_by(arrays: CaseArrays, commitment: Commitment) -> Linear:
    """By unit and period: how many are off and could start. One that has just stopped must first rest."""
    resting = commitment.stop.trailing_sum(rests_before_standby(arrays))
    return (commitment.count[:, None] - commitment.on - resting) * arrays.units.may_start


def rests_before_standby(arrays: CaseArrays) -> Ints:
    """By unit: the periods after a stop in which it gives up its offers of offline reserve, if it has any."""
    offers, units = arrays.reserve_offers, arrays.units
    periods: Ints = units.rest_periods * (np.bincount(offers.unit, offers.offline, len(units.names)) > 0)
    return periods


def deliverable_mw(arrays: CaseArrays) -> Floats:
    """By offer and period: the MW offered, as far as the unit can ramp to them in time."""
    offers = arrays.reserve_offers
    minutes = arrays.products.response_min[offers.product]
    ramp_mw = np.where(np.isinf(minutes), 1, offers.rate_mw_per_min) * minutes
    return np.minimum(offers.mw, ramp_mw[:, None])


def _all_headroom_is_free(arrays: CaseArrays) -> Bools:
    offers, units = arrays.reserve_offers, arrays.units
    whole = offers.mw >= (units.p_max - units.p_min)[offers.unit] - MW_TOLERANCE
    only_offer = np.bincount(offers.unit, minlength=len(units.names)) == 1
    unhindered = only_offer & ~ramps_that_bind(units)[0].any(axis=1) & (arrays.tie_line < 0)
    free: Bools = (whole & (offers.price == 0)).all(axis=1) & unhindered[offers.unit] & ~offers.offline
    return free


def _add_awards(
    program: Program, problem: Problem, commitment: Commitment, off: Linear, explicit: Bools
) -> tuple[Linear, Linear]:
    """reserve_offer[o, t]:   online[o, t] <= MW offered * on[g, t]
    standby_offer[o, t]:   offline[o, t] <= MW offered * off[g, t],   where `off` counts those that could start
    """
    arrays, offers = problem.arrays, problem.arrays.reserve_offers
    on, off = commitment.on[offers.unit], off[offers.unit]
    most_on, least_on = on.value(program.upper), on.value(program.lower)
    most_off, least_off = off.value(program.lower).clip(0), off.value(program.upper)
    cost = offers.price * arrays.period_hours
    usable_mw = offers.mw * (deliverable_mw(arrays) > 0) * explicit[:, None]
    online = program.add_columns("reserve", usable_mw * most_on, cost=cost)
    offline = program.add_columns("standby", usable_mw * offers.offline[:, None] * most_off, cost=cost)
    undecided = least_on < most_on
    span_mw = (arrays.units.p_max - arrays.units.p_min)[offers.unit]
    binds = (usable_mw > 0) & (usable_mw < span_mw) & (usable_mw <= deliverable_mw(arrays))
    program.add_rows("reserve_offer", online - on * usable_mw, upper=0, where=undecided & binds)
    standby_excess = offline - off * usable_mw
    program.add_rows("standby_offer", standby_excess, upper=0, where=(least_off < most_off) & (offline.index >= 0))
    return online, offline


def _add_response_times(
    program: Program, name: str, arrays: CaseArrays, awards: Linear, able: Linear, possible: Bools, span_mw: Floats
) -> None:
    """response[g, t]:   sum of award / rate, over one direction's products due within M minutes, <= M able[g, t]"""
    offers, units = arrays.reserve_offers, arrays.units
    upward, minutes = arrays.products.upward[offers.product], arrays.products.response_min[offers.product]
    timed = possible & np.isfinite(minutes) & (offers.rate_mw_per_min > 0)
    for up, due in sorted(set(zip(upward[timed].tolist(), minutes[timed].tolist(), strict=True))):
        minutes_per_mw = (timed & (upward == up) & (minutes <= due)) / np.maximum(offers.rate_mw_per_min, 1e-30)
        slowest = np.zeros(len(units.names))
        np.maximum.at(slowest, offers.unit, minutes_per_mw)
        at_most = sum_by(offers.unit, offers.mw * minutes_per_mw[:, None], len(units.names))
        binds = np.minimum(at_most, slowest[:, None] * span_mw) > due
        needed = (awards * minutes_per_mw[:, None]).sum_by(offers.unit, len(units.names))
        # Scaled to MW, as every other row is.
        excess = (needed - able * due) * (1 / np.where(slowest > 0, slowest, 1))[:, None]
        program.add_rows(f"{name}.{'up' if up else 'down'}.{due:g}", excess, upper=0, where=binds)
