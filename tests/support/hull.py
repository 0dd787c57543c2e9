"""The plain day with each unit and store replaced by the convex hull of its schedules (Balas, 1998)."""

import itertools
import math

import numpy as np

from support.oracle import BIG, PlainDay


class HullDay(PlainDay):
    def __init__(self, case, prices=None):
        """With `prices` by bus and period, any bus may trade at them. The cost is then the Lagrangian dual function."""
        self.prices = prices or {}
        super().__init__(case)

    def least_cost(self):
        self.columns = [(lower, upper, cost, 0) for lower, upper, cost, _ in self.columns]
        return self._solve({})

    def _add_market(self):
        for place, price in self.prices.items():
            self.net[place].append((self._column(-9 * BIG, 9 * BIG, price * self.hours), 1))
        super()._add_market()

    def _add_unit(self, unit):
        first = len(self.columns), len(self.rows)
        super()._add_unit(unit)
        self._replace_by_hull(*first, self._histories(unit))

    def _add_store(self, store):
        first = len(self.columns), len(self.rows)
        super()._add_store(store)
        self._replace_by_hull(*first, [(modes, 0) for modes in itertools.product((0, 1), repeat=len(self.periods))])

    def _replace_by_hull(self, first_column, first_row, histories):
        """One copy of the columns and rows for each history, scaled by its weight."""
        columns, rows = range(first_column, len(self.columns)), self.rows[first_row:]
        binaries = [column for column in columns if self.columns[column][3]]
        rows += [([(column, 1)], *self.columns[column][:2]) for column in columns]
        weights, copies = [], []
        for history, cost in histories:
            weight, copy = self._column(0, 1, cost), {column: self._column(-np.inf, np.inf) for column in columns}
            held = [([(column, 1)], value, value) for column, value in zip(binaries, history, strict=True)]
            for terms, lower, upper in rows + held:
                copied = [(copy[column], value) for column, value in terms]
                if math.isfinite(lower):
                    self._row([*copied, (weight, -lower)], lower=0)
                if math.isfinite(upper):
                    self._row([*copied, (weight, -upper)], upper=0)
            weights.append((weight, 1))
            copies.append(copy)
        self._row(weights, 1, 1)
        for column in columns:
            self._row([(column, -1), *((copy[column], 1) for copy in copies)], 0, 0)
