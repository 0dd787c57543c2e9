"""Many days that differ only in their units' bids, for a clearing rule that can solve them together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.arrays.case_arrays import CaseArrays


@dataclass(frozen=True, eq=False)
class Profiles:
    menus: Sequence[CaseArrays]
    """The same case with other offers, start-up costs and no-load costs."""
    pick: Ints
    """By profile and unit: the place in `menus` of the case whose bid the unit makes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch:
    """What the whole schedule would give, before rounding to cents. The first axis is by profile."""

    on: Bools
    """By unit and period, as is `mw`."""
    mw: Floats
    price: Floats
    """By period: the mean over demand."""
    revenue: Floats
    """By unit: all that it receives in the day."""
    consumer_payment: Floats
    bid_cost: Floats
