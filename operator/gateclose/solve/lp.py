"""A program's linear relaxation in HiGHS, kept warm between solves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import highspy
import numpy as np
from numpy.typing import ArrayLike

from gateclose._errors import ClearingError
from gateclose.arrays.base import Bools, Floats, Ints, scale_of
from gateclose.model.program import Program, SparseRows
from gateclose.solve.effort import Watch
from gateclose.solve.narrow import FIXED, narrow
from gateclose.solve.vertex import Vertex

_Status = highspy.HighsModelStatus
# Python regains control this often, to notice Ctrl-C.
_ITERATIONS_AT_A_TIME = 20_000
_WORK_OF_A_RUN = 150
_EQUILIBRATE, _BY_LARGEST_VALUE = 2, 4
# A presolved run cannot be resumed, so it must go in one piece.
_FALLBACKS: tuple[dict[str, int | str], ...] = (
    {},
    {"simplex_scale_strategy": _BY_LARGEST_VALUE},
    {"presolve": "on", "simplex_iteration_limit": highspy.kHighsIInf},
)
_NO_SOLUTION = (_Status.kInfeasible, _Status.kObjectiveBound)


def new_highs(**options: bool | int | float | str) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refuses the option {name} = {value!r}")
    return highs


def _scale_of_costs(cost: Floats) -> float:
    """Small costs are never scaled up, since they may be only what rounding left of a zero."""
    return scale_of(abs(cost), usual=64, lowest=0, highest=2**16)


def _check_numbers(*, finite: Sequence[ArrayLike] = (), bounds: Sequence[Floats] = ()) -> None:
    """Given a NaN, HiGHS can spin for ever, deaf to its time limit and to Ctrl-C."""
    if not all(np.isfinite(values).all() for values in finite) or any(np.isnan(values).any() for values in bounds):
        raise ClearingError(
            "a cost, coefficient or limit in the model is not a number; look for extreme MW, prices or reactances"
        )


class WarmLp:
    """HiGHS sees only the columns that were free at the start; every method speaks of the program's columns."""

    def __init__(self, program: Program, rows: SparseRows, lower: Floats, upper: Floats, watch: Watch) -> None:
        self.program, self.watch = program, watch
        self.lower, self.upper, self.cost = lower.copy(), upper.copy(), program.cost.copy()
        self.free = upper - lower > FIXED
        self.rows = rows.without_columns(~self.free, lower)
        self.cost_scale = program._price_scale or _scale_of_costs(self.cost[self.free])
        """HiGHS sees each cost over this, since its tolerances are fixed. Duals are scaled back."""
        self.objective = -math.inf
        self.values = lower.copy()
        self.work = 0
        """Simplex iterations so far, and an allowance for each run. Unlike a time, it repeats."""
        self._position = np.cumsum(self.free, dtype=np.int32) - 1
        self._batches_seen = len(program._batches)
        self._highs = new_highs(
            presolve="off", simplex_scale_strategy=_EQUILIBRATE, simplex_iteration_limit=_ITERATIONS_AT_A_TIME
        )
        self.load_into(self._highs)

    @staticmethod
    def whole(program: Program, watch: Watch) -> WarmLp:
        return WarmLp(program, SparseRows.join(program._batches), program.lower, program.upper, watch)

    def narrowed(self, lower: Floats, upper: Floats, integer: Bools | None = None) -> WarmLp | None:
        """A smaller LP within these bounds, or None if they plainly allow no solution."""
        self.take_new_rows()
        found = narrow(self.rows, lower, upper, self.program.integer if integer is None else integer)
        return found and WarmLp(self.program, *found, self.watch)

    def load_into(self, highs: highspy.Highs, integer: Bools | None = None) -> None:
        free, rows = self.free, self.rows
        offset = (self.program.offset + float(self.cost[~free] @ self.lower[~free])) / self.cost_scale
        kinds = np.zeros(free.sum(), np.int32) if integer is None else integer[free].astype(np.int32)
        sizes = (
            len(kinds),
            len(rows),
            len(rows.row),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
        )
        columns = self.cost[free] / self.cost_scale, self.lower[free], self.upper[free]
        _check_numbers(finite=(offset, columns[0], rows.coefficient), bounds=(*columns[1:], rows.lower, rows.upper))
        status = highs.passModel(*sizes, offset, *columns, rows.lower, rows.upper, *self._matrix(rows), kinds)
        if status == highspy.HighsStatus.kError:
            raise ClearingError("the solver refuses the model; look for extremely large MW, prices or coefficients")

    def solve(self, cutoff: float = math.inf) -> float:
        """The least objective, lazy rows included; infinite if there is no solution below `cutoff`."""
        self.take_new_rows()
        while self.solve_as_it_is(cutoff) < math.inf:
            self.program._separate(self.values)
            if not self.take_new_rows():
                break
        return self.objective

    def solve_as_it_is(self, cutoff: float) -> float:
        """Without lazy rows. This touches nothing outside the LP, so it may run beside another."""
        self._highs.setOptionValue("objective_bound", cutoff / self.cost_scale)
        self.objective = math.inf
        if self._run():
            self.values = self.spread(self._highs.getSolution().col_value)
            self.objective = self.program.offset + float(self.cost @ self.values)
        return self.objective

    def spread(self, free_values: ArrayLike) -> Floats:
        values = self.lower.copy()
        values[self.free] = free_values
        return values

    def row_duals(self) -> Floats:
        """By row of the program."""
        return self.by_origin(self.duals())

    def by_origin(self, by_row: Floats) -> Floats:
        """From the rows of this LP to those of the program."""
        spread = np.zeros(self.program._row_count + 1)
        spread[np.maximum(self.rows.origin, -1)] = by_row
        return spread[:-1]

    def duals(self) -> Floats:
        """By row of `self.rows`."""
        if not self.free.any():
            return np.zeros(len(self.rows))
        duals: Floats = np.array(self._highs.getSolution().row_dual) * self.cost_scale
        return duals

    def ray(self) -> Floats:
        """By row of `self.rows`: how prices would run off, if there is no solution."""
        _, exists, ray = self._highs.getDualRay() if self.free.any() else (None, False, None)  # type: ignore[attr-defined]
        return np.array(ray) if exists else np.zeros(len(self.rows))

    def vertex(self) -> Vertex | None:
        """Where the last solve ended."""
        if self.objective == math.inf or not self.free.any():
            return None
        status, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        if status != highspy.HighsStatus.kOk:
            return None
        high = (self.values >= self.upper - FIXED) & (self.values > self.program.lower + FIXED)
        return Vertex.of(basic, self.free, high, self.rows, self.values)

    def start_from(self, vertex: Vertex | None) -> None:
        if vertex and self.free.any():
            self._highs.setBasis(vertex.basis(self.free, self.rows.origin))

    def reduced_costs(self) -> Floats:
        costs = np.zeros(len(self.free))
        costs[self.free] = self._highs.getSolution().col_dual
        return costs * self.cost_scale

    def set_option(self, name: str, value: int | float) -> None:
        self._highs.setOptionValue(name, value)

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Columns that were fixed from the start stay as they are."""
        kept = self.free[columns]
        lower, upper, columns = np.broadcast_to(lower, kept.shape), np.broadcast_to(upper, kept.shape), columns[kept]
        self.lower[columns], self.upper[columns] = lower[kept], upper[kept]
        _check_numbers(bounds=(lower := self.lower[columns], upper := self.upper[columns]))
        self._highs.changeColsBounds(len(columns), self._position[columns], lower, upper)

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        _check_numbers(finite=[cost])
        self.cost[columns] = cost
        columns = columns[self.free[columns]]
        self._highs.changeColsCost(len(columns), self._position[columns], self.cost[columns] / self.cost_scale)

    def replace_costs(self, cost: Floats | float) -> None:
        """With those of another objective, which has a scale of its own."""
        self.cost_scale = _scale_of_costs(np.broadcast_to(cost, self.cost.shape)[self.free])
        self.set_costs(np.arange(len(self.cost)), cost)

    def set_row_bounds(self, chosen: Bools, lower: ArrayLike, upper: ArrayLike) -> None:
        """`chosen` is by row of `self.rows`."""
        rows = self.rows = replace(
            self.rows, lower=np.where(chosen, lower, self.rows.lower), upper=np.where(chosen, upper, self.rows.upper)
        )
        index = np.flatnonzero(chosen).astype(np.int32)
        _check_numbers(bounds=(rows.lower, rows.upper))
        self._highs.changeRowsBounds(len(index), index, rows.lower[index], rows.upper[index])  # type: ignore[attr-defined]

    def add_rows(self, rows: SparseRows) -> None:
        if not len(rows):
            return
        rows = rows.without_columns(~self.free, self.lower)
        _check_numbers(finite=[rows.coefficient], bounds=(rows.lower, rows.upper))
        self._highs.addRows(len(rows), rows.lower, rows.upper, len(rows.row), *self._matrix(rows))
        self.rows = SparseRows.join([self.rows, rows])

    def add_columns(self, upper: Floats, column: Ints, place: Ints, coefficient: Floats) -> None:
        """Free of cost, from 0 up, with terms in the rows at those places. Only HiGHS learns of these terms."""
        size, zeros = len(upper), np.zeros(len(upper))
        starts = np.searchsorted(column, np.arange(size)).astype(np.int32)
        _check_numbers(finite=[coefficient], bounds=[upper])
        self._highs.addCols(size, zeros, zeros, upper, len(place), starts, place.astype(np.int32), coefficient)
        self.lower, self.cost, self.values = (np.append(old, zeros) for old in (self.lower, self.cost, self.values))
        self.upper, self.free = np.append(self.upper, upper), np.append(self.free, zeros == 0)
        self._position = np.cumsum(self.free, dtype=np.int32) - 1

    def drop_slack_cuts(self) -> None:
        slack = (self.rows.origin < 0) & (self.rows.activity(self.values) > self.rows.lower + 1e-3)
        if slack.any():
            self.drop_rows(slack)
            self.solve()

    def drop_rows(self, dropped: Bools) -> None:
        if dropped.any():
            self._highs.deleteRows(int(dropped.sum()), np.flatnonzero(dropped).astype(np.int32))
            self.rows = self.rows.only(~dropped)

    def basis(self) -> tuple[highspy.HighsBasis, int]:
        """Quicker to keep and to load than a `Vertex`, but good only for this LP with the rows that it has now."""
        return self._highs.getBasis(), len(self.rows)

    def restore(self, saved: tuple[highspy.HighsBasis, int]) -> None:
        """Go back to a saved basis, unless rows have been added since."""
        if saved[1] == len(self.rows):
            self._highs.setBasis(saved[0])

    def solve_afresh(self) -> float:
        """A second opinion on "infeasible", with no warm start and no scaling."""
        self._highs.clearSolver()
        self._highs.setOptionValue("simplex_scale_strategy", 0)
        return self.solve()

    def price_by_devex(self) -> None:
        """Cheaper than exact edge weights over the many short solves of a dive or a tree."""
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def scale_by_largest_value(self) -> None:
        self._highs.setOptionValue("simplex_scale_strategy", _BY_LARGEST_VALUE)

    def _matrix(self, rows: SparseRows) -> tuple[np.ndarray, np.ndarray, Floats]:
        starts = np.searchsorted(rows.row, np.arange(len(rows))).astype(np.int32)
        return starts, self._position[rows.column], rows.coefficient

    def take_new_rows(self) -> bool:
        new, self._batches_seen = self.program._batches[self._batches_seen :], len(self.program._batches)
        if new:
            self.add_rows(SparseRows.join(new))
        return bool(new)

    def _run(self) -> bool:
        if not self.free.any():
            return bool((self.rows.lower <= 1e-6).all() and (self.rows.upper >= -1e-6).all())
        for fallback in _FALLBACKS:
            for name, value in fallback.items():
                self._highs.clearSolver()
                self._highs.setOptionValue(name, value)
            status = _Status.kIterationLimit
            while status in (_Status.kIterationLimit, _Status.kTimeLimit):
                self.watch.check()
                # HiGHS's clock adds up all of its runs.
                self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(self.watch.seconds_left, 0))
                self._highs.run()
                status = self._highs.getModelStatus()
                self.work += _WORK_OF_A_RUN + max(int(self._highs.getInfoValue("simplex_iteration_count")[1]), 0)
            if status == _Status.kMemoryLimit:
                raise MemoryError
            if status == _Status.kOptimal or status in _NO_SOLUTION:
                return status == _Status.kOptimal
        raise ClearingError(
            f"the solver stopped with the status {self._highs.modelStatusToString(status)!r}; "
            "look for MW, prices or reactances that differ by many orders of magnitude"
        )
