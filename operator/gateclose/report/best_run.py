"""The run that would have paid a unit best while it was off, on energy alone and without its ramps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gateclose.audit.offers import UnitOffer
from gateclose.report.explanation import runs_of

_MOST_TRIED = 500


class BestRun(NamedTuple):
    first: int
    last: int
    worth: float
    cost: float


def best_run(
    offer: UnitOffer, on: Sequence[bool], price: Sequence[float], free: Sequence[int], hours: float
) -> BestRun | None:
    """Within the `free` periods, and with the rest of its schedule as it is. None if no run keeps its minimum times."""
    mw = {p: _best_mw(offer, p - 1, price[p - 1]) for p in free}
    worth, cost = {p: price[p - 1] * mw[p] * hours for p in free}, {p: offer.energy_cost(p - 1, mw[p]) for p in free}
    spans = []
    for run in runs_of(free):
        so_far = np.cumsum([0, *(worth[p] - cost[p] - offer.unit.no_load_cost * hours for p in run)])
        first, last = np.triu_indices(len(run))
        # A run that joins another needs no start, and may be short. So those are tried first.
        is_long = ((last - first + 1) * hours >= offer.unit.min_up_h - 1e-9) | (last == len(run) - 1)
        joins = (first == 0) | (last == len(run) - 1)
        for chosen in (joins, is_long & ~joins):
            best = np.flatnonzero(chosen)[np.argsort((so_far[first] - so_far[last + 1])[chosen], kind="stable")]
            spans += [range(run[first[k]], run[last[k]] + 1) for k in best[:_MOST_TRIED]]
    found, as_cleared = [], sum(offer.commitment_costs(on))
    for span in spans:
        status = [was or t + 1 in span for t, was in enumerate(on)]
        if _keeps_minimum_times(offer, status):
            extra = sum(offer.commitment_costs(status)) - as_cleared + sum(cost[p] for p in span)
            found.append(BestRun(span[0], span[-1], round(sum(worth[p] for p in span), 2), round(extra, 2)))
    return max(found, key=lambda run: run.worth - run.cost, default=None)


def _best_mw(offer: UnitOffer, t: int, price: float) -> float:
    mw = offer.p_min[t]
    for width, first, last in offer._pieces(t, mw, offer.p_max[t]):
        mw += width * (min(max((price - first) / (last - first), 0), 1) if last > first else price > first)
    return mw


def _keeps_minimum_times(offer: UnitOffer, status: Sequence[bool]) -> bool:
    return all(
        is_on == was_on or hours >= (offer.unit.min_up_h if was_on else offer.unit.min_down_h) - 1e-9
        for t, (is_on, (was_on, hours)) in enumerate(zip(status, offer.hours_before(status), strict=True))
        if t not in offer.outages.cut_short
    )
