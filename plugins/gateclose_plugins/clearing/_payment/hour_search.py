"""The least payment in one period alone, without start-up costs."""

from __future__ import annotations

import math

import numpy as np

from gateclose.plugin import Bools, Floats
from gateclose.toolkit import Effort, Program, solve_program
from gateclose_plugins._budget import Budget, cutoff, is_within
from gateclose_plugins.clearing._payment.hour import Duals, Hour
from gateclose_plugins.clearing._payment.ladder import add_ladder

_REPAIR_NODES = 300


class HourSearch:
    """Most work is done on the ladder with withholding, which has far fewer binaries and is seldom loose."""

    def __init__(self, hour: Hour, budget: Budget) -> None:
        self.hour, self._budget = hour, budget
        self.cost, self.duals = math.inf, Duals(np.empty(0), np.empty(0))
        self.on = hour.may_be_on[: hour.units]
        least_energy = np.minimum(*(price * hour.demand_mw for price in hour.box)).sum() * hour.hours
        self.least_energy = float(least_energy)
        self.bound = self.least_energy + float(hour.no_load_cost.clip(None, 0).sum())
        self._relaxation_is_spent = False
        self._priced: dict[bytes, tuple[float, Duals | None]] = {}

    def price(self, on: Bools) -> tuple[float, Duals | None]:
        """The payment for these statuses, by plain LPs. It is infinite if they have no prices in the box."""
        if on.tobytes() not in self._priced:
            hour, mw = self.hour, self.hour.dispatch(on)
            duals = None if mw is None else hour.duals_of(on, mw)
            cost = hour.payment(duals) + float(hour.no_load_cost[: hour.units] @ on) if duals else math.inf
            self._priced[on.tobytes()] = cost, duals
            if duals and cost < self.cost:
                self.cost, self.duals, self.on = cost, duals, on
        return self._priced[on.tobytes()]

    def try_uncongested(self, part: float) -> None:
        self._search(self._budget.effort(self._budget.gap / 10, part), np.zeros(len(self.hour.reachable[0])), None)

    def prove(self, gap: float, part: float, most_nodes: int, exacting: bool) -> None:
        """`part` is of the time that is left."""
        if not self._relaxation_is_spent and not is_within(self.cost, self.bound, gap):
            self._relax(self._budget.effort(gap, part))
        if not is_within(self.cost, self.bound, gap):
            bound = self._search(self._budget.effort(gap, part), None, None, most_nodes, exacting)
            self.bound = max(self.bound, bound)

    def _relax(self, effort: Effort) -> None:
        program = Program()
        on = program.add_columns(
            "on", self.hour.may_be_on[: self.hour.units], lower=self.hour.must_be_on[: self.hour.units]
        )
        period = add_ladder(program, "hour", self.hour, on, withholding=True)
        program.add_cost(period.payment)
        values, bound = solve_program(program, effort, cutoff=cutoff(self.cost, effort.gap), step="pricing each period")
        self.bound = max(self.bound, bound)
        if values is not None:
            for at_least in (period.at_least.value(values).round(), None):
                if not is_within(self.cost, self.bound, effort.gap):
                    self._search(self._budget.effort(effort.gap / 10, 0.1), period.full.value(values).round(), at_least)
            self._relaxation_is_spent = not is_within(self.cost, program.objective(values), effort.gap)

    def _search(
        self,
        effort: Effort,
        full: Floats | None,
        at_least: Floats | None,
        most_nodes: int = _REPAIR_NODES,
        exacting: bool = False,
    ) -> float:
        """On the true ladder, perhaps with the full limits or the rungs given. Returns the bound."""
        program, hour = Program(), self.hour
        on = program.add_columns("on", hour.may_be_on[: hour.units], lower=hour.must_be_on[: hour.units], integer=True)
        period = add_ladder(program, "hour", hour, on)
        # No row holds the payment above the known bound: it would flatten the relaxation, and blind the branching.
        program.add_cost(period.payment)
        for name, binaries, given in (("full", period.full, full), ("rungs", period.at_least, at_least)):
            if given is not None:
                program.add_rows(name, binaries, lower=given, upper=given)
        values, bound = solve_program(
            program,
            effort,
            cutoff=cutoff(self.cost, effort.gap),
            most_nodes=most_nodes,
            exacting=exacting,
            step="pricing each period",
        )
        if values is not None:
            self.price(on.value(values) > 0.5)
        return bound
