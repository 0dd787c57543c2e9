"""The least payment at nodal marginal prices, with a proven bound.

Each period alone gives a bound and good prices. With those prices frozen, the day's starts are chosen, which gives a
schedule. The few periods that force the starts are then solved together, until the bound meets the schedule.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from functools import partial
from itertools import count

import numpy as np

from gateclose.plugin import Bools
from gateclose.toolkit import Problem, solve_program
from gateclose_plugins._budget import Budget, cutoff, is_within
from gateclose_plugins.clearing._payment.hour import Duals, Hour
from gateclose_plugins.clearing._payment.hour_search import HourSearch
from gateclose_plugins.clearing._payment.joint import Joint
from gateclose_plugins.clearing._payment.ladder import add_frozen, add_ladder
from gateclose_plugins.clearing._payment.windows import Windows

_FIRST_NODES = 500
_MOST_IDLE_ROUNDS = 3
# Ties are broken over all prices up to this many blocks in the day, and beyond it at the prices found.
_FEW_BLOCKS = 250
_LAST_STEP_S = 2


class NodalSearch:
    def __init__(self, problem: Problem, hours: list[Hour], budget: Budget) -> None:
        self._problem, self._budget, alike = problem, budget, dict[bytes, HourSearch]()
        self._periods = [alike.setdefault(hour.key, HourSearch(hour, budget)) for hour in hours]
        self._distinct = list(alike.values())
        self.on: Bools | None = None
        self.cost, self.bound = math.inf, -math.inf

    def run(self, first: Bools) -> None:
        self._consider(first)
        for done, period in enumerate(self._distinct):
            period.try_uncongested(0.2 / (len(self._distinct) - done))
        key, prices = [int(np.argmax([period.hour.load_mw.sum() for period in self._periods]))], dict[int, Duals]()
        gap, idle_rounds = self._budget.gap / 3, 0
        for turn in count():
            for done, period in enumerate(self._distinct):
                period.prove(gap, 0.8 / (len(self._distinct) - done), _nodes(turn + 2), exacting=idle_rounds > 0)
            self._raise_bound(sum(period.bound for period in self._periods))
            frozen_cost = self._choose_starts(prices, turn)
            if self._is_over:
                break
            known = self.cost, self.bound, len(key)
            key = self._key_periods(key, prices, frozen_cost) if turn else key
            prices, is_solved = self._solve_together(key, turn, exacting=idle_rounds > 0)
            if is_solved and known == (self.cost, self.bound, len(key)):
                # Only the periods' own gaps, or the solver's tolerances, can be left.
                key, idle_rounds = list(range(len(self._periods))) if idle_rounds else key, idle_rounds + 1
            gap = gap / 4 if turn else gap
            if self._is_over or idle_rounds >= _MOST_IDLE_ROUNDS:
                break
        self._break_ties()

    @property
    def _is_over(self) -> bool:
        return is_within(self.cost, self.bound, self._budget.gap) or self._budget.seconds_left <= 0

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def _consider(self, on: Bools, allowance: float = 0) -> dict[int, Duals]:
        """Keep these statuses if they pay less. Gives the prices of the periods that have some."""
        priced = [period.price(on[:, t]) for t, period in enumerate(self._periods)]
        cost = sum(cost for cost, _ in priced) + self._problem.arrays.units.startup_costs(on).sum()
        if cost < self.cost + allowance:
            self.on, self.cost = on, cost
        return {t: duals for t, (_, duals) in enumerate(priced) if duals}

    def _frozen(self, kept: Collection[int], prices: Mapping[int, Duals]) -> Joint:
        """The kept periods are at these prices, or else at their own best."""
        joint = Joint(self._problem)
        for t, period in enumerate(self._periods):
            if t in kept:
                joint.add(t, period.hour, partial(add_frozen, duals=prices.get(t, period.duals)))
            else:
                joint.add_estimate(t, period.cost, period.least_energy)
        return joint

    def _choose_starts(self, prices: Mapping[int, Duals], turn: int) -> float:
        """Gives the least payment found with every period's prices frozen."""
        if any(period.cost == math.inf for period in self._periods):
            return math.inf
        on = np.column_stack([period.on for period in self._periods])
        if (better := self._windows([period.duals for period in self._periods]).fewer_starts(on)) is not None:
            self._consider(on := better)
            if not turn:
                return self.cost
        joint = self._frozen(range(len(self._periods)), prices)
        values, _ = solve_program(
            joint.program,
            self._budget.effort(self._budget.gap / 10, 0.5, _LAST_STEP_S),
            start=joint.start_from(on),
            most_nodes=_nodes(turn) // _FIRST_NODES,
            step="choosing the starts",
        )
        if values is None:
            return math.inf
        self._consider(joint.on.value(values) > 0.5)
        return joint.program.objective(values)

    def _windows(self, prices: list[Duals]) -> Windows:
        return Windows(self._problem, [period.hour for period in self._periods], prices, self._budget)

    def _key_periods(self, key: list[int], prices: Mapping[int, Duals], frozen_cost: float) -> list[int]:
        """The old ones, and those without which the frozen day would cost less. The quietest are tried first."""
        kept, lower = set(range(len(self._periods))), cutoff(frozen_cost, self._budget.gap / 10)
        groups = [sorted(kept - set(key), key=lambda t: self._periods[t].hour.load_mw.sum())]
        while groups and self._budget.seconds_left > 0 and frozen_cost < math.inf:
            group, effort = groups.pop(), self._budget.effort(self._budget.gap / 10, 0.1)
            program = self._frozen(kept - set(group), prices).program
            if (
                solve_program(program, effort, cutoff=lower, most_nodes=_FIRST_NODES, step="choosing periods")[0]
                is None
            ):
                kept -= set(group)
            elif len(group) > 1:
                groups += [group[len(group) * 2 // 3 :], group[: len(group) * 2 // 3]]
        return sorted(kept)

    def _solve_together(self, key: list[int], turn: int, exacting: bool) -> tuple[dict[int, Duals], bool]:
        """Gives the key periods' prices, and whether the search ran to its end. The first turn is for a quick bound."""
        joint, room = Joint(self._problem), self.cost - sum(period.bound for period in self._periods)
        for t, period in enumerate(self._periods):
            if t in key:
                payment = joint.add(t, period.hour, partial(add_ladder, withholding=not turn)).payment
                joint.program.add_rows(
                    f"{t}.known", payment, lower=period.bound - 1e-6, upper=period.bound + room + 1e-3
                )
            else:
                joint.add_estimate(t, period.bound, period.least_energy)
        effort, enough = self._budget.effort(self._budget.gap / 10, 0.9), cutoff(self.cost, self._budget.gap)
        values, bound = solve_program(
            joint.program, effort, cutoff=enough, most_nodes=_nodes(turn), exacting=exacting, step="joining the periods"
        )
        self._raise_bound(bound)
        if values is None or not turn:
            return {}, bound >= enough
        prices = self._consider(joint.on.value(values) > 0.5)
        return {t: prices[t] for t in key if t in prices}, is_within(joint.program.objective(values), bound, effort.gap)

    def _break_ties(self) -> None:
        if self.on is None:
            return
        if sum(len(period.hour.price) for period in self._periods) > _FEW_BLOCKS:
            on = self._windows(list(self._consider(self.on).values())).cheaper_bids(self.on)
        else:
            joint = Joint(self._problem)
            for t, period in enumerate(self._periods):
                payment = joint.add(t, period.hour, add_ladder).payment
                joint.program.add_rows(f"{t}.known", payment, lower=period.bound - 1e-6)
            effort = self._budget.effort(self._budget.gap / 10, 1, _LAST_STEP_S)
            on = joint.cheapest_bids(self.on, self.cost, effort, _nodes(1))
        self._consider(on, allowance=1e-4)


def _nodes(turn: int) -> int:
    return min(_FIRST_NODES << 2 * turn, 10**9)
