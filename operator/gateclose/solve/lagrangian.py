"""A bound from any prices on the shared rows, and the least that each choice of a unit adds to it.

With those rows priced, each unit plans its day alone. The bound is worked out here and not read from the solver, so
it holds whichever LP the prices came from, and however roughly that was solved.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.build import Model
from gateclose.model.program import SparseRows
from gateclose.solve.earnings import Earnings
from gateclose.solve.own_rows import OwnRows
from gateclose.solve.paths import Choices, Timing, cheapest_paths


@dataclass(frozen=True)
class Penalties:
    """No schedule within `lower` and `upper` costs less than `bound` plus the penalty of any one of its columns."""

    bound: float
    lower: Floats
    upper: Floats
    rising: Floats
    """By column, for each step up from `base`. It is 0 for a column that need not be whole."""
    base: Floats
    falling: Floats
    """For each step down from `top`."""
    top: Floats

    def within(self, most: float | Floats) -> tuple[Floats, Floats]:
        """Bounds that keep every choice whose penalty is `most` or less."""
        most = np.minimum(most + 1e-6 + 1e-9 * min(abs(self.bound), 1e300), 1e300)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            lower, upper = self.top - np.floor(most / self.falling), self.base + np.floor(most / self.rising)
        return np.fmax(lower, self.lower), np.fmin(upper, self.upper)


class Lagrangian:
    def __init__(self, model: Model, own: OwnRows) -> None:
        self._model, program, commitment = model, model.program, model._commitment
        self._own, planned = own, own.planned
        self._units = units = np.flatnonzero(planned)
        self._count = commitment.count[units]
        self._earnings = Earnings(model, units)
        self._shares = model._states.share[self._earnings.states]
        self._statuses = [block[units] for block in (commitment.on, commitment.start, commitment.stop)]
        self._on, self._start, self._stop = (
            block.index[units].T for block in (commitment.on, commitment.start, commitment.stop)
        )
        self._brief, self._restart = _places(model, planned)

        self._apart = np.ones(len(program.cost) + 1, dtype=bool)
        """By column: whether it is no part of a unit's plan."""
        for index in (self._on, self._start, self._stop, self._brief, self._restart[-1], self._earnings.columns, -1):
            self._apart[index] = False

    def penalties(self, duals: Floats, cuts: SparseRows, cut_duals: Floats, lower: Floats, upper: Floats) -> Penalties:
        """`duals` is by row of the program."""
        program = self._model.program
        cost, bound = self._priced(duals, cuts, cut_duals)
        apart = np.flatnonzero(self._apart)
        end = np.where(cost[apart] > 0, lower[apart], upper[apart])
        # A column with no bound is priced at its cost, but for the solver's tolerance.
        cost[apart[np.isinf(end) & (abs(cost[apart]) < 1e-6)]] = 0
        bound += float(cost[apart] @ np.where(cost[apart] == 0, 0, end))
        whole = np.append(program.integer, False) & self._apart
        rising, falling = np.maximum(cost * whole, 0), np.maximum(-cost * whole, 0)
        base, top = np.append(lower, 0), np.append(upper, 0)

        if len(self._units):
            best, through = cheapest_paths(*self._unit_costs(cost, lower, upper))
            bound += float(best @ self._count)
            best = np.where(np.isinf(best), 0, best)
            for index, least in ((self._on, through.on), (self._start, through.start), (self._stop, through.stop)):
                rising[index], base[index] = np.maximum(least - best, 0), 0
            falling[self._on], top[self._on] = np.maximum(through.off - best, 0), self._count
        return Penalties(bound, lower, upper, abs(rising[:-1]), base[:-1], abs(falling[:-1]), top[:-1])

    def _priced(self, duals: Floats, cuts: SparseRows, cut_duals: Floats) -> tuple[Floats, float]:
        """Each column's cost less what it earns in the shared rows, with a last 0; and what those rows' bounds earn."""
        program = self._model.program
        cost, earned = np.append(program.cost, 0), program.offset
        shared = [(batch, duals[batch.origin]) for batch in self._own.others if len(batch)]
        for rows, dual in [(cuts, cut_duals), *shared]:
            side = np.where(dual > 0, rows.lower, rows.upper)
            if (price := dual * np.isfinite(side)).any():
                earned += float(price @ np.where(price != 0, side, 0))
                cost -= np.bincount(rows.column, rows.coefficient * price[rows.row], len(cost))
        return cost, earned

    def _unit_costs(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[Choices, Timing]:
        units, chosen, count = self._model.problem.arrays.units, self._units, self._count
        running = self._shares * self._earnings.running(cost)
        cost = cost + np.bincount(running._column, running._coefficient, len(cost))
        # What is known of a status is the same for all the units that one stands for.
        owner = self._earnings.owner
        known = np.zeros((len(chosen), running.shape[1]))
        np.add.at(known, owner, running.constant / count[owner, None])

        may_be_on, may_start, may_stop = (status.value(upper).T > 0.5 for status in self._statuses)
        may_be_off = count - 0.5 > self._statuses[0].value(lower).T
        costs = Choices(
            on=np.where(may_be_on, cost[self._on] + known.T, np.inf),
            off=np.where(may_be_off, self._earnings.idle(cost).T + known.T, np.inf),
            start=np.where(may_start, cost[self._start], np.inf),
            stop=np.where(may_stop, cost[self._stop], np.inf),
        )
        restart = np.zeros((len(self._on), *self._on.shape))
        restart[self._restart[:-1]] = np.minimum(cost[self._restart[-1]], 0)
        times = units.min_up_periods[chosen], units.min_down_periods[chosen]
        return costs, Timing(units.initially_on[chosen], *times, cost[self._brief], restart)


def _places(model: Model, planned: Bools) -> tuple[Ints, tuple[Ints, Ints, Ints, Ints]]:
    """The columns of brief runs, by period and planned unit; and of each restart, its stop, start, unit and column."""
    columns, position = model.program._columns, np.cumsum(planned) - 1
    brief = np.full((len(planned), model.problem.arrays.periods), -1)
    brief[model._states.briefly] = columns["brief"].index
    unit, lag = model._restarts
    pair, start = np.nonzero((columns["restart"].index >= 0) & planned[unit, None])
    return brief[planned].T, (start - lag[pair], start, position[unit[pair]], columns["restart"].index[pair, start])
