"""Congestion relief on adjustment bids, after Conejo, Galiana, Arroyo, García-Bertrand, Chua and Huneault (2003).

The operator minimises the value of the moves, up and down added together. Settlement nets them: a unit that moves
down keeps its auction revenue, and pays back its own price.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gateclose.plugin import Correction, Curves, Day, Floats, RedispatchRule, hookimpl
from gateclose_plugins._corrections import move
from gateclose_plugins.redispatch._offers import (
    Moves,
    RedispatchOptions,
    correction,
    demand_moves,
    enforced,
    flat,
    redispatch_problem,
    unit_moves,
    with_storage,
)

# Even a free move weighs this much, so that nothing moves without need.
_LEAST_WEIGHT = 1e-3


def redispatch(day: Day, options: RedispatchOptions) -> Correction:
    """Move units and demands, at the least value of their adjustment bids, until the DC flows are within limits."""
    bids, least = unit_moves(day), _LEAST_WEIGHT * day.arrays.price_scale
    units = _weights(bids, day.dispatch.mw, least) if bids else _weights_from_energy_offers(day, least)
    demands = _weights(demand_moves(day), np.zeros(day.dispatch.served_mw.shape), least)
    problem = redispatch_problem(day, units, demands, options)
    return correction(day, move(day, problem, options, *with_storage(day, problem)))


def _weights(bids: Moves, mw: Floats, least: float) -> tuple[Curves, Curves]:
    return bids.curves(mw, np.maximum(bids.up_price, least), -np.maximum(abs(bids.down_price), least))


def _weights_from_energy_offers(day: Day, least: float) -> tuple[Curves, Curves]:
    """Each further MW down an offer curve is worth less, which no LP can weigh; so all weigh as the first."""
    offers, units, mw = day.arrays.offers, day.arrays.units, day.dispatch.mw
    room_down, up = np.maximum(mw - units.p_min, 0), offers.between(mw, units.p_max)
    down_price = np.nan_to_num(offers.dearest_price(units.p_min, mw), neginf=0)
    down = flat(mw - room_down, room_down, -np.maximum(abs(down_price), least))
    return down, replace(up, price=np.maximum(up.price, least), slope=up.slope * (up.price >= least))


@hookimpl
def gateclose_redispatch_rules() -> Iterator[RedispatchRule[RedispatchOptions]]:
    yield RedispatchRule("adjustment_bids", redispatch, RedispatchOptions, enforces=enforced, keeps=["outages"])
