"""The states that a running unit can be in, each with its own ceiling on output.

A unit is k periods past a start, k periods short of a stop, running for one period only, or free of all these.
Limits written over such states are tight along the whole ramp path (Pan and Guan, 2016).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.arrays.units import Units
from gateclose.model.commitment import Commitment
from gateclose.model.linear import Linear, ranges
from gateclose.model.problem import MW_TOLERANCE
from gateclose.model.program import Program


@dataclass(frozen=True)
class States:
    """By state and period. The first states, one a unit, are the free ones."""

    units: int
    unit: Ints
    share: Linear
    """How many of the unit are in the state. A unit's shares add up to its status."""
    output_mw: Floats
    reach_mw: Floats
    """The ceiling on output plus reserve that has no response time."""
    briefly: Ints
    """The units that have a state for a run of one period."""

    def total(self, by_state: Floats) -> Linear:
        """By unit and period: the value of the state that the unit is in."""
        return (self.share * by_state).sum_by(self.unit, self.units)


def add_states(program: Program, commitment: Commitment, units: Units) -> States:
    """The minimum up time keeps a unit out of two states at once; where it is one period, `brief` does."""
    every = np.arange(len(units.names))
    after_start, before_stop = _path_lengths(units, commitment.count)
    starter, since = np.repeat(every, after_start), ranges(np.zeros_like(every), after_start)
    stopper, until = np.repeat(every, before_stop), ranges(np.zeros_like(every), before_stop)
    briefly = np.flatnonzero(after_start + before_stop > units.min_up_periods)

    brief = _add_brief_runs(program, commitment, briefly)
    brief_by_unit = brief.sum_by(briefly, len(every))
    starting = commitment.start[starter].delayed(since) - brief_by_unit[starter]
    stopping = commitment.stop[stopper].delayed(-1 - until) - brief_by_unit[stopper]
    limited, limited_unit = Linear.stack([starting, stopping, brief]), np.concatenate([starter, stopper, briefly])
    free = commitment.on - limited.sum_by(limited_unit, len(every))

    rising = units.startup_mw[starter] + since * np.where(since > 0, units.ramp_up_mw[starter], 0)
    falling = units.shutdown_mw[stopper] + until * np.where(until > 0, units.ramp_down_mw[stopper], 0)
    unit = np.concatenate([every, limited_unit])
    falling = np.where(_falls_freely_before_stop(units, stopper, until), np.inf, falling[:, None])

    def ceilings(while_stopping: Floats) -> Floats:
        both = np.minimum(units.startup_mw[:, None], units.last_mw)[briefly]
        running = np.append(np.full(len(every), np.inf), rising)[:, None] * np.ones(both.shape[1])
        ceiling = np.concatenate([running, while_stopping, both])
        within: Floats = np.maximum(np.minimum(ceiling, units.p_max[unit]), units.p_min[unit])
        return within

    share = Linear.stack([free, limited])
    reach_mw = ceilings(np.where(until[:, None] == 0, falling, np.inf))
    return States(len(every), unit, share, ceilings(falling), reach_mw, briefly)


def _falls_freely_before_stop(units: Units, stopper: Ints, until: Ints) -> Bools:
    """By stopping state and period: whether an outage lifts a limit on the way from there to the stop."""
    so_far, periods = units.falls_freely.cumsum(axis=1)[stopper], units.p_max.shape[1]
    stop = np.minimum(np.arange(periods) + 1 + until[:, None], periods - 1)
    is_lifted: Bools = np.take_along_axis(so_far, stop, axis=1) > so_far
    return is_lifted


def _path_lengths(units: Units, count: Ints) -> tuple[Ints, Ints]:
    """How many periods after a start, and before a stop, get a state of their own."""
    periods = units.p_max.shape[1]

    def held_back(first_mw: Floats, ramp_mw: Floats) -> Ints:
        climb_mw = np.maximum(units.p_max.max(axis=1) - first_mw - MW_TOLERANCE, 0)
        steps = np.ceil(climb_mw / np.clip(ramp_mw, MW_TOLERANCE, 1e15))
        return np.array(np.minimum(steps, periods * (count > 0)), dtype=np.intp)

    rising, falling = held_back(units.startup_mw, units.ramp_up_mw), held_back(units.shutdown_mw, units.ramp_down_mw)
    after_start = np.minimum(rising, np.maximum(units.min_up_periods - (falling > 0), 1))
    return after_start, np.minimum(falling, np.maximum(units.min_up_periods - after_start, 1))


def _add_brief_runs(program: Program, commitment: Commitment, unit: Ints) -> Linear:
    """brief_starts[g, t]:   brief[g, t] <= start[g, t]
    brief_stops[g, t]:    brief[g, t] <= stop[g, t+1]
    """
    start, stop = commitment.start[unit], commitment.stop[unit].delayed(-1)
    least, most = (np.minimum(start.value(bound), stop.value(bound)) for bound in (program.lower, program.upper))
    brief = program.add_columns("brief", most, lower=least, integer=True)
    program.add_rows("brief_starts", brief - start, upper=0, where=least < most)
    program.add_rows("brief_stops", brief - stop, upper=0, where=least < most)
    return brief
