"""What is to be optimised. A rule states a `Problem`, and the toolkit builds and solves it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from gateclose._errors import ClearingError
from gateclose.arrays.base import Bools, Floats, sum_by
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.curves import Curves
from gateclose.arrays.dispatch import Dispatch
from gateclose.grid.flows import at_line_ends, bought_losses
from gateclose.grid.islands import find_islands

if TYPE_CHECKING:
    from gateclose.model.build import Model

MW_TOLERANCE = 1e-7
_UNSETTLED_MW = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A day's unit commitment. Start from `as_bid`, and vary it with `dataclasses.replace`."""

    arrays: CaseArrays
    supply: Curves
    """What each unit offers above `supply.floor_mw`, which is its least output when on."""
    running_cost: Floats
    """Per hour at that least output, by unit and period."""
    must_be_on: Bools
    may_be_on: Bools
    network: Literal["dc", "lossy_dc", "ac", "islands", "zonal", "none"] = "dc"
    """`islands` balances each island, and `zonal` each zone. Both leave out the limits of lines and interfaces.
    `lossy_dc` and `ac` are not linear, so they are solved to a local optimum, with no proven bound."""
    transfer_share: float = 1
    """Under `zonal`: the part of the limits of the lines between two zones that trade may use."""
    secure: bool = False
    """With line limits: whether the loss of any one line that splits no island must keep to emergency limits."""
    substitution: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each reserve product, the products that count towards its requirement. By default, itself."""
    products: Collection[str] | None = None
    """The reserve products to buy. By default all of them, or none if a schedule is `held`."""
    reserve_margin: bool = False
    """Whether to commit enough units for the products that are left to be bought later."""
    shortage_price: float | None = None
    reserve_shortage_price: Mapping[str, float] = field(default_factory=dict)
    margin: float = 0
    """Capacity to keep spare beyond demand and upward reserve, as a part of demand."""
    extra_load_mw: Floats | None = None
    """By bus and period."""
    slack_mw: float = 0
    """How far each bus may be out of balance. The columns `unserved` and `excess` cost nothing unless extended."""
    held: Dispatch | None = None
    """A schedule whose demand, storage and reserve awards stay as they are; under `islands`, so do its links,
    unless an island needs them to move. With a `shortage_price`, more of its fixed demand may go unserved.
    Any `products` are bought anew. The losses that it supplies stay loads, unless `extra_load_mw` is given."""
    storage_mw: Floats | None = None
    """A plan for storage to keep, by store and period."""
    demand_response: Curves | None = None
    """With `held`, by demand: offers to take less, which supply power as a unit does. Below 0 MW, it takes more."""
    extensions: tuple[Callable[[Model], None], ...] = ()
    """Each is called with every model built, to add columns, rows or costs of its own."""
    angle_limits: bool = False
    """Whether the lines' angle limits bind DC flows. `as_bid` takes it from the case. Under `ac` they always bind."""
    storage_move_cost: float | None = None
    """With `held`: stores may leave their plan, at this cost for each MWh of change."""

    def __post_init__(self) -> None:
        if self.network not in ("dc", "lossy_dc", "ac", "islands", "zonal", "none"):
            raise ValueError(f"network should be dc, lossy_dc, ac, islands, zonal or none, not {self.network!r}")
        if unknown := set(self.products or ()) - set(self.arrays.products.names):
            raise ValueError(f"the case has no product {min(unknown)!r}")

    @property
    def _has_losses(self) -> bool:
        return self.network in ("lossy_dc", "ac")

    @cached_property
    def _held_losses_mw(self) -> Floats | None:
        """By line and period."""
        if self.held is None or self.extra_load_mw is not None or self._has_losses:
            return None
        return bought_losses(self.arrays, self.held)

    @cached_property
    def _extra_load_mw(self) -> Floats:
        """By bus and period: `extra_load_mw`, or else the held schedule's losses."""
        arrays = self.arrays
        if self.held is None or self._held_losses_mw is None:
            return np.zeros((len(arrays.buses.names), arrays.periods)) + (
                0 if self.extra_load_mw is None else self.extra_load_mw
            )
        load_mw, islands = at_line_ends(arrays, self._held_losses_mw), find_islands(arrays)
        # What the power flow left unsettled must not make a unit move.
        left_mw = arrays.injection(self.held) - arrays.buses.shunt_mw[:, None] - load_mw
        left_mw = sum_by(islands.of_bus, left_mw, len(islands.reference_bus))
        load_mw[islands.reference_bus] += np.where(abs(left_mw) < _UNSETTLED_MW, left_mw, 0)
        return load_mw

    @property
    def _bought(self) -> Bools:
        """By product."""
        names = self.arrays.products.names
        return np.array([self.held is None if self.products is None else name in self.products for name in names])

    @property
    def _provided_for(self) -> Bools:
        """By requirement: whether it is bought, or has a margin kept for it."""
        return self._bought[self.arrays.requirements.product] | (self.reserve_margin and self.held is None)

    @staticmethod
    def as_bid(arrays: CaseArrays) -> Problem:
        """Least bid cost on the DC network. Raises ClearingError if a unit's own limits contradict each other."""
        units = arrays.units
        must_be_on, may_be_on = _status_limits(arrays)
        return Problem(
            arrays=arrays,
            supply=arrays.offers.between(units.p_min, units.p_max),
            running_cost=units.no_load_cost[:, None] + arrays.offers.cost(units.p_min),
            must_be_on=must_be_on,
            may_be_on=may_be_on,
            angle_limits=arrays.case.settings.dc_angle_limits,
        )

    def committed(self, on: Bools) -> Problem:
        """The same problem with every unit's status fixed."""
        return replace(self, must_be_on=on, may_be_on=on)


def _status_limits(arrays: CaseArrays) -> tuple[Bools, Bools]:
    units = arrays.units
    period = np.arange(arrays.periods)
    held, was_on = period < units.held_periods[:, None], units.initially_on[:, None]
    reasons_on = {
        "it must run": units.must_run_in,
        "its minimum up time from the day before keeps it on": held & was_on,
        "its initial_mw is above its shutdown_mw, so it cannot stop": (period == 0)
        & ~units.falls_freely
        & (units.initial_mw > units.shutdown_mw + MW_TOLERANCE)[:, None],
    }
    could_start = np.maximum.accumulate(~held & (units.startup_mw[:, None] >= units.p_min - MW_TOLERANCE), axis=1)
    reasons_off = {
        "its p_max is below its p_min": units.p_max < units.p_min - MW_TOLERANCE,
        "it offers less than its p_min": arrays.offers.top_mw < units.p_min - MW_TOLERANCE,
        "its minimum down time from the day before keeps it off": held & ~was_on,
        "its startup_mw is below its p_min, so it cannot start": ~was_on & ~could_start,
    }
    on, off = (np.any(list(reasons.values()), axis=0) for reasons in (reasons_on, reasons_off))
    conflicts = []
    for unit in np.flatnonzero((on & off).any(axis=1)):
        first = int((on & off)[unit].argmax())
        why_on, why_off = (
            next(reason for reason, holds in reasons.items() if holds[unit, first])
            for reasons in (reasons_on, reasons_off)
        )
        conflicts.append(f"unit {units.names[unit]}, period {first + 1}: {why_on}, but {why_off}")
    if conflicts:
        raise ClearingError("\n  ".join(["no schedule keeps to the units' own limits", *conflicts]))
    return on, ~off
