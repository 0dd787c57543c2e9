"""From the relaxation to a schedule: add cuts, then round one status at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.model.program import SparseRows
from gateclose.solve.cuts import RoundingCuts
from gateclose.solve.lp import WarmLp

WHOLE = 1e-6
_MOST_ROUNDS = 12
DEVEX = "simplex_dual_edge_weight_strategy", 1


def add_cuts(lp: WarmLp, cutters: Sequence[RoundingCuts], references: int, most_per_period: int) -> bool:
    """One round. Says whether any cut was found."""
    cuts = [cut for cutter in cutters for cut in cutter.violated(lp.values, references, most_per_period)]
    if cuts:
        lp.add_rows(SparseRows.join(cuts))
        lp.solve()
    return bool(cuts)


def tighten(lp: WarmLp, cutters: Sequence[RoundingCuts], worthwhile: float, enough: float = math.inf) -> None:
    """Add rounds of cuts until two of them raise the bound by less than `worthwhile`, or it reaches `enough`."""
    bounds = [lp.objective]
    while len(bounds) <= _MOST_ROUNDS and lp.objective < enough and add_cuts(lp, cutters, 12, 3):
        bounds.append(lp.objective)
        if len(bounds) > 2 and bounds[-1] - bounds[-3] < worthwhile:
            break
    if lp.objective < math.inf:
        lp.drop_slack_cuts()


def dive(
    lp: WarmLp, cutters: Sequence[RoundingCuts], columns: Ints, size: Floats, tolerable: float, cutoff: float
) -> Floats | None:
    """Round up the column with the largest fraction times size; if that costs over `tolerable`, try down too."""
    lp.solve(cutoff)
    lp.set_option(*DEVEX)
    while lp.objective < cutoff:
        add_cuts(lp, cutters, 6, 1)
        if lp.objective >= cutoff:
            break
        values = lp.values[columns]
        fraction = values - np.floor(values + WHOLE)
        if (fraction <= WHOLE).all():
            return lp.values
        column = columns[[np.argmax((fraction > WHOLE) * fraction * size)]]
        _round(lp, column, tolerable, cutoff)
    return None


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
