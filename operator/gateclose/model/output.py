"""What running units produce: offer blocks and ramps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.curves import Curves
from gateclose.arrays.units import Units
from gateclose.model.commitment import Commitment
from gateclose.model.linear import Columns, Linear
from gateclose.model.problem import MW_TOLERANCE, Problem
from gateclose.model.program import Program
from gateclose.model.states import States


@dataclass(frozen=True)
class Output:
    mw: Linear
    above_floor_mw: Linear
    blocks: Columns
    """By unit, period and block, for the units whose status is known."""


def block_room_mw(states: States, supply: Curves) -> Floats:
    """By state, period and block: the part of the block that the state allows."""
    room_mw: Floats = np.clip(
        states.output_mw[..., None] - supply.start_mw[states.unit], 0, supply.width_mw[states.unit]
    )
    return room_mw


def add_output(program: Program, problem: Problem, commitment: Commitment, states: States) -> Output:
    supply, hours, undecided = problem.supply, problem.arrays.period_hours, commitment.undecided[:, None, None]
    room_mw = block_room_mw(states, supply)
    known_mw = np.zeros(supply.width_mw.shape)
    np.add.at(known_mw, states.unit, room_mw * states.share.constant[..., None])
    blocks = program.add_columns(
        "block", known_mw * ~undecided, cost=supply.price * hours, _curvature=supply.slope * hours
    )
    above_floor = blocks.sum(axis=2) + _add_breakpoints(program, supply, hours, commitment, states, room_mw)
    return Output(above_floor + commitment.on * supply.floor_mw, above_floor, blocks)


def _add_breakpoints(
    program: Program, supply: Curves, hours: float, commitment: Commitment, states: States, room_mw: Floats
) -> Linear:
    """Where status is open, output is a weighted mean of the ends of the blocks, which needs few rows.

    block_limit.k[g, t]:   the weights of block k and above <= the part of block k that the unit's state allows
    """
    real = (supply.width_mw > 0) & commitment.undecided[:, None, None]
    if (real & (supply.slope != 0)).any():
        raise ValueError("sloped offers need a known commitment; replace them by steps first")
    cost = np.cumsum(supply.width_mw * supply.price, axis=2) * hours
    weight = program.add_columns("breakpoint", real * commitment.count[:, None, None], cost=cost)

    allowed = room_mw / np.maximum(supply.width_mw, 1e-30)[states.unit]
    tighter = np.zeros(real.shape, dtype=bool)
    np.logical_or.at(tighter, states.unit, abs(np.diff(allowed, axis=2, prepend=2)) > 1e-12)
    block = np.arange(real.shape[2])
    for k in np.flatnonzero((real & tighter).any(axis=(0, 1))):
        excess = (weight * (block >= k)).sum(axis=2) - states.total(allowed[..., k])
        program.add_rows(f"block_limit.{k + 1}", excess, upper=0, where=(real & tighter)[..., k])
    return (weight * np.cumsum(supply.width_mw, axis=2)).sum(axis=2)


def ramps_that_bind(units: Units) -> tuple[Bools, Bools]:
    """By unit and period: whether the rise, and the fall, from the period before could exceed the ramp."""
    least_before, most_before = (np.column_stack([units.initial_mw, mw[:, :-1]]) for mw in (units.p_min, units.p_max))
    return (
        units.p_max - least_before > units.ramp_up_mw[:, None] + MW_TOLERANCE,
        (most_before - units.p_min > units.ramp_down_mw[:, None] + MW_TOLERANCE) & ~units.falls_freely,
    )


def winding_down(units: Units) -> Bools:
    """By unit and period: whether yesterday's output keeps it on, as it cannot yet have ramped down to a stop."""
    period = np.arange(units.p_max.shape[1])
    least_before = units.initial_mw[:, None] - np.minimum(units.ramp_down_mw, 1e15)[:, None] * period
    is_too_high: Bools = least_before > units.shutdown_mw[:, None] + 1e-4
    return is_too_high & ~np.logical_or.accumulate(units.falls_freely, axis=1)


def add_ramps(program: Program, problem: Problem, commitment: Commitment, above: Linear, reserve: Linear) -> None:
    """With `above` measured from the floor, and RU, RD, SU and SD adjusted to match:

    ramp_up[g, t]:     above[t] + reserve[t] - above[t-1] <= RU (on[t] - start[t]) + SU start[t]
    ramp_down[g, t]:   above[t-1] - above[t] <= RD (on[t] - start[t]) + SD stop[t]

    A unit that must stay on for two periods has less still next to a stop or a start (Damci-Kurt et al., 2016).
    """
    units, floor = problem.arrays.units, problem.supply.floor_mw
    up_binds, down_binds = ramps_that_bind(units)
    floor_rise = np.diff(floor, axis=1, prepend=np.nan_to_num(units.initial_mw)[:, None])
    rise = np.where(up_binds, units.ramp_up_mw[:, None] - floor_rise, 0)
    fall = np.where(down_binds, units.ramp_down_mw[:, None] + floor_rise, 0)
    first, last = (
        np.maximum(np.minimum(limit, units.p_max) - floor, 0) for limit in (units.startup_mw[:, None], units.last_mw)
    )
    lasting = units.min_up_periods[:, None] > 1
    start, next_stop, stays = commitment.start, commitment.stop.delayed(-1), commitment.on - commitment.start

    may_rise = stays * rise + start * first - next_stop * (np.maximum(rise - last, 0) * lasting)
    program.add_rows("ramp_up", above + reserve - above.delayed() - may_rise, upper=0, where=up_binds)
    just_started = start.delayed() * (np.maximum(fall - np.roll(first, 1, axis=1), 0) * lasting)
    may_fall = stays * fall + (next_stop * last).delayed() - just_started
    program.add_rows("ramp_down", above.delayed() - above - may_fall, upper=0, where=down_binds)
