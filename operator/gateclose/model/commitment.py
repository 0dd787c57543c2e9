"""Which units run: status, starts and stops, minimum times and start-up costs.

Minimum times follow Rajan and Takriti (2005), and start-up costs Knueven, Ostrowski and Watson (2020).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Ints
from gateclose.arrays.units import Units
from gateclose.model.linear import Columns, Linear
from gateclose.model.problem import MW_TOLERANCE, Problem
from gateclose.model.program import Program


@dataclass(frozen=True)
class Commitment:
    """By unit and period. A unit stands for `count` identical ones, or for none if another stands for it."""

    count: Ints
    undecided: Bools
    """By unit: whether its status is open in any period."""
    on: Columns
    start: Columns
    stop: Columns
    """In the first period off."""


def add_commitment(program: Program, problem: Problem, count: Ints) -> Commitment:
    """status[g, t]:   on[g, t] - on[g, t-1] = start[g, t] - stop[g, t]"""
    units, floor_mw, size = problem.arrays.units, problem.supply.floor_mw, count[:, None]
    least, most = problem.must_be_on * size, problem.may_be_on * size
    yesterday = units.initially_on * count
    least_before, most_before = (np.column_stack([yesterday, bound[:, :-1]]) for bound in (least, most))
    can_start = units.startup_mw[:, None] >= floor_mw - MW_TOLERANCE
    can_stop = np.ones_like(can_start)
    can_stop[:, 1:] = (units.last_mw >= floor_mw - MW_TOLERANCE)[:, :-1]

    most_starts = np.minimum(most, size - least_before) * can_start
    most_stops = np.minimum(most_before, size - least) * can_stop
    least_starts, least_stops = (
        np.clip(least - most_before, 0, most_starts),
        np.clip(least_before - most, 0, most_stops),
    )
    running_cost = problem.running_cost * problem.arrays.period_hours
    commitment = Commitment(
        count=count,
        undecided=(most - least).sum(axis=1) > 0,
        on=program.add_columns("on", most, lower=least, cost=running_cost, integer=True),
        start=program.add_columns("start", most_starts, lower=least_starts, integer=True),
        stop=program.add_columns("stop", most_stops, lower=least_stops, integer=True),
    )
    change = commitment.on - commitment.on.delayed() - commitment.start + commitment.stop
    carried_over = np.outer(yesterday, np.arange(problem.arrays.periods) == 0)
    program.add_rows("status", change, lower=carried_over, upper=carried_over)
    return commitment


def add_minimum_times(program: Program, commitment: Commitment, units: Units) -> None:
    """min_up[g, t]:     the starts of the last UT periods <= on[g, t]
    min_down[g, t]:   the stops of the last DT periods <= count[g] - on[g, t]
    """
    program.add_rows("min_up", commitment.start.trailing_sum(units.min_up_periods) - commitment.on, upper=0)
    recently_stopped = commitment.stop.trailing_sum(units.min_down_periods)
    program.add_rows("min_down", recently_stopped + commitment.on, upper=commitment.count[:, None])


def add_startup_costs(program: Program, commitment: Commitment, units: Units) -> tuple[Ints, Ints]:
    """A start costs the most that it can, less a saving if it is matched with a recent stop.

    restart_after_stop[g, t]:    sum over lags of restart[g, lag, t + lag] <= stop[g, t]
    restart_is_a_start[g, t]:    sum over lags of restart[g, lag, t] <= start[g, t]

    Returns the unit and the lag of each row of `restart`.
    """
    undecided, count = commitment.undecided, commitment.count
    known_costs = units.startup_costs(commitment.on.constant > 0) * (count * ~undecided)[:, None]
    program.add_cost(commitment.start * (units.first_start_cost * undecided[:, None]) + known_costs)

    period = np.arange(units.restart_cost.shape[1])
    can_save = (units.restart_cost < units.first_start_cost[:, -1:]) & (period >= units.min_down_periods[:, None])
    unit, lag = np.nonzero(can_save & undecided[:, None])
    saving = units.first_start_cost[unit] - units.restart_cost[unit, lag][:, None]
    possible = (saving > 0) & (period >= lag[:, None])
    restart = program.add_columns("restart", possible * count[unit, None], cost=-saving)

    def limit(name: str, matched: Linear, events: Linear) -> None:
        total = matched.sum_by(unit, len(count))
        used = total.value(np.ones(len(program.cost))) > 0
        program.add_rows(name, total - events, upper=0, where=used)

    limit("restart_after_stop", restart.delayed(-lag), commitment.stop)
    limit("restart_is_a_start", restart, commitment.start)
    return unit, lag
