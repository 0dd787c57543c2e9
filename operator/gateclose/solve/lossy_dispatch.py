"""The best dispatch of a known commitment on a network with losses, and its shadow prices."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.model.build import Model
from gateclose.model.duals import shadow_prices
from gateclose.model.lossy_network import LossyNetwork
from gateclose.model.problem import Problem
from gateclose.model.program import SparseRows
from gateclose.solve.dispatch import Finished
from gateclose.solve.effort import Watch
from gateclose.solve.interior_point import LocalOptimum, minimise
from gateclose.solve.linearised import lacks_marginal_offers, nudged_duals
from gateclose.solve.lp import WarmLp
from gateclose.solve.nlp import Nlp
from gateclose.solve.nudge import NUDGE_MW
from gateclose.solve.ties import break_ties

# An interior point ends this near to the bounds that it has reached.
_AT_BOUND_MW = 2e-6
_USUAL_BASE_MVA = 100
# Up to this size, it costs little to make sure of prices that look unique.
_FEW_COLUMNS = 3000
_SLACKS = "unserved", "excess", "reactive_unserved", "reactive_excess"


class LossyDispatch:
    def __init__(self, problem: Problem, charging: Bools | None, watch: Watch, patient: bool = True) -> None:
        """`problem` is committed. Without `charging`, its mode by period, a store may charge and discharge at once."""
        self.model = model = Model(replace(problem, slack_mw=problem.slack_mw or NUDGE_MW))
        assert isinstance(model._network, LossyNetwork)
        self.network, program = model._network, model.program
        self._shut = np.concatenate(
            [program._columns[name].index.ravel() for name in _SLACKS if name in program._columns]
        )
        self._shut = self._shut[: 0 if problem.slack_mw else None]
        program.upper[self._shut] = 0
        if charging is not None and "charging" in program._columns:
            _fix_modes(model, charging)
        if any(np.append(program.integer, False)[program._columns[name].index].any() for name in model._added_columns):
            raise ValueError("a problem with losses can have no integer columns of a rule's own")
        rows = -1
        while rows != program._row_count:
            rows, self._nlp = program._row_count, Nlp(program, self.network, _base_mva(problem.arrays))
            self.found: LocalOptimum = minimise(self._nlp, watch, patient)
            if self.found.converged:
                program._separate(self.found.values)
        self.duals = np.zeros(program._row_count)
        self.duals[self._nlp.rows.origin] = self.found.duals

    def finish(self) -> Finished:
        """Call this once, if it has converged."""
        self.model.program._lazy.clear()
        duals, values = self._chosen_duals(), self._clean_values()
        program, requirements = self.model.program, self.model._needs.rows.index
        duals = np.pad(duals, (0, program._row_count - len(duals)))
        # The error in the grid's prices can leave a trace of a price on reserve of which there is more than enough.
        rows = SparseRows.join(program._batches)
        has_room = self._has_room(rows, np.pad(values, (0, len(program.cost) - len(values))))
        duals[requirements[(requirements >= 0) & has_room[requirements]]] = 0
        return Finished(
            self.model, values, duals, self.model._dispatch(values), shadow_prices(self.model, duals, values)
        )

    def _chosen_duals(self) -> Floats:
        model, program, duals = self.model, self.model.program, self._clean_duals()
        in_doubt = len(program.cost) < _FEW_COLUMNS or lacks_marginal_offers(model, self.network, self.found.values)
        if not (len(self._shut) and in_doubt):
            return duals
        for name in _SLACKS[:2]:
            program.upper[program._columns[name].index] = NUDGE_MW
        nudged = nudged_duals(model, self.network, self.found.values)
        program.upper[self._shut] = 0
        # Where the prices are unique after all, the interior point has them more exactly.
        return (
            duals
            if nudged is None
            or abs(self.network.balance.dual(nudged - duals)).max() < 1e-3 * model.problem.arrays.price_scale
            else nudged
        )

    def _clean_duals(self) -> Floats:
        """An interior point's duals can be any of many, and huge. So only the network's are kept.

        With those as prices the rest is an LP, whose duals price the reserves as any other clearing's do.
        """
        program, values, physical = self.model.program, self.found.values, self.network.physical
        rows = SparseRows.join(program._batches)
        on_grid = self.network.on_grid(rows)
        duals = np.where(on_grid & ~self._has_room(rows, values), self.duals, 0)
        lp = WarmLp(program, rows.only(~on_grid), *self._bounds(values, physical), Watch.to_finish())
        priced = np.bincount(rows.column, rows.coefficient * duals[rows.row], len(values))
        lp.set_costs(np.arange(len(values)), program.cost + program._curvature * values - priced)
        return duals + lp.row_duals() if lp.solve() < math.inf else self.duals

    def _clean_values(self) -> Floats:
        """An interior point spreads over equal offers and buys spare reserve. So break ties, with the grid fixed."""
        program, values, physical = self.model.program, self.found.values, self.network.physical
        for bound in (program.lower, program.upper):
            values = np.where(~physical & (abs(values - bound) < _AT_BOUND_MW), bound, values)
        values = np.where(physical, values, np.clip(values, program.lower, program.upper))
        rows = SparseRows.join(program._batches)
        # Each row keeps whatever error it was left with, since the grid's state cannot take it up.
        activity = rows.activity(values)
        error = activity - np.clip(activity, rows.lower, rows.upper)
        rows = replace(rows, lower=rows.lower + error, upper=rows.upper + error)
        lp = WarmLp(program, rows, *self._bounds(values, physical | (program._curvature != 0)), Watch.to_finish())
        tidy = break_ties(self.model, lp, np.empty(0, np.intp)) if lp.solve() < math.inf else None
        return values if tidy is None else tidy

    def _has_room(self, rows: SparseRows, values: Floats) -> Bools:
        activity, mw_scale = rows.activity(values), self.model.problem.arrays.mw_scale
        return np.minimum(activity - rows.lower, rows.upper - activity) > 1e-3 * mw_scale

    def _bounds(self, values: Floats, fixed: Bools) -> tuple[Floats, Floats]:
        return np.where(fixed, values, self.model.program.lower), np.where(fixed, values, self.model.program.upper)


def _base_mva(arrays: CaseArrays) -> float:
    """The solver works in per unit, so the base must suit the size of the units."""
    return arrays.case.settings.base_mva if arrays.mw_scale == 1 else _USUAL_BASE_MVA * arrays.mw_scale


def _fix_modes(model: Model, charging: Bools) -> None:
    program, stored = model.program, model._loads.stored
    mode = program._columns["charging"].index
    lossy = mode >= 0
    program.lower[mode[lossy]] = program.upper[mode[lossy]] = charging[lossy]
    for block, barred in ((stored.charge_mw, ~charging), (stored.discharge_mw, charging)):
        program.upper[block.index[lossy & barred & (block.index >= 0)]] = 0
