"""Generating units as arrays, with times counted in periods."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gateclose.arrays.base import Bools, Bundle, Floats, Ints, floats
from gateclose.case import rows
from gateclose.case.case import Case, by_period

_TIME_TOLERANCE = 1e-9
TOLERANCE_MW = 1e-7


class GivenWay(NamedTuple):
    unit: int
    t: int
    limit: Literal["must_run", "min_up_h", "shutdown_mw", "ramp_down_mw_per_min"]


@dataclass(frozen=True, eq=False)
class Units(Bundle):
    """Each array is by unit, or by unit and period. A limit that is absent is infinite."""

    names: tuple[str, ...]
    owners: tuple[str, ...]
    bus: Ints
    p_min: Floats
    p_max: Floats
    no_load_cost: Floats
    must_run: Bools
    ramp_up_mw: Floats
    """Per period, as is `ramp_down_mw`."""
    ramp_down_mw: Floats
    startup_mw: Floats
    shutdown_mw: Floats
    min_up_periods: Ints
    min_down_periods: Ints
    initially_on: Bools
    initial_mw: Floats
    """NaN where nothing ties period 1 to the day before."""
    held_periods: Ints
    """How long yesterday's minimum time keeps the unit in its initial state."""
    restart_cost: Floats
    """By the number of periods since a stop within the day."""
    first_start_cost: Floats
    """By period, for a unit that has been off since before the day."""
    q_min: Floats
    q_max: Floats
    mvar_per_mw: Floats
    """NaN for a unit that holds its bus's voltage. Any other has a constant power factor, and q limits of 0."""
    may_start: Bools
    """By period: whether it is available, free of yesterday's minimum down time, and able to reach its p_min."""
    rest_periods: Ints
    """How long after a stop it may not start again. Unlike `min_down_periods`, it can be 0."""
    must_run_in: Bools
    """By period: `must_run`, but for an outage and the minimum down time that follows."""
    falls_freely: Bools
    """By period: whether an outage lifts its shut-down limit and its ramp down, from the period before."""
    given_way: tuple[GivenWay, ...] = ()
    """Each limit that availability outranks, with its unit and period index."""

    @property
    def last_mw(self) -> Floats:
        """By period: the most that it may give if it is off in the next."""
        is_lifted = np.pad(self.falls_freely[:, 1:], ((0, 0), (0, 1)))
        return np.where(is_lifted, np.inf, self.shutdown_mw[:, None])

    @property
    def holds_voltage(self) -> Bools:
        return np.isnan(self.mvar_per_mw)

    def startup_costs(self, on: Bools) -> Floats:
        """The cost of each start in a commitment, by unit and period. More axes may come first."""
        period, was_on = np.arange(on.shape[-1]), np.roll(on, 1, axis=-1)
        was_on[..., 0] = self.initially_on
        last_stop = np.maximum.accumulate(np.where(was_on & ~on, period, -1), axis=-1)
        restart = self.restart_cost[np.arange(len(self.names))[:, None], period - np.maximum(last_stop, 0)]
        return np.where(on & ~was_on, np.where(last_stop >= 0, restart, self.first_start_cost), 0.0)


def unit_arrays(case: Case, bus_index: Mapping[str, int]) -> Units:
    units = sorted(case.units, key=lambda unit: unit.unit)
    minutes = case.settings.period_minutes

    def column(name: str, blank: float = np.inf) -> Floats:
        return floats([getattr(unit, name) for unit in units], blank)

    def in_periods(hours: Floats) -> Ints:
        whole = np.ceil(hours / case.period_hours - _TIME_TOLERANCE)
        return np.clip(whole, 0, case.periods + 1).astype(np.intp)

    initial_h = column("initial_h", -np.inf)
    initially_on = initial_h > 0
    p_min, p_max = _limits(case, units)
    mvar_per_mw = column("mvar_per_mw", np.nan)
    elapsed_h = np.tile(np.arange(case.periods) * case.period_hours, (len(units), 1))
    held_periods = in_periods(np.where(initially_on, column("min_up_h"), column("min_down_h")) - abs(initial_h))
    is_held_off = ~initially_on[:, None] & (np.arange(case.periods) < held_periods[:, None])
    return Units(
        names=tuple(unit.unit for unit in units),
        owners=tuple(unit.owner for unit in units),
        bus=np.array([bus_index[unit.bus] for unit in units], dtype=np.intp),
        p_min=p_min,
        p_max=p_max,
        no_load_cost=column("no_load_cost"),
        must_run=column("must_run") > 0,
        ramp_up_mw=column("ramp_up_mw_per_min") * minutes,
        ramp_down_mw=column("ramp_down_mw_per_min") * minutes,
        startup_mw=column("startup_mw"),
        shutdown_mw=column("shutdown_mw"),
        min_up_periods=np.maximum(in_periods(column("min_up_h")), 1),
        min_down_periods=np.maximum(in_periods(column("min_down_h")), 1),
        initially_on=initially_on,
        initial_mw=np.where(initially_on, column("initial_mw", np.nan), np.nan),
        held_periods=held_periods,
        restart_cost=_tier_costs(case, units, elapsed_h),
        first_start_cost=_tier_costs(case, units, elapsed_h + np.maximum(-initial_h, 0)[:, None]),
        q_min=np.where(np.isnan(mvar_per_mw), column("q_min", -np.inf), 0),
        q_max=np.where(np.isnan(mvar_per_mw), column("q_max"), 0),
        mvar_per_mw=mvar_per_mw,
        may_start=~is_held_off & (np.minimum(p_max, column("startup_mw")[:, None]) >= p_min - TOLERANCE_MW),
        rest_periods=in_periods(column("min_down_h")),
        must_run_in=np.outer(column("must_run"), np.ones(case.periods)) > 0,
        falls_freely=np.zeros(p_max.shape, dtype=bool),
    )


def _limits(case: Case, units: list[rows.Unit]) -> tuple[Floats, Floats]:
    p_min = np.repeat([[float(unit.p_min)] for unit in units], case.periods, axis=1)
    p_max = np.repeat([[float(unit.p_max)] for unit in units], case.periods, axis=1)
    changes = by_period(case.availability, lambda row: row.unit, case.periods)
    for index, unit in enumerate(units):
        if found := changes.get(unit.unit):
            p_min[index] = floats([day[0].p_min if day else None for day in found], unit.p_min)
            p_max[index] = floats([day[0].p_max if day else None for day in found], unit.p_max)
    return p_min, p_max


def _tier_costs(case: Case, units: list[rows.Unit], off_h: Floats) -> Floats:
    """A start sooner than the first tier costs as the first tier."""
    tiers: dict[str, list[rows.Startup]] = defaultdict(list)
    for tier in sorted(case.startups, key=lambda tier: tier.off_h):
        tiers[tier.unit].append(tier)
    costs = np.empty_like(off_h)
    for index, unit in enumerate(units):
        own = tiers[unit.unit]
        costs[index] = own[0].cost if own else unit.startup_cost
        for tier in own[1:]:
            costs[index, off_h[index] >= tier.off_h - _TIME_TOLERANCE] = tier.cost
    return costs
