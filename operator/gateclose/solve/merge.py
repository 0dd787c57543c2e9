"""Search identical units as one count, and split the counts back into named units.

This is exact for units whose ramps never bind (Knueven, Ostrowski and Watson, 2018).
"""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from gateclose.arrays.base import Bools, Ints
from gateclose.arrays.units import Units
from gateclose.model.output import ramps_that_bind
from gateclose.model.problem import Problem
from gateclose.model.program import Program
from gateclose.solve.effort import Watch
from gateclose.solve.lp import WarmLp


def representatives(problem: Problem) -> Ints:
    """By unit: the first unit that is the same in every respect that the problem can see."""
    arrays, units, offers = problem.arrays, problem.arrays.units, problem.arrays.reserve_offers
    itself = np.arange(len(units.names))
    if problem.extensions or problem.held is not None:
        return itself
    unseen = {
        "names",
        "owners",
        "initial_mw",
        "held_periods",
        "q_min",
        "q_max",
        "mvar_per_mw",
        "given_way",
        *(["may_start", "rest_periods"] * (not offers.offline.any())),
        *(["bus"] * (problem.network in ("zonal", "none"))),
    }
    traits = [getattr(units, field.name) for field in fields(units) if field.name not in unseen]
    traits += [getattr(problem.supply, field.name) for field in fields(problem.supply)]
    traits += [problem.running_cost, problem.must_be_on, problem.may_be_on, arrays.tie_line]
    traits += [arrays.zones.of_bus[units.bus]] if problem.network == "zonal" else []
    traits += [arrays.requirements.members.T, arrays.interfaces.unit_weight.T]
    offer_traits = [getattr(offers, field.name) for field in fields(offers) if field.name != "unit"]
    fast = ~np.logical_or(*ramps_that_bind(units)).any(axis=1)

    first: dict[tuple[bytes, ...], int] = {}
    for unit in np.flatnonzero(fast).tolist():
        own_offers = offers.unit == unit
        key = (*(trait[unit].tobytes() for trait in traits), *(trait[own_offers].tobytes() for trait in offer_traits))
        itself[unit] = first.setdefault(key, unit)
    return itself


def split(units: Units, representative: Ints, on: Ints, start: Ints, stop: Ints) -> Bools | None:
    """Each unit's status, given how many of its kind are on, start and stop. None if that cannot be done."""
    status = on > 0
    count = np.bincount(representative, minlength=len(representative))
    for kind in np.flatnonzero(count > 1).tolist():
        members = np.flatnonzero(representative == kind)
        if np.isin(on[kind], (0, len(members))).all() and not (start[kind] * stop[kind]).any():
            status[members] = on[kind] > 0
            continue
        restarts = _match(units, kind, len(members), start[kind], stop[kind])
        if restarts is None:
            return None
        status[members] = _play(len(members), units, kind, stop[kind], restarts)
    return status


def _match(units: Units, kind: int, count: int, start: Ints, stop: Ints) -> Ints | None:
    """The cheapest pairing of starts with earlier stops, by stop and start. The last stop is "before the day"."""
    lag = np.arange(len(start)) - np.arange(len(start))[:, None]
    allowed = np.vstack([lag >= units.min_down_periods[kind], np.ones(len(start), bool)])
    cost = np.vstack([units.restart_cost[kind][np.maximum(lag, 0)], units.first_start_cost[kind]])
    stopped = np.append(stop, count * (not units.initially_on[kind]))
    program = Program()
    pairs = program.add_columns("pair", allowed * np.minimum.outer(stopped, start), cost=cost)
    program.add_rows("every_start", pairs.sum(axis=0), lower=start, upper=start)
    program.add_rows("each_stop_once", pairs.sum(axis=1), upper=stopped)
    lp = WarmLp.whole(program, Watch.to_finish())
    return pairs.value(lp.values).round().astype(np.intp) if lp.solve() < np.inf else None


def _play(count: int, units: Units, kind: int, stop: Ints, restarts: Ints) -> Bools:
    """Of the units that may stop, the latest to have started does, so that one unit bears both limits."""
    periods = len(stop)
    running = np.full(count, units.initially_on[kind])
    since = np.full(count, np.iinfo(np.int32).min)
    status = np.empty((count, periods), dtype=bool)
    for period in range(periods):
        may_stop = np.flatnonzero(running & (since <= period - units.min_up_periods[kind]))
        stopping = may_stop[np.argsort(since[may_stop], kind="stable")][::-1][: stop[period]]
        running[stopping], since[stopping] = False, period
        for stopped_at in np.flatnonzero(restarts[:, period]):
            waiting = ~running & (since < 0 if stopped_at == periods else since == stopped_at)
            starting = np.flatnonzero(waiting)[: restarts[stopped_at, period]]
            running[starting], since[starting] = True, period
        status[:, period] = running
    return status
