"""From the relaxation to a schedule: add cuts, then round a few statuses at a time."""

from __future__ import annotations

import math

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.solve.cut_pool import CutPool
from gateclose.solve.lp import WarmLp
from gateclose.solve.relaxation import Bounds, Relaxation
from gateclose.solve.standing import Standing
from gateclose.solve.vertex import Vertex

WHOLE = 1e-6
_MOST_ROUNDS = 12
# Rounding several at once gives worse schedules, so it is for one in this many of the fractions that are left.
_FRACTIONS_FOR_EACH = 40


def add_cuts(lp: WarmLp, cuts: CutPool, references: int, most_per_period: int, cutoff: float = math.inf) -> bool:
    """One round. Says whether any cut was found."""
    if found := cuts.violated(lp.values, references, most_per_period):
        lp.add_rows(found)
        lp.solve(cutoff)
    return bool(found)


def tighten(lp: WarmLp, cuts: CutPool, worthwhile: float, enough: float = math.inf) -> None:
    """Add rounds of cuts until two of them raise the bound by less than `worthwhile`, or it reaches `enough`."""
    bounds = [lp.objective]
    while len(bounds) <= _MOST_ROUNDS and lp.objective < enough and add_cuts(lp, cuts, 12, 3):
        bounds.append(lp.objective)
        if len(bounds) > 2 and bounds[-1] - bounds[-3] < worthwhile:
            break
    if lp.objective < math.inf:
        lp.drop_slack_cuts()


def dive_within(
    relaxation: Relaxation, bounds: Bounds, start: Vertex | None, standing: Standing, cutoff: float = math.inf
) -> None:
    """Look for a schedule below both the cutoff and the best so far: its statuses first, and then the rest."""
    if (lp := relaxation.within(bounds, start)) is None:
        return
    cutoff, statuses = min(cutoff, standing.cost), np.flatnonzero(relaxation.size_mw)
    if _dive(lp, relaxation.cuts, statuses, relaxation.size_mw[statuses], standing.allowance / 10, cutoff):
        rest = np.flatnonzero(relaxation.program.integer & lp.free)
        if _dive(lp, None, rest, np.ones(len(rest)), 0, standing.cost):
            standing.offer(lp.values)


def _dive(lp: WarmLp, cuts: CutPool | None, columns: Ints, size: Floats, tolerable: float, cutoff: float) -> bool:
    """Round up the columns with the largest fraction times size, twice as many each time that it costs little.

    If one alone costs over `tolerable`, try down too. Says whether all the columns ended whole.
    """
    at_once = 1
    if lp.objective == -math.inf:
        lp.solve(cutoff)
    lp.price_by_devex()
    while lp.objective < cutoff:
        if cuts and add_cuts(lp, cuts, 6, 1, cutoff) and lp.objective >= cutoff:
            break
        values, before = lp.values[columns], lp.objective
        fraction = values - np.floor(values + WHOLE)
        if not len(left := np.flatnonzero(fraction > WHOLE)):
            return True
        at_once = max(min(at_once, len(left) // _FRACTIONS_FOR_EACH), 1)
        chosen = columns[left[np.argsort(-(fraction * size)[left], kind="stable")[:at_once]]]
        if at_once == 1:
            _round(lp, chosen, tolerable, cutoff)
        elif not _round_up(lp, chosen, min(before + tolerable, cutoff)):
            at_once //= 4
            continue
        at_once *= 2 if lp.objective - before < tolerable / 10 else 1
    return False


def _round_up(lp: WarmLp, columns: Ints, cutoff: float) -> bool:
    """Undone if it costs `cutoff` or more."""
    basis, lower, upper = lp.basis(), lp.lower[columns], lp.upper[columns]
    lp.set_bounds(columns, np.ceil(lp.values[columns]), upper)
    if lp.solve(cutoff) < cutoff:
        return True
    lp.set_bounds(columns, lower, upper)
    lp.restore(basis)
    lp.solve()
    return False


def _round(lp: WarmLp, column: Ints, tolerable: float, cutoff: float) -> None:
    before, ceiling, lower, upper = lp.objective, np.ceil(lp.values[column]), lp.lower[column], lp.upper[column]
    lp.set_bounds(column, ceiling, upper)
    rounded_up = lp.solve(cutoff)
    if rounded_up <= before + tolerable:
        return
    basis = lp.basis()
    lp.set_bounds(column, lower, ceiling - 1)
    if lp.solve(min(rounded_up, cutoff)) >= rounded_up and rounded_up < cutoff:
        lp.set_bounds(column, ceiling, upper)
        lp.restore(basis)
        lp.solve()
