"""The day so far, as every mechanism sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from gateclose._errors import PluginError
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.prices import Prices
from gateclose.arrays.surplus import SurplusParts, split_surplus
from gateclose.case.case import Case
from gateclose.market.ledger import Account, Charge, Entry, Posting, shared
from gateclose.market.outcomes import Clearing, Procurement

T = TypeVar("T")


@dataclass(frozen=True)
class Event:
    """One line of the journal."""

    time: str
    """Market time, such as `D-1 10:00`."""
    kind: str
    message: str
    data: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Adjustment:
    event: str
    before: Dispatch
    after: Dispatch


@dataclass(frozen=True, eq=False, kw_only=True)
class Day:
    """Read-only. The core makes a new one after each stage."""

    arrays: CaseArrays
    events: tuple[Event, ...] = ()
    adjustments: tuple[Adjustment, ...] = ()
    ledger: tuple[Entry, ...] = ()
    stages: tuple[str, ...] = ()
    """Every stage of the day's schedule in order, those still to come too."""
    rules: Mapping[str, str] = field(default_factory=dict)
    """By stage: the rule of its last event, whether or not that has happened yet."""
    enforced: frozenset[str] = frozenset()
    """The limits that the schedule as it now stands is promised to keep."""
    commitment: Clearing | None = None
    """The result of the `commitment` stage, if there has been one. The clearing after it takes its statuses."""
    _clearing: Clearing | None = None
    _procurement: Procurement | None = None
    _prices: Prices | None = None
    _substitute: Callable[[str, Case], Mapping[str, tuple[str, ...]]]

    @property
    def case(self) -> Case:
        """From gate closure on, it holds only the bids that stand."""
        return self.arrays.case

    @property
    def clearing(self) -> Clearing:
        """The last clearing, before any correction."""
        return _needed(self._clearing, "dispatch")

    @property
    def dispatch(self) -> Dispatch:
        """The schedule as it now stands."""
        return self.adjustments[-1].after if self.adjustments else self.clearing.dispatch

    @property
    def prices(self) -> Prices:
        prices = _needed(self._prices, "prices")
        return self._procurement._applied_to(prices) if self._procurement else prices

    @property
    def surplus_parts(self) -> SurplusParts:
        """Where the surplus on the cleared energy comes from."""
        return split_surplus(self.arrays, self.clearing.dispatch, self.prices)

    def substitution(self, rule: str) -> Mapping[str, tuple[str, ...]]:
        """Ask the named substitution rule which products count towards each product's requirement."""
        return self._substitute(rule, self.case)

    def accounts(self, role: Literal["unit", "storage", "demand"]) -> tuple[Account, ...]:
        """In the order of the arrays."""
        return self._accounts[role]

    def share_among_demand(
        self, amount: Decimal, charge: Charge, period: int | None, detail: str = "", dispatch: Dispatch | None = None
    ) -> list[Posting]:
        """By positive MWh served in the period (from 1); by the day's for None, or if the period has none.

        A correction that changes what is served gives its new `dispatch`.
        """
        served_mwh = np.maximum((dispatch or self.dispatch).served_mw, 0) * self.arrays.period_hours
        in_period = period is not None and served_mwh[:, period - 1].max(initial=0) >= 1e-6
        weights = served_mwh[:, period - 1] if period and in_period else served_mwh.sum(axis=1)
        return shared(amount, self.accounts("demand"), charge, weights, detail)

    @cached_property
    def _accounts(self) -> dict[str, tuple[Account, ...]]:
        units, storage, demands = self.arrays.units, self.arrays.storage, self.arrays.demands
        return {
            "unit": tuple(Account(*pair, "unit") for pair in zip(units.owners, units.names, strict=True)),
            "storage": tuple(Account(*pair, "storage") for pair in zip(storage.owners, storage.names, strict=True)),
            "demand": tuple(Account(*pair, "demand") for pair in zip(demands.owners, demands.names, strict=True)),
        }


def _needed(value: T | None, name: str) -> T:
    if value is None:
        raise PluginError(f"no stage has given {name!r} yet; list it in the mechanism's `needs`")
    return value
