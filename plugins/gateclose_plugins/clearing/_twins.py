"""Twins are units that the auction cannot tell apart. Which of them runs must not rest on a name in silence."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import fields, replace

import numpy as np

from gateclose.plugin import CaseArrays, Clearing, Day, Floats, Ints, Notice
from gateclose.toolkit import Problem

# A lossless clearing reads none of these.
_UNSEEN = "bus", "q_min", "q_max", "mvar_per_mw"
_MOST_NAMED = 3


def with_twins_in_order(day: Day, clearing: Clearing) -> Clearing:
    """Where a later stage will meet the grid, the twin that is nearest to demand gets the busiest schedule.

    A swap of twins' schedules changes no cost and no price of the auction.
    """
    problem, arrays, dispatch = clearing.problem, day.arrays, clearing.dispatch
    if problem is None or problem.extensions or day.commitment:
        return clearing
    groups = [units for units in _twins(problem) if (dispatch.on[units] != dispatch.on[units[0]]).any()]
    meets_grid = bool({"redispatch", "losses", "commitment"} & {*day.stages})
    apart = [units for units in groups if meets_grid and len(set(arrays.units.bus[units])) > 1]
    distance, source = np.zeros(len(arrays.units.names)), np.arange(len(arrays.units.names))
    if apart:
        placed = np.concatenate(apart)
        distance[placed] = _distance_to_demand(arrays, arrays.units.bus[placed])
    for units in apart:
        busiest = sorted(units, key=lambda unit: (-dispatch.mw[unit].sum().round(6), (~dispatch.on[unit]).tolist()))
        source[units[np.argsort(distance[units], kind="stable")]] = busiest
    clearing = _swapped(arrays, clearing, source) if apart else clearing
    return replace(clearing, notices=[*clearing.notices, *_decided_by_name(arrays, clearing, groups, distance)])


def _twins(problem: Problem) -> list[Ints]:
    arrays, units, offers = problem.arrays, problem.arrays.units, problem.arrays.reserve_offers
    own = [getattr(units, field.name) for field in fields(units) if field.name not in _UNSEEN]
    traits = [trait for trait in own if isinstance(trait, np.ndarray)]
    traits += [getattr(arrays.offers, field.name) for field in fields(arrays.offers)]
    traits += [arrays.requirements.members.T, arrays.tie_line]
    if problem.network == "zonal":
        traits.append(arrays.zones.of_bus[units.bus])
    elif problem.network != "none":
        traits += [units.bus, arrays.interfaces.unit_weight.T]
    offer_traits = [getattr(offers, field.name) for field in fields(offers) if field.name != "unit"]
    alike = defaultdict(list)
    for unit in range(len(units.names)):
        offered = offers.unit == unit
        key = (*(trait[unit].tobytes() for trait in traits), *(trait[offered].tobytes() for trait in offer_traits))
        alike[key].append(unit)
    return [np.array(found) for found in alike.values() if len(found) > 1]


def _distance_to_demand(arrays: CaseArrays, buses: Ints) -> Floats:
    """The least reactance on a path to each demand, weighted by the MWh that it bids for."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    lines, demands, size = arrays.lines, arrays.demands, len(arrays.buses.names)
    ends = np.minimum(lines.from_bus, lines.to_bus), np.maximum(lines.from_bus, lines.to_bus)
    # Parallel lines add their susceptances.
    graph = coo_array((1 / abs(lines.x), ends), (size, size)).tocsr()
    graph.data = 1 / graph.data
    starts, place = np.unique(buses, return_inverse=True)
    reactance = dijkstra(graph, directed=False, indices=starts)[:, demands.bus]
    # Another island is further than any bus of its own.
    reactance = np.minimum(reactance, 1 + abs(lines.x).sum())
    mwh = (demands.fixed_mw.clip(0) + demands.block_mw.sum(axis=2)).sum(axis=1)
    distance: Floats = (reactance @ mwh / max(mwh.sum(), 1e-30)).round(9)[place]
    return distance


def _swapped(arrays: CaseArrays, clearing: Clearing, source: Ints) -> Clearing:
    """Each unit takes the schedule, the awards and the reserve prices of its source."""
    dispatch, prices, owner = clearing.dispatch, clearing.shadow_prices, arrays.reserve_offers.unit
    first_offer = np.searchsorted(owner, np.arange(len(source)))
    offer = np.arange(len(owner)) + (first_offer[source] - first_offer)[owner]
    dispatch = replace(dispatch, on=dispatch.on[source], mw=dispatch.mw[source], reserve_mw=dispatch.reserve_mw[offer])
    if prices is not None and prices.opportunity_cost is not None:
        prices = replace(prices, opportunity_cost=prices.opportunity_cost[source])
    return replace(clearing, dispatch=dispatch, shadow_prices=prices)


def _decided_by_name(arrays: CaseArrays, clearing: Clearing, groups: list[Ints], distance: Floats) -> list[Notice]:
    on, tied = clearing.dispatch.on, []
    for units in groups:
        for level in (units[distance[units] == each] for each in np.unique(distance[units])):
            if (on[level] != on[level[0]]).any():
                tied.append([arrays.units.names[unit] for unit in level])
    if not tied:
        return []
    named = "; ".join(", ".join(names[:4]) + ", ..." * (len(names) > 4) for names in tied[:_MOST_NAMED])
    more = f"; and {len(tied) - _MOST_NAMED} more sets" if len(tied) > _MOST_NAMED else ""
    message = f"the order of their names decides which of these identical units run: {named}{more}"
    return [Notice(message, "tie_by_name", {"units": tied})]
