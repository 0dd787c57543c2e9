"""The periods together: statuses with their minimum times and start-up costs, and what each period adds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gateclose.plugin import Bools, Floats
from gateclose.toolkit import Columns, Effort, Linear, Model, Problem, Program, solve_program
from gateclose_plugins.clearing._payment.hour import Hour
from gateclose_plugins.clearing._payment.ladder import Period


class Joint:
    def __init__(self, problem: Problem) -> None:
        arrays, none = problem.arrays, np.zeros(problem.running_cost.shape)
        idle = replace(problem.supply, floor_mw=none, width_mw=0 * problem.supply.width_mw)
        any_mw = 1 + abs(arrays.demands.fixed_mw).sum() + abs(arrays.buses.shunt_mw).sum()
        model = Model(replace(problem, supply=idle, running_cost=none, network="none", slack_mw=any_mw))
        self.program, self.on = model.program, model.on
        self._start_cost = (Columns(np.arange(len(model.program.cost)), model.program.cost) * model.program.cost).sum()
        self._start_cost += model.program.offset
        self._no_load_cost = (self.on * (arrays.units.no_load_cost[:, None] * arrays.period_hours)).sum()
        self._payments, self._bid_costs = [self._start_cost], [self._start_cost, self._no_load_cost.sum()]

    def add(self, t: int, hour: Hour, add_rows: Callable[[Program, str, Hour, Linear], Period]) -> Period:
        period = add_rows(self.program, str(t), hour, self.on[:, t])
        self.program.add_cost(period.payment)
        self._payments.append(period.payment)
        self._bid_costs.append(period.bid_cost)
        return period

    def add_estimate(self, t: int, cost: float, least_energy: float) -> None:
        """A period that is left out costs at least this, no-load costs included."""
        energy = self.program.add_columns(f"{t}.energy", [1e12], lower=least_energy, cost=1)
        self.program.add_cost(self._no_load_cost[t])
        self.program.add_rows(f"{t}.estimate", energy.sum() + self._no_load_cost[t], lower=cost)

    def start_from(self, on: Bools) -> Floats:
        """These statuses, with every other column left to the solver."""
        start = np.full(len(self.program.cost), np.inf)
        # A status is a column, or the constant 0 or 1. So numbering the columns from 2 tells them apart.
        column = self.on.value(np.arange(2, len(start) + 2, dtype=np.float64)) - 2
        start[column[column >= 0].astype(np.intp)] = on[column >= 0]
        return start

    def cheapest_bids(self, on: Bools, payment: float, effort: Effort, most_nodes: int) -> Bools:
        """The statuses with the least bid cost among those that pay no more, in the periods added."""
        return self._least(self._bid_costs, self._payments, payment, on, effort, most_nodes)

    def least_payment(self, on: Bools, bid_cost: float, effort: Effort, most_nodes: int) -> Bools:
        """The statuses with the least payment among those that cost no more."""
        return self._least(self._payments, self._bid_costs, bid_cost, on, effort, most_nodes)

    def _least(
        self, aim: list[Linear], held: list[Linear], most: float, on: Bools, effort: Effort, most_nodes: int
    ) -> Bools:
        self.program.add_rows("held", sum(held, Linear.of(0)), upper=most + 1e-5)
        self.program.drop_costs()
        self.program.add_cost(sum(aim, Linear.of(0)))
        values, _ = solve_program(
            self.program, effort, start=self.start_from(on), most_nodes=most_nodes, step="breaking ties"
        )
        return on if values is None else self.on.value(values) > 0.5
