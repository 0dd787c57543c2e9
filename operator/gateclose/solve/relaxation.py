"""The LPs of one search. Each covers a part of the model, and the prices of any of them bound the whole."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.model.build import Model
from gateclose.model.output import winding_down
from gateclose.model.program import SparseRows
from gateclose.model.size_classes import add_size_classes
from gateclose.solve.cut_pool import CutPool
from gateclose.solve.effort import Watch
from gateclose.solve.history import History
from gateclose.solve.lagrangian import Lagrangian, Penalties
from gateclose.solve.lp import WarmLp
from gateclose.solve.narrow import narrow, that_can_bind
from gateclose.solve.own_rows import OwnRows
from gateclose.solve.vertex import Vertex

Bounds = tuple[Floats, Floats]
# Rounding a class's number counts as rounding this many of its units.
_CLASS_WEIGHT = 2


class Relaxation:
    def __init__(self, model: Model, watch: Watch, threads: int = 1) -> None:
        """This adds to the model's program, though nothing that leaves out a schedule."""
        self.model, self.program, self.watch, self.threads = model, model.program, watch, threads
        program, units, on = model.program, model.problem.arrays.units, model._commitment.on.index
        # The ramp rows imply this, but the units' own plans only see those through their prices.
        kept_on = on[(on >= 0) & winding_down(units)]
        program.lower[kept_on] = program.upper[kept_on]
        class_mw = add_size_classes(model)

        self.on = on[on >= 0]
        """The columns of the open statuses."""
        index = np.concatenate([on, program._columns["search.running"].index])
        class_mw = np.repeat(_CLASS_WEIGHT * class_mw[:, None], on.shape[1], axis=1)
        self.size_mw = np.zeros(len(program.cost))
        """By column: how much rounding it matters. It is 0 but for statuses and their numbers by class."""
        self.size_mw[index[index >= 0]] = np.concatenate([np.maximum(abs(units.p_max), 1), class_mw])[index >= 0]
        self.holder = np.full(len(program.cost), -1)
        """By column: the unit or class whose status it is."""
        self.holder[index[index >= 0]] = np.nonzero(index >= 0)[0]
        self.history = History(self.size_mw)
        self.cuts = CutPool(model)
        self._own = OwnRows(model)

    def within(self, bounds: Bounds, start: Vertex | None) -> WarmLp | None:
        """An LP within these bounds that starts at a vertex, with its cuts. None if they plainly allow no schedule.

        Only a unit's own rows tighten the bounds: a shared row that became a bound would lose its price.
        """
        if (found := narrow(self._own.rows, *bounds, self.program.integer)) is None:
            return None
        kept, lower, upper = found
        shared = that_can_bind(SparseRows.join([*self._own.others, self._cuts_at(start)]), lower, upper)
        return self._lp(SparseRows.join([kept, shared]), (lower, upper), start)

    def whole(self, start: Vertex | None) -> WarmLp:
        rows = SparseRows.join([*self.program._batches, self._cuts_at(start)])
        return self._lp(rows, (self.program.lower, self.program.upper), start)

    def penalties(self, lp: WarmLp, bounds: Bounds | None = None) -> Penalties:
        """At the prices that `lp` has now, for the schedules within `bounds`, or for all."""
        origin, duals = lp.rows.origin, lp.duals()
        priced = (origin < 0) & (duals != 0)
        lower, upper = bounds or (self.program.lower, self.program.upper)
        return self._lagrangian.penalties(
            lp.by_origin(duals), self.cuts.rows(origin[priced]), duals[priced], lower, upper
        )

    def penalties_at(self, duals: Floats) -> Penalties:
        """`duals` is by row of the program."""
        return self._lagrangian.penalties(
            duals, SparseRows.join([]), np.empty(0), self.program.lower, self.program.upper
        )

    def energy_duals(self, price: Floats) -> Floats:
        """By row of the program: one price a period on the balances, and none on the rest."""
        duals = np.zeros(self.program._row_count + 1)
        duals[self.model._network.balance.index] = price
        return duals[:-1]

    def ray(self, lp: WarmLp) -> Floats:
        """By row of the program, with a largest size of 1: how prices would run off in an LP with no solution."""
        ray = lp.by_origin(lp.ray()) * ~self._own.among(np.arange(self.program._row_count))
        return ray / max(float(abs(ray).max(initial=0)), 1e-30)

    @cached_property
    def _lagrangian(self) -> Lagrangian:
        return Lagrangian(self.model, self._own)

    def _lp(self, rows: SparseRows, bounds: Bounds, start: Vertex | None) -> WarmLp:
        lp = WarmLp(self.program, rows, *bounds, self.watch)
        lp.start_from(start)
        return lp

    def _cuts_at(self, vertex: Vertex | None) -> SparseRows:
        return self.cuts.rows(vertex.cuts) if vertex else SparseRows.join([])
