"""Each unit's cheapest path through the day, and its cheapest through every choice, by dynamic programming.

A path is runs and rests in turn. Each goes from its first period to the one after its last, and the day's length
stands for "to the end".
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints

_MOST_CELLS = 300_000


@dataclass(frozen=True)
class Choices:
    """A cost for each choice, by period and unit. It is infinite where the choice is ruled out."""

    on: Floats
    off: Floats
    start: Floats
    stop: Floats


@dataclass(frozen=True)
class Timing:
    """The last axis of each array is the unit."""

    initially_on: Bools
    min_up_periods: Ints
    min_down_periods: Ints
    brief_run: Floats
    """By period: what a run costs more if it starts then and stops in the next."""
    restart: Floats
    """By the period of a stop and that of the next start: what that start costs more."""


def cheapest_paths(costs: Choices, timing: Timing) -> tuple[Floats, Choices]:
    """The least cost of each unit's day, and the least if it makes each choice."""
    periods, units = costs.on.shape
    at_a_time = max(_MOST_CELLS // periods**2, 1)
    parts = [
        _cheapest(
            Choices(*(getattr(costs, field.name)[:, first : first + at_a_time] for field in fields(costs))),
            Timing(*(getattr(timing, field.name)[..., first : first + at_a_time] for field in fields(timing))),
        )
        for first in range(0, units, at_a_time)
    ]
    best, *through = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    return best, Choices(*through)


def _cheapest(costs: Choices, timing: Timing) -> tuple[Floats, ...]:
    periods, units = costs.on.shape
    run, first_run = _spells(costs.on, costs.start, timing.min_up_periods, timing.initially_on)
    rest, first_rest = _spells(costs.off, costs.stop, timing.min_down_periods, ~timing.initially_on)
    early = np.arange(periods - 1)
    run[early, early + 1] += timing.brief_run[:-1]
    rest[:, :-1] += timing.restart

    to_stop, to_start = first_run.copy(), first_rest.copy()
    for period in range(1, periods + 1):
        np.minimum(to_stop, to_start[period - 1] + run[period - 1], out=to_stop)
        np.minimum(to_start, to_stop[period - 1] + rest[period - 1], out=to_start)
    from_stop, from_start = np.zeros((2, periods + 1, units))
    for period in reversed(range(periods)):
        from_start[period] = (run[period, period + 1 :] + from_stop[period + 1 :]).min(axis=0)
        from_stop[period] = (rest[period, period + 1 :] + from_start[period + 1 :]).min(axis=0)

    return (
        np.minimum(to_stop[-1], to_start[-1]),
        _covering(to_start[:-1, None] + run + from_stop, first_run + from_stop),
        _covering(to_stop[:-1, None] + rest + from_start, first_rest + from_start),
        (to_start + from_start)[:-1],
        (to_stop + from_stop)[:-1],
    )


def _spells(staying: Floats, entering: Floats, shortest: Ints, carried_over: Bools) -> tuple[Floats, Floats]:
    """The cost of a spell by its first period, its end and the unit; and by end and unit, that of yesterday's."""
    periods, barred = len(staying), np.isinf(staying)
    so_far, bars = (
        np.cumsum(np.pad(part, ((1, 0), (0, 0))), axis=0) for part in (np.where(barred, 0, staying), barred)
    )
    soonest_end = np.minimum(np.arange(periods)[:, None] + shortest, periods)
    allowed = (bars == bars[:-1, None]) & (np.arange(periods + 1)[:, None] >= soonest_end[:, None])
    spell = np.where(allowed, so_far + (entering - so_far[:-1])[:, None], np.inf)
    return spell, np.where(carried_over & (bars == 0), so_far, np.inf)


def _covering(by_spell: Floats, by_first_spell: Floats) -> Floats:
    """By period and unit: the least over the spells that hold that period."""
    begun, least = by_first_spell.copy(), np.empty_like(by_first_spell[1:])
    for period in range(len(least)):
        np.minimum(begun, by_spell[period], out=begun)
        least[period] = begun[period + 1 :].min(axis=0)
    return least
