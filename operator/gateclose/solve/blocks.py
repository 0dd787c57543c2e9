"""The parts of a program that belong to one unit or store, and that only the market's rows tie together."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from gateclose._errors import ClearingError
from gateclose.arrays.base import Floats, Ints
from gateclose.model.build import Model
from gateclose.model.program import Program, SparseRows
from gateclose.solve.effort import Watch
from gateclose.solve.lp import WarmLp
from gateclose.solve.mip import solve_mip

WHOLE = 1e-7


class Blocks:
    """One for each unit whose status is open, and each store with modes. A pattern is a block's `deciding` values.

    Identical units share a block, and in a pattern they all do the same. With mixed statuses their summed rows would
    allow more than the units can do apart.
    """

    def __init__(self, model: Model, watch: Watch) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        self._model, self._watch, program = model, watch, model.program
        rows, size = SparseRows.join(program._batches), len(program.cost)
        self.is_own_row = np.zeros(program._row_count + 1, dtype=bool)
        self.is_own_row[: model._own_rows] = True
        self.is_own_row[model._needs.rows.index] = False
        self._rows = rows = rows.only(self.is_own_row[rows.origin])

        statuses = np.hstack([program._columns[name].index for name in ("on", "start", "stop")])
        modes = program._columns["charging"].index if "charging" in program._columns else np.empty((0, 0), np.intp)
        self.deciding: list[Ints] = [own[own >= 0] for own in (*statuses, *modes) if (own >= 0).any()]
        counts = np.append(model._commitment.count, np.ones(len(modes), np.intp))
        self.count = [int(count) for own, count in zip((*statuses, *modes), counts, strict=True) if (own >= 0).any()]
        first = np.concatenate([np.full(len(own), own[0]) for own in self.deciding] + [rows.row + size])
        edges = first, np.concatenate([*self.deciding, rows.column])
        self._part = connected_components(coo_array((np.ones(len(first)), edges), (size + len(rows),) * 2))[1]
        self._size, self._made = size, dict[int, Block]()

    def __getitem__(self, index: int) -> Block:
        if index not in self._made:
            inside = self._part == self._part[self.deciding[index][0]]
            columns, rows = np.flatnonzero(inside[: self._size]), self._rows.only(inside[self._size :])
            deciding, count = self.deciding[index], self.count[index]
            self._made[index] = Block(self._model.program, columns, rows, deciding, count, self._watch)
        return self._made[index]

    def fractional(self, values: Floats) -> list[int]:
        values = self._with_plain_modes(values)
        return [index for index, own in enumerate(self.deciding) if not _is_whole(values[own] / self.count[index])]

    def roundings(self, index: int, values: Floats) -> list[Floats]:
        """Patterns of which this block's `values` are a weighted mean.

        Rounding the running totals of starts and stops at one threshold keeps to the minimum times.
        """
        commitment, values, own = self._model._commitment, self._with_plain_modes(values), self.deciding[index]
        count = self.count[index]
        totals = [np.cumsum(events.value(values), axis=1) / count for events in (commitment.start, commitment.stop)]
        is_unit = np.isin(np.hstack([commitment.start.index, commitment.stop.index]), own).any(axis=1)
        levels = np.concatenate([total[is_unit].ravel() for total in totals]) if is_unit.any() else values[own]
        edges = np.unique(np.append((-levels % 1).round(6), [0, 1]))
        found = []
        for threshold in (edges[1:] + edges[:-1]) / 2:
            start, stop = (np.diff(np.floor(total + threshold), axis=1, prepend=0) for total in totals)
            on = commitment.on.value(values) / count - totals[0] + totals[1] + np.cumsum(start - stop, axis=1)
            found.append(count * self.with_statuses(np.floor(values + threshold), on.round(), start, stop)[own])
        return found

    def with_statuses(self, values: Floats, on: Floats, start: Floats, stop: Floats) -> Floats:
        commitment, values = self._model._commitment, np.append(values, 0)
        values[commitment.on.index], values[commitment.start.index], values[commitment.stop.index] = on, start, stop
        return values[:-1]

    def _with_plain_modes(self, values: Floats) -> Floats:
        """A store that only charges, or only discharges, is in that mode."""
        if (modes := self._model.program._columns.get("charging")) is None:
            return values
        stored, values = self._model._loads.stored, np.append(values, 0)
        charges, discharges = (mw.value(values) > WHOLE for mw in (stored.charge_mw, stored.discharge_mw))
        values[modes.index] = np.where(charges & discharges, values[modes.index], charges)
        return values[:-1]


class Block:
    """Its rows and `deciding` count columns by their place in `columns`."""

    def __init__(
        self, whole: Program, columns: Ints, rows: SparseRows, deciding: Ints, count: int, watch: Watch
    ) -> None:
        self.columns, self.deciding, self._watch = columns, np.searchsorted(columns, deciding), watch
        self.rows = replace(rows, column=np.searchsorted(columns, rows.column), origin=np.arange(len(rows)))
        self.lower, self.upper = whole.lower[columns], whole.upper[columns]
        self._count = count

    @cached_property
    def _lp(self) -> WarmLp:
        """For one of the block's units."""
        program, integer = Program(), np.isin(np.arange(len(self.columns)), self.deciding)
        lower, upper = self.lower / self._count, self.upper / self._count
        program.add_columns("own", upper, lower=lower, integer=integer)
        rows = replace(self.rows, lower=self.rows.lower / self._count, upper=self.rows.upper / self._count)
        return WarmLp(program, rows, lower, upper, self._watch)

    def best(self, cost: Floats, to_beat: float = math.inf) -> tuple[float, Floats | None]:
        """A lower bound on the block's cost, and the values that reach it unless it is no better than `to_beat`."""
        lp = self._lp
        lp.replace_costs(cost * self._count)
        if lp.solve() == math.inf and lp.solve_afresh() == math.inf:
            raise ClearingError("a unit's own limits leave it no schedule")
        if lp.objective >= to_beat:
            return lp.objective, None
        if _is_whole(lp.values[self.deciding]):
            return lp.objective, lp.values * self._count
        found = solve_mip(lp, None, 0, 1, False, lambda *_: None)
        self._watch.check()
        return found.bound, None if found.values is None or found.bound >= to_beat else found.values * self._count


def _is_whole(values: Floats) -> bool:
    return bool((abs(values - values.round()) <= WHOLE).all())
