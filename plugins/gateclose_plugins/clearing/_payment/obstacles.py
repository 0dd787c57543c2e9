"""What decides which searches fit a day."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateclose.plugin import Bools
from gateclose.toolkit import Problem


def obstacles(problem: Problem, rule: str) -> Iterator[str]:
    """What the exact search for least payment cannot hold, under this pricing rule."""
    arrays, units, supply = problem.arrays, problem.arrays.units, problem.supply
    before = [np.column_stack([units.initial_mw, mw[:, :-1]]) for mw in (units.p_min, units.p_max)]
    ramps = units.p_max - before[0] > units.ramp_up_mw[:, None], before[1] - units.p_min > units.ramp_down_mw[:, None]
    ends = np.minimum(units.startup_mw, units.shutdown_mw)[:, None] < supply.top_mw
    sells_only = (supply.floor_mw >= 0).all() and (arrays.demands.fixed_mw.sum(axis=0) >= 0).all()
    links, angles = arrays.links, [arrays.lines.angle_min_rad, arrays.lines.angle_max_rad]
    is_special = (links.most_mw - links.least_mw < 2 * links.limit) | np.any(
        [links.loss_mw, links.loss_share, links.price], 0
    )
    found = {
        "ramps": np.any([*ramps, ends]),
        "reserves": arrays.requirements.mw.any(),
        "storage": len(arrays.storage.names),
        "sloped offers": supply.slope.any(),
        "priced demand": arrays.demands.block_mw.any(),
        "a shortage price": problem.shortage_price is not None,
        "N-1 security": problem.secure,
        "one-way, lossy or priced links": is_special.any(),
        "angle limits": problem.angle_limits and problem.network == "dc" and np.isfinite(angles).any(),
        "zones": problem.network == "zonal",
        "losses": problem.network == "lossy_dc" or problem.margin,
        "one price on a network": rule == "highest_offer" and problem.network != "none",
        "one price and negative MW": rule == "highest_offer" and not sells_only,
    }
    return (name for name, is_there in found.items() if is_there)


def costless(problem: Problem) -> Bools:
    """A unit with no p_min, no-load cost or start-up cost runs whenever it may, so that it can set the price."""
    units = problem.arrays.units
    free_to_start = ~(units.first_start_cost.any(axis=1) | units.restart_cost.any(axis=1))
    can_idle = ((units.p_min <= 0) & (units.p_max >= 0)).all(axis=1)
    free: Bools = (can_idle & (units.no_load_cost == 0) & free_to_start)[:, None]
    return free & problem.may_be_on & ~problem.must_be_on
