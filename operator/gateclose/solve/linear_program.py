"""A small linear program that a rule solves again and again, with other costs and bounds."""

from __future__ import annotations

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from gateclose.arrays.base import Floats
from gateclose.model.linear import Columns, Linear
from gateclose.model.program import Program
from gateclose.solve.effort import Watch
from gateclose.solve.lp import WarmLp
from gateclose.solve.ties import priced, share


class LinearProgram:
    """The columns and rows that a program has now, kept warm between solves. Its costs and integers play no part."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._lp = WarmLp.whole(program, Watch.to_finish())
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self._lp.set_option(name, 1e-9)

    def limit(self, columns: Columns, lower: ArrayLike, upper: ArrayLike) -> None:
        """Set new bounds, which last until they are set again. An entry that is a constant stays one."""
        made = columns.index >= 0
        self._lp.set_bounds(columns.index[made], *(np.broadcast_to(end, made.shape)[made] for end in (lower, upper)))

    def minimise(self, *costs: Linear, sharing: tuple[Columns, ArrayLike, ArrayLike] | None = None) -> Floats | None:
        """Column values that minimise the sum of each cost in turn, among the optima of those before; or None.

        `sharing` settles what is still open. It holds columns, their sizes, and a label for each: those with one
        label, unless it is -1, are filled in proportion to their size, as far as the rows allow.
        """
        lp, every = self._lp, np.arange(len(self._lp.lower))
        lp.watch = Watch.to_finish()
        bounds, rows = (lp.lower.copy(), lp.upper.copy()), lp.rows
        narrowing = len(costs) > 1 or sharing is not None
        try:
            for cost in costs:
                lp.replace_costs(np.bincount(cost._column, cost._coefficient, len(every)).astype(float))
                if lp.solve() == math.inf:
                    return None
                if narrowing:
                    self._keep_to_optima()
            return lp.values if sharing is None else self._shared(*sharing)
        finally:
            if narrowing:
                lp.set_bounds(every, *bounds)
                lp.set_row_bounds(np.ones(len(rows), dtype=bool), rows.lower, rows.upper)

    def _keep_to_optima(self) -> None:
        lp = self._lp
        is_held, binding = priced(lp)
        held = np.flatnonzero(is_held)
        activity = lp.rows.activity(lp.values)
        lp.set_bounds(held, lp.values[held], lp.values[held])
        lp.set_row_bounds(binding, activity, activity)

    def _shared(self, columns: Columns, size: ArrayLike, label: ArrayLike) -> Floats:
        lp, made = self._lp, (columns.index >= 0) & (np.asarray(label) >= 0)
        if not made.any():
            return lp.values
        # Sharing adds columns and rows of its own, which must not outlast it.
        face = WarmLp(_copied(self._program), lp.rows, lp.lower, lp.upper, lp.watch)
        face.values = lp.values
        tie = np.asarray(label, dtype=np.intp)[made]
        shared = share(face, columns.index[made], np.asarray(size, dtype=float)[made], tie)
        return lp.values if shared is None else shared.values[: len(lp.values)]


def _copied(program: Program) -> Program:
    twin = copy.copy(program)
    twin._columns, twin._rows, twin._batches = dict(program._columns), dict(program._rows), list(program._batches)
    return twin
