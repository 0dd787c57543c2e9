"""The relaxation of the whole day. On a large fleet, its LP holds only the choices that prices have called for."""

from __future__ import annotations

import math

import numpy as np

from gateclose.model.merit_order import merit_order_price, need_mw
from gateclose.solve.lagrangian import Penalties
from gateclose.solve.lp import WarmLp
from gateclose.solve.relaxation import Bounds, Relaxation
from gateclose.solve.vertex import Vertex

# With fewer open statuses than this, the whole LP is solved sooner than a series of its parts.
_LARGE = 4000
_LOAD_ERROR = 0.04
# In parts of the usual price: how a guess is pushed on, and what a choice may lose on a MW and still be let in.
_PUSHES, _NEAR = (0.03, 0.1, 0.2, 0.4, 0.8, 1.6), 0.1
_STEPS = 1, 0.3, 0.1, 0.03, 0.01, 0.003
_MOST_GROWTH = 0.1
_MOST_ROUNDS = 25
# Scaling by the largest value pays where this part of the rows are ramps and there is no network. Elsewhere it is
# several times slower.
_MOSTLY_RAMPS = 0.05


class Root:
    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self._program = relaxation, relaxation.program
        self.bound = -math.inf
        """Infinite if there is no schedule."""
        self._penalties: Penalties | None = None
        self._earlier_work = 0
        self._box = self._first_box() if len(relaxation.on) >= _LARGE else None
        """The bounds of the LP, or None if it is whole."""
        self.lp = self._new_lp(None)

    @property
    def penalties(self) -> Penalties:
        if self._penalties is None:
            self._penalties = self.relaxation.penalties(self.lp)
        return self._penalties

    @property
    def work(self) -> int:
        return self._earlier_work + self.lp.work

    def solve(self, tolerance: float) -> None:
        """Widen the LP until its cost is within this part of the bound, or its prices call for nothing more."""
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            if self._box is None:
                break
            latest = self.relaxation.penalties(self.lp) if self._solved() else None
            if latest and latest.bound >= self.bound:
                self._penalties, self.bound = latest, latest.bound
            if latest and self.lp.objective - self.bound <= tolerance * abs(self.lp.objective):
                return
            wider = self._wider_box(self._box, latest)
            if latest and wider is None:
                return
            self._box, self._earlier_work = wider if rounds_left else None, self.work
            self.lp = self._new_lp(self.lp.vertex())
        self._penalties, self.bound = None, self.lp.objective if self._solved() else self.lp.solve_afresh()

    def _solved(self) -> bool:
        return (self.lp.solve() if self.lp.objective == -math.inf else self.lp.objective) < math.inf

    def _first_box(self) -> Bounds:
        """What units would do at a low price and at a high one, each pushed on until the load lies between."""
        relaxation, model = self.relaxation, self.relaxation.model
        supply, low_mw, high_mw = model.problem.supply, need_mw(model, -_LOAD_ERROR), need_mw(model, _LOAD_ERROR)
        low, high = merit_order_price(model, low_mw), merit_order_price(model, high_mw)
        self._usual_price = max(float(np.median(high)), 1e-3)
        self._centre = relaxation.energy_duals((low + high) / 2)
        box = self._program.upper, self._program.lower
        lacking = excess = np.ones(len(low), dtype=bool)
        for push in _PUSHES:
            high, low = high + lacking * push * self._usual_price, low - excess * push * self._usual_price
            for price in [high] * bool(lacking.any()) + [low] * bool(excess.any()):
                box = self._widened(box, relaxation.penalties_at(relaxation.energy_duals(price)))
            lacking = (model.on.value(box[1]) * supply.top_mw).sum(axis=0) < high_mw
            excess = (model.on.value(box[0]) * supply.floor_mw).sum(axis=0) > low_mw
        return box

    def _wider_box(self, box: Bounds, latest: Penalties | None) -> Bounds | None:
        """Where the LP is short of units its prices soar, and would let in the whole fleet. So go only part way."""
        relaxation, on = self.relaxation, self.relaxation.on
        centre = np.pad(self._centre, (0, self._program._row_count - len(self._centre)))
        move = self.lp.row_duals() - centre if latest else relaxation.ray(self.lp) * 100 * self._usual_price
        chosen = None
        for step in _STEPS:
            duals = centre + step * move
            wider = self._widened(box, latest if latest and step == 1 else relaxation.penalties_at(duals))
            growth = np.count_nonzero((wider[0][on] < box[0][on]) | (wider[1][on] > box[1][on]))
            if growth:
                chosen, self._centre = wider, duals if latest else centre
            if growth <= _MOST_GROWTH * len(on):
                break
        return chosen

    def _widened(self, box: Bounds, penalties: Penalties) -> Bounds:
        on, near = self.relaxation.on, penalties.within(_NEAR * self._usual_price * self.relaxation.size_mw)
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[on], upper[on] = np.minimum(box[0], near[0])[on], np.maximum(box[1], near[1])[on]
        return lower, upper

    def _new_lp(self, start: Vertex | None) -> WarmLp:
        if self._box and (lp := self.relaxation.within(self._box, start)):
            return lp
        self._box, lp, program = None, self.relaxation.whole(start), self._program
        if not program._lazy and (program._rows["ramp_up"].index >= 0).sum() > _MOSTLY_RAMPS * len(lp.rows):
            lp.scale_by_largest_value()
        return lp
