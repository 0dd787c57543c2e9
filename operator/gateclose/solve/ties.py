"""Choose among equally cheap dispatches by rule, so that neither the solver nor a name decides who is paid.

In turn: serve the most with the least use of storage and links; share equal offers in proportion; buy no spare reserve.
"""

from __future__ import annotations

import math

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.model.build import Model
from gateclose.model.linear import Columns
from gateclose.model.program import SparseRows
from gateclose.solve.lp import WarmLp

_TIED = 1e-7


def break_ties(model: Model, lp: WarmLp, settled: Ints) -> Floats | None:
    """`lp` is at an optimum, and `settled` lists columns that keep their values. None if a step fails."""
    columns, values = model.program._columns, lp.values
    lp.set_bounds(settled, values[settled], values[settled])
    avoided = ("charge", "discharge", "link_forward", "link_backward", "shortage", "reserve_shortage")
    face = _optimal_face(lp)
    face = face and _prefer(face, {name: 1 for name in avoided if name in columns} | {"demand_block": -1})
    face = face and _share(model, face)
    face = face and _prefer(face, {name: 1 for name in ("reserve", "standby") if name in columns})
    return face.values if face else None


def _optimal_face(lp: WarmLp) -> WarmLp | None:
    """An LP whose solutions are all the optima of `lp`."""
    held = abs(lp.reduced_costs()) > _TIED
    binding = abs(lp.row_duals())[lp.rows.origin] > _TIED
    activity = lp.rows.activity(lp.values)
    lp.set_row_bounds(binding & (lp.rows.origin >= 0), activity, activity)
    lower, upper = np.where(held, lp.values, lp.lower), np.where(held, lp.values, lp.upper)
    face = lp.narrowed(lower, upper, integer=np.zeros_like(held))
    if face:
        face.values = lp.values
        face.set_costs(np.arange(len(held)), 0)
    return face


def _prefer(face: WarmLp, weights: dict[str, int]) -> WarmLp | None:
    for name, weight in weights.items():
        index = face.program._columns[name].index
        face.set_costs(index[index >= 0], weight)
    if not face.cost[face.free].any():
        return face
    return _optimal_face(face) if face.solve() < math.inf else None


def _share(model: Model, face: WarmLp) -> WarmLp | None:
    """Lower the fullest blocks of each tie until their other limits hold them, then the next fullest, and so on."""
    column, width, tie = _tied_blocks(model, face)
    if not len(column):
        return face
    program = face.program
    levels = program.add_columns("tie_level", np.full(tie.max() + 1, 2.0), lower=-1)
    rows = program.add_rows("tie", Columns(column, width) - levels[tie] * width, upper=0)
    added = len(program.cost) - len(face.lower)
    lower, upper = np.append(face.lower, program.lower[-added:]), np.append(face.upper, program.upper[-added:])
    lp = WarmLp(program, SparseRows.join([face.rows, program._batches[-1]]), lower, upper, face.watch)
    lp.set_costs(np.arange(len(lower)), 0)

    sharing = np.ones(len(column), dtype=bool)
    while sharing.any():
        lp.set_costs(levels.index, np.bincount(tie, width * sharing))
        if lp.solve() == math.inf:
            return None
        emptier = lp.values[column] < levels.value(lp.values)[tie] * width - _TIED
        uneven = np.bincount(tie, sharing & emptier) > 0
        held = sharing & (~uneven[tie] | (abs(rows.dual(lp.row_duals())) > _TIED))
        held = held if held.any() else sharing
        lp.set_bounds(column[held], lp.values[column[held]], lp.values[column[held]])
        lp.set_row_bounds(np.isin(lp.rows.origin, rows.index[held]), -np.inf, np.inf)
        sharing &= ~held
    lp.set_costs(levels.index, 0)
    return lp


def _tied_blocks(model: Model, face: WarmLp) -> tuple[Ints, Floats, Ints]:
    """The blocks that share their kind, period and price with another: columns, full widths and tie numbers."""
    program = model.program
    demands = model.problem.arrays.demands
    kinds = (
        (model._output.blocks.index, model.problem.supply.width_mw),
        (model._loads.served.blocks.index, demands.block_mw),
        (model._loads.served.shortage_mw.index[..., None], demands.fixed_mw[..., None]),
    )
    columns, widths, keys = [], [], []
    for kind, (index, width) in enumerate(kinds):
        free = np.append(face.free, False)[index]
        columns.append(index[free])
        widths.append(width[free])
        keys.append(
            np.column_stack([np.full(free.sum(), kind), np.nonzero(free)[1], program.cost[index[free]].round(9)])
        )
    _, tie, size = np.unique(np.concatenate(keys), axis=0, return_inverse=True, return_counts=True)
    tied = size[tie] > 1
    return np.concatenate(columns)[tied], np.concatenate(widths)[tied], np.unique(tie[tied], return_inverse=True)[1]
