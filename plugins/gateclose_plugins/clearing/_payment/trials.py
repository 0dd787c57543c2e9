"""A lower payment, with no bound, for days whose periods' prices hang together.

Every commitment tried is dispatched and priced as the market would. The first is the one of least bid cost.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gateclose import ClearingError
from gateclose.plugin import Bools, Clearing, Floats, Prices
from gateclose.toolkit import Problem, solve
from gateclose_plugins._budget import Budget
from gateclose_plugins._notices import clearing_notices

# Each is the part of every price that one round aims to take off. A cut that pays is tried again.
_CUTS = 0.3, 0.1, 0.03
_MOST_ROUNDS = 8
_ROUGH_GAP = 0.02
# A price is taken to fall to its target once this part of demand no longer needs the dearer offers.
_PART_OF_DEMAND = 0.02
_WEIGHT_OF_BID_COST = 0.02
# Unit-periods dispatched in all: hundreds of small changes for a small day, and a few for a large one.
_WORK = 40_000
_MOST_CHANGES = 300


@dataclass(frozen=True)
class Trial:
    clearing: Clearing
    prices: Prices
    payment: float
    penalty: float
    """For demand and reserve that go short at a price."""
    value: float
    """Of the priced demand served."""


class Trials:
    def __init__(
        self, problem: Problem, pricing: Callable[[Clearing], Prices], box: tuple[float, float], budget: Budget
    ) -> None:
        self._problem, self._pricing, self._box, self._budget = problem, pricing, box, budget
        self._tried: set[bytes] = set()

    def improve(self, first: Clearing, by_highest_offer: bool) -> Trial:
        self.best = self.assess(first)
        self._tried.add(first.dispatch.on.tobytes())
        if np.array_equal(self._problem.must_be_on, self._problem.may_be_on):
            return self.best
        cuts = list(_CUTS)
        for _ in range(_MOST_ROUNDS):
            if cuts and not self._try(self._commit_for(cuts[0], by_highest_offer)):
                cuts.pop(0)
        enough = len(self._tried) + min(_WORK // first.dispatch.on.size, _MOST_CHANGES)
        while any(len(self._tried) < enough and self._try(on) for on in self._small_changes()):
            pass
        return self.best

    def assess(self, clearing: Clearing) -> Trial:
        problem, arrays, dispatch, prices = (
            self._problem,
            self._problem.arrays,
            clearing.dispatch,
            self._pricing(clearing),
        )
        demands, needs = arrays.demands, arrays.requirements
        hourly = (prices.bus[demands.bus] * dispatch.served_mw).sum()
        hourly += 0 if prices.requirement is None else (prices.requirement * needs.mw).sum()
        short_price = [problem.reserve_shortage_price.get(arrays.products.names[k], 0) for k in needs.product]
        penalty = (problem.shortage_price or 0) * dispatch.shortage_mw.sum()
        penalty += (short_price @ dispatch.reserve_shortage_mw).sum()
        value = penalty * arrays.period_hours + arrays.bid_cost(dispatch) - clearing.objective
        payment = hourly * arrays.period_hours + arrays.commitment_cost(dispatch).sum()
        return Trial(clearing, prices, float(payment), float(penalty * arrays.period_hours), float(value))

    def is_in_box(self, trial: Trial) -> bool:
        """A period in which nothing is served has no price that matters."""
        price = trial.prices.bus[:, trial.clearing.dispatch.served_mw.any(axis=0)]
        return bool(((self._box[0] - 1e-6 <= price) & (price <= self._box[1] + 1e-6)).all())

    def _try(self, on: Bools | None) -> bool:
        """Keep it if consumers pay less, by more than whatever they go without."""
        if on is None or on.tobytes() in self._tried or self._budget.seconds_left <= 0:
            return False
        self._tried.add(on.tobytes())
        with suppress(ClearingError):
            solution = solve(self._problem.committed(on), effort=self._budget.effort(0))
            new, old = self.assess(Clearing.of(solution, list(clearing_notices(solution, 0, False)))), self.best
            saving = old.payment - new.payment
            gain = min(saving, saving + old.penalty - new.penalty + new.value - old.value)
            is_tie = gain > -1e-6 and new.clearing.objective < old.clearing.objective - 1e-4
            if (gain > 1e-4 or is_tie or not self.is_in_box(old)) and self.is_in_box(new):
                self.best = new
                return True
        return False

    def _commit_for(self, cut: float, by_highest_offer: bool) -> Bools | None:
        """Commit at least fixed cost, with each offer charged for what it asks above a target price."""
        problem, arrays, supply = self._problem, self._problem.arrays, self._problem.supply
        price = self.best.prices.bus[arrays.units.bus]
        target = price - cut * abs(price)

        def charged(asked: Floats, target: Floats) -> Floats:
            return np.maximum(asked - target, 0) / _PART_OF_DEMAND

        asked = supply.price + supply.slope * supply.width_mw / 2
        steps = replace(
            supply, price=_WEIGHT_OF_BID_COST * asked + charged(asked, target[..., None]), slope=0 * supply.slope
        )
        no_load = arrays.units.no_load_cost[:, None]
        running_cost = no_load + _WEIGHT_OF_BID_COST * (problem.running_cost - no_load)
        if by_highest_offer:
            floor_price = arrays.offers.dearest_price(0 * supply.floor_mw, supply.floor_mw)
            running_cost += charged(floor_price, target) * np.maximum(supply.floor_mw, arrays.units.p_max / 10)
        network = "dc" if problem.network == "lossy_dc" else problem.network
        aimed = replace(problem, supply=steps, running_cost=running_cost, network=network)
        with suppress(ClearingError):
            return solve(aimed, effort=self._budget.effort(max(self._budget.gap, _ROUGH_GAP), 0.5)).dispatch.on
        return None

    def _small_changes(self) -> Iterator[Bools]:
        """One unit's status turned over for one of its spells, or for one period. Dear units go first."""
        problem, on = self._problem, self.best.clearing.dispatch.on
        order, period = np.argsort(-problem.supply.price.max(axis=(1, 2)), kind="stable"), np.arange(on.shape[1])
        spell = np.cumsum(np.diff(on, axis=1, prepend=on[:, :1]), axis=1)
        spans = [(unit, spell[unit] == each) for unit in order for each in np.unique(spell[unit])]
        for unit, span in spans + [(unit, period == t) for unit in order for t in period]:
            changed = on.copy()
            changed[unit] = (on[unit] ^ span) & problem.may_be_on[unit] | problem.must_be_on[unit]
            yield changed
