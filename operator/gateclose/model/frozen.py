"""Reserve on top of an energy schedule that stays as it is. Each period is then a small program of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gateclose.arrays.curves import Curves
from gateclose.arrays.dispatch import Dispatch
from gateclose.model.build import Model
from gateclose.model.linear import Columns, Linear
from gateclose.model.problem import Problem
from gateclose.model.program import Program, SparseRows

_NO_ROOM = 1e-7


@dataclass(frozen=True)
class ReserveProgram:
    """One period's requirements, and the limits of the units and tie lines. It has no costs."""

    program: Program
    award_mw: Columns
    """By reserve offer."""
    shortage_mw: Columns
    """By requirement. Any may be short."""


def reserve_programs(problem: Problem, dispatch: Dispatch) -> list[ReserveProgram]:
    """For each period, under the problem's network and substitution. The dispatch's own awards play no part."""
    model = Model(_frozen(problem, dispatch))
    whole, needs = model.program, model._needs
    award = np.maximum(whole._columns["reserve"].index, whole._columns["standby"].index)
    open_columns = np.concatenate([award, needs.shortage_mw.index])

    is_open = np.zeros(len(whole.cost) + 1, dtype=bool)
    is_open[open_columns] = True
    rows = SparseRows.join(whole._batches).without_columns(~is_open[:-1], _flows(model, dispatch))
    # Rounding can leave a full unit or line a hair over its limit. That is no room, and no fault of the reserves.
    rows = replace(rows, upper=np.where(rows.upper < _NO_ROOM, 0, rows.upper))

    programs = []
    for index in open_columns.T:
        program, most = Program(), np.append(whole.upper, 0)[index]
        parts = program.add_columns("award", most[: len(award)]), program.add_columns("shortage", most[len(award) :])
        renumbered = np.full(len(whole.cost) + 1, -1)
        renumbered[index] = np.concatenate([part.index for part in parts])
        mine = rows.only(np.bincount(rows.row, renumbered[rows.column] >= 0, len(rows)) > 0)
        activity = Linear(np.zeros(len(mine)), mine.row, renumbered[mine.column], mine.coefficient)
        program.add_rows("limit", activity, lower=mine.lower, upper=mine.upper)
        programs.append(ReserveProgram(program, *parts))
    return programs


def _frozen(problem: Problem, dispatch: Dispatch) -> Problem:
    no_blocks, products = np.zeros((*dispatch.mw.shape, 1)), problem.arrays.products.names
    return replace(
        problem.committed(dispatch.on),
        supply=Curves(dispatch.mw, no_blocks, no_blocks, no_blocks),
        held=dispatch,
        products=products,
        reserve_shortage_price=dict.fromkeys(products, 0),
        secure=False,
        margin=0,
        extensions=(),
    )


def _flows(model: Model, dispatch: Dispatch) -> np.ndarray:
    """Values for the model's columns that put the dispatch's flows on the links and borders."""
    values, columns = model.program.lower.copy(), model.program._columns
    for kind, mw in (
        ("link", dispatch.link_mw - model.problem.arrays.links.resting_mw[:, None]),
        ("transfer", dispatch._transfer_mw),
    ):
        if mw is not None and f"{kind}_forward" in columns:
            for way, sign in (("forward", 1), ("backward", -1)):
                index = columns[f"{kind}_{way}"].index
                values[index[index >= 0]] = np.maximum(sign * mw, 0)[index >= 0]
    return values
