"""The best dispatch of a known commitment, and its shadow prices."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gateclose._errors import ClearingError
from gateclose._log import log
from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.prices import Prices
from gateclose.model.build import Model
from gateclose.model.duals import shadow_prices
from gateclose.model.margins import Asked
from gateclose.model.problem import Problem
from gateclose.solve.effort import Watch
from gateclose.solve.lp import WarmLp
from gateclose.solve.nudge import NUDGE_MW, Nudge
from gateclose.solve.slopes import Zoom
from gateclose.solve.ties import break_ties


class Dispatcher:
    """Finds the cost at once, and leaves prices and ties until the commitment has been chosen."""

    def __init__(self, problem: Problem, on: Bools, asked: Asked, fixed: dict[str, Floats] | None = None) -> None:
        """`fixed` holds integer columns other than status, by the name of their block. Without it they are relaxed."""
        self.model = Model(replace(problem.committed(on), slack_mw=problem.slack_mw or NUDGE_MW), _asked=asked)
        program = self.model.program
        self._zoom = Zoom(program)
        self._lp = lp = WarmLp.whole(program, Watch.to_finish())
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            lp.set_option(name, 1e-9 if len(self._zoom.curved) else 1e-8)
        # HiGHS would drop the least of a large grid's flow factors, which together can break a limit.
        lp.set_option("small_matrix_value", 1e-12)
        self._nudge = None if problem.slack_mw else Nudge(lp)
        for name, value in (fixed or {}).items():
            if name in program._columns and (index := program._columns[name].index).shape == value.shape:
                is_whole_number = np.append(program.integer, False)[index]
                lp.set_bounds(index[is_whole_number], value[is_whole_number], value[is_whole_number])
        self.objective = program.objective(lp.values) if self._zoom.solve(lp) else math.inf
        self._values = lp.values

    @property
    def output_mw(self) -> Floats:
        return self.model.output_mw.value(self._values)

    @property
    def is_whole(self) -> bool:
        # Breaking ties only ever lessens the use of storage, but may move a plugin's columns.
        if not self.model._added_columns and is_whole(self.model, self._values):
            return True
        return is_whole(self.model, self.finished.values)

    @property
    def added_integers(self) -> dict[str, Floats]:
        """The values of the blocks of integer columns that extensions added."""
        program = self.model.program
        blocks = {name: program._columns[name] for name in self.model._added_columns}
        return {
            name: block.value(self.finished.values).round()
            for name, block in blocks.items()
            if program.integer[block.index[block.index >= 0]].any()
        }

    @cached_property
    def finished(self) -> Finished:
        self._lp.watch = Watch.to_finish()
        if self._nudge:
            self._nudge.apply()
        duals = self._lp.row_duals()
        program, optimum, batches = self.model.program, self._lp.values, len(self.model.program._batches)
        values = break_ties(self.model, self._lp, np.concatenate([self._zoom.curved, self._zoom.pieces]))
        if values is None or not program._holds(values, batches):
            log(logging.WARNING, "rounding errors kept equal offers from being shared; the dispatch is still optimal")
            values = optimum
            if not program._holds(values, batches):
                raise ClearingError("the solver's dispatch breaks a limit; look for extreme MW, prices or reactances")
        # Rows that entered while ties were broken have no price.
        duals = np.pad(duals, (0, program._row_count - len(duals)))
        prices = shadow_prices(self.model, duals, values)
        return Finished(self.model, values, duals, self.model._dispatch(values), prices)


@dataclass(frozen=True)
class Finished:
    model: Model
    values: Floats
    duals: Floats
    dispatch: Dispatch
    prices: Prices


def is_whole(model: Model, values: Floats) -> bool:
    """Whether the relaxed integer columns could as well have been whole."""
    program, stored = model.program, model._loads.stored
    others = program.integer.copy()
    if "charging" in program._columns:
        mode = program._columns["charging"].index
        others[mode[mode >= 0]] = False
        both_mw = np.minimum(stored.charge_mw.value(values), stored.discharge_mw.value(values))
        if (both_mw[mode >= 0] > 1e-7).any():
            return False
    values = values[np.flatnonzero(others)]
    return bool((abs(values - values.round()) < 1e-6).all())
