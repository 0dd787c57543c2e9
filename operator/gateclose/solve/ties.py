"""Choose among equally cheap dispatches by rule, so that neither the solver nor a name decides who is paid.

In turn: serve the most with the least use of storage and links; share equal offers in proportion; buy no spare reserve;
share equal reserve offers.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from gateclose._log import log
from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.model.build import Model
from gateclose.model.linear import Columns
from gateclose.model.program import SparseRows
from gateclose.solve.lp import WarmLp

TIED = 1e-7
# Coefficients in the LP that shares ties, and that number over all of its rounds. Beyond either, it would take hours.
_MOST_TERMS, _MOST_TERMS_IN_ALL = 4e6, 1e9
# The sum of its rows' lengths squared: a few hundred dense rows of a grid are worse than a million short ones.
_MOST_FILL = 2e9


def break_ties(model: Model, lp: WarmLp, settled: Ints) -> Floats | None:
    """`lp` is at an optimum, and `settled` lists columns that keep their values. None if a step fails."""
    columns, values = model.program._columns, lp.values
    lp.set_bounds(settled, values[settled], values[settled])
    avoided: tuple[str, ...] = ("charge", "discharge", "link_forward", "link_backward", "shortage", "reserve_shortage")
    avoided += ("transfer_forward", "transfer_backward")
    face = _optimal_face(lp)
    face = face and _prefer(face, {name: 1 for name in avoided if name in columns} | {"demand_block": -1})
    face = face and share(face, *_ties(_energy_blocks(model), model.program.cost / lp.cost_scale))
    face = face and _prefer(face, {"reserve": 1, "standby": 1})
    face = face and share(face, *_ties(_reserve_blocks(model), model.program.cost / lp.cost_scale))
    return face.values if face else None


def priced(lp: WarmLp) -> tuple[Bools, Bools]:
    """The columns, and the rows of `lp.rows`, that an optimum cannot move from where they are."""
    tied = TIED * lp.cost_scale
    return abs(lp.reduced_costs()) > tied, abs(lp.row_duals())[lp.rows.origin] > tied


def _optimal_face(lp: WarmLp) -> WarmLp | None:
    """An LP whose solutions are all the optima of `lp`."""
    held, binding = priced(lp)
    activity = lp.rows.activity(lp.values)
    lp.set_row_bounds(binding & (lp.rows.origin >= 0), activity, activity)
    lower, upper = np.where(held, lp.values, lp.lower), np.where(held, lp.values, lp.upper)
    face = lp.narrowed(lower, upper, integer=np.zeros_like(held))
    if face:
        face.values = lp.values
        face.replace_costs(0)
    return face


def _prefer(face: WarmLp, weights: dict[str, int]) -> WarmLp | None:
    for name, weight in weights.items():
        index = face.program._columns[name].index
        face.set_costs(index[index >= 0], weight)
    if not face.cost[face.free].any():
        return face
    return _optimal_face(face) if face.solve() < math.inf else None


def share(face: WarmLp, column: Ints, width: Floats, tie: Ints) -> WarmLp | None:
    """Lower the fullest blocks of each tie until their other limits hold them, then the next fullest, and so on."""
    free = face.free[column]
    tied = free & (np.bincount(tie, free)[tie] > 1)
    if not tied.any():
        return face
    if len(face.rows.row) > _MOST_TERMS or (np.bincount(face.rows.row) ** 2).sum() > _MOST_FILL:
        return _left_unshared(face, int(tied.sum()))
    column, width, tie = column[tied], width[tied], np.unique(tie[tied], return_inverse=True)[1]
    program = face.program
    name = f"tie.{len(program._columns)}"
    levels = program.add_columns(name, np.full(tie.max() + 1, 2.0), lower=-1)
    rows = program.add_rows(name, Columns(column, width) - levels[tie] * width, upper=0)
    added = len(program.cost) - len(face.lower)
    lower, upper = np.append(face.lower, program.lower[-added:]), np.append(face.upper, program.upper[-added:])
    lp = WarmLp(program, SparseRows.join([face.rows, program._batches[-1]]), lower, upper, face.watch)
    lp.replace_costs(0)

    sharing, terms = np.ones(len(column), dtype=bool), 0
    while sharing.any():
        if (terms := terms + len(lp.rows.row)) > _MOST_TERMS_IN_ALL:
            lp = _left_unshared(lp, int(sharing.sum()))
            break
        lp.set_costs(levels.index, np.bincount(tie, width * sharing))
        if lp.solve() == math.inf:
            return None
        emptier = lp.values[column] < levels.value(lp.values)[tie] * width - TIED
        uneven = np.bincount(tie, sharing & emptier) > 0
        held = sharing & (~uneven[tie] | (abs(rows.dual(lp.row_duals())) > TIED))
        held = held if held.any() else sharing
        lp.set_bounds(column[held], lp.values[column[held]], lp.values[column[held]])
        lp.set_row_bounds(np.isin(lp.rows.origin, rows.index[held]), -np.inf, np.inf)
        sharing &= ~held
    lp.set_costs(levels.index, 0)
    return lp


def _left_unshared(lp: WarmLp, blocks: int) -> WarmLp:
    log(logging.WARNING, f"{blocks:,} equal blocks are too many to share on this grid; the dispatch is still optimal")
    return lp


def _ties(kinds: Iterable[tuple[Ints, Floats, ArrayLike]], cost: Floats) -> tuple[Ints, Floats, Ints]:
    """Blocks tie if they share their kind, period and price. Each array is by resource, period and block."""
    columns, widths, keys = [], [], []
    for index, width, kind in kinds:
        real = index >= 0
        columns.append(index[real])
        widths.append(width[real])
        kind = np.broadcast_to(kind, index.shape)[real]
        keys.append(np.column_stack([kind, np.nonzero(real)[1], cost[index[real]].round(9)]))
    _, tie = np.unique(np.concatenate(keys), axis=0, return_inverse=True)
    return np.concatenate(columns), np.concatenate(widths), tie


def _energy_blocks(model: Model) -> Iterator[tuple[Ints, Floats, ArrayLike]]:
    problem, served = model.problem, model._loads.served
    yield model._output.blocks.index, problem.supply.width_mw, 0
    yield served.blocks.index, problem.arrays.demands.block_mw, 1
    yield served.shortage_mw.index[..., None], problem.arrays.demands.fixed_mw[..., None], 2
    if problem.demand_response is not None:
        yield model.program._columns["response_block"].index, problem.demand_response.width_mw, 3


def _reserve_blocks(model: Model) -> Iterator[tuple[Ints, Floats, ArrayLike]]:
    """Free offers too: who holds them decides how much room a later stage has."""
    offers = model.problem.arrays.reserve_offers
    for name in ("reserve", "standby"):
        yield model.program._columns[name].index[..., None], offers.mw[..., None], offers.product[:, None, None]
