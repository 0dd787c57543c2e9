"""Better statuses at frozen prices, a few periods at a time. On a large day this is far quicker than all at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gateclose.plugin import Bools
from gateclose.toolkit import Problem, solve_program
from gateclose_plugins._budget import Budget
from gateclose_plugins.clearing._payment.hour import Duals, Hour
from gateclose_plugins.clearing._payment.joint import Joint
from gateclose_plugins.clearing._payment.ladder import add_frozen

_NODES = 50
_GAP_OF_STARTS = 0.005


class Windows:
    """The statuses given to a method must go with the prices. They need not keep the minimum times."""

    def __init__(self, problem: Problem, hours: Sequence[Hour], prices: Sequence[Duals], budget: Budget) -> None:
        self._problem, self._hours, self._prices, self._budget = problem, hours, prices, budget

    def fewer_starts(self, on: Bools) -> Bools | None:
        """None if no window could mend the minimum times."""
        found = None
        for window in self._windows(3, 6):
            joint = self._joint(window, on)
            # The gap is then a part of what the window can change.
            joint.program.offset = 0
            values, _ = solve_program(
                joint.program,
                self._budget.effort(_GAP_OF_STARTS, 0.2),
                start=joint.start_from(on),
                most_nodes=_NODES,
                step="choosing the starts",
            )
            if values is not None:
                found = on = joint.on.value(values) > 0.5
        return found

    def cheaper_bids(self, on: Bools) -> Bools:
        """At no more payment."""
        arrays = self._problem.arrays
        for window in self._windows(3):
            payment = arrays.units.startup_costs(on).sum() + sum(
                self._hours[t].payment(self._prices[t]) for t in window
            )
            payment += (arrays.units.no_load_cost @ on[:, window]).sum() * arrays.period_hours
            effort = self._budget.effort(self._budget.gap / 10, 0.2)
            on = self._joint(window, on).cheapest_bids(on, payment, effort, _NODES)
        return on

    def _windows(self, *widths: int) -> Iterator[range]:
        periods = len(self._hours)
        for width in widths:
            for first in range(0, periods - width // 2 if periods > width else 0, (width + 1) // 2):
                if self._budget.seconds_left > 0:
                    yield range(first, min(first + width, periods))

    def _joint(self, window: range, on: Bools) -> Joint:
        problem, is_open = self._problem, np.isin(np.arange(len(self._hours)), window)
        must_be_on, may_be_on = (np.where(is_open, allowed, on) for allowed in (problem.must_be_on, problem.may_be_on))
        joint = Joint(replace(problem, must_be_on=must_be_on, may_be_on=may_be_on))
        for t in window:
            joint.add(t, self._hours[t], partial(add_frozen, duals=self._prices[t]))
        return joint
