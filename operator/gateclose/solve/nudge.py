"""Where a price is not unique, end on the cost of one more MW, or failing that the saving from one less."""

from __future__ import annotations

import math

import numpy as np

from gateclose._errors import ClearingError
from gateclose.arrays.base import Bools, Ints
from gateclose.solve.lp import WarmLp

NUDGE_MW = 1e-5
_REWARD = 1e7


class Nudge:
    """For a problem whose `slack_mw` is `NUDGE_MW`. That slack is shut except during a nudge."""

    def __init__(self, lp: WarmLp) -> None:
        self._lp = lp
        self._more, self._less = (lp.program._columns[name].index.ravel() for name in ("excess", "unserved"))
        shortage = lp.program._columns["shortage"].index
        self._reward = max(_REWARD * lp.cost_scale, 100 * lp.program.cost[shortage[shortage >= 0]].max(initial=0))
        self._shut()

    def apply(self) -> None:
        """The LP is at an optimum before and after."""
        lp, more, less = self._lp, self._more, self._less
        lp.set_bounds(more, NUDGE_MW, NUDGE_MW)
        if lp.solve() == math.inf:
            refused = ~self._push(more)
            self._push(less[refused])
            lp.solve()
        self._shut()
        if lp.solve() == math.inf and lp.solve_afresh() == math.inf:
            raise ClearingError("the solver lost the dispatch that it had found; look for extreme MW or reactances")

    def _shut(self) -> None:
        self._lp.set_bounds(np.concatenate([self._more, self._less]), 0, 0)

    def _push(self, columns: Ints) -> Bools:
        """Fix each of these columns at the nudge where that is possible, and otherwise at 0."""
        lp = self._lp
        lp.set_bounds(columns, 0, NUDGE_MW)
        lp.set_costs(columns, -self._reward)
        lp.solve()
        reached: Bools = lp.values[columns] > 0.99 * NUDGE_MW
        lp.set_costs(columns, 0)
        lp.set_bounds(columns, reached * NUDGE_MW, reached * NUDGE_MW)
        return reached
