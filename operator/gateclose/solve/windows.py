"""Improve a good schedule some hours at a time, with the rest of it fixed."""

from __future__ import annotations

import numpy as np

from gateclose.solve.root import Root
from gateclose.solve.standing import Standing
from gateclose.solve.tree import Tree

_WINDOW_H = 12
# A schedule more allowances than this from the bound is wrong in its large units, which no window can mend.
_NEAR = 4
_WORK_OF_A_WINDOW = 12_000


def improve(root: Root, standing: Standing) -> None:
    relaxation, model = root.relaxation, root.relaxation.model
    index, arrays = model._commitment.on.index, model.problem.arrays
    length = max(round(_WINDOW_H / arrays.period_hours), 2)
    if arrays.periods < 2 * length or standing.cost - standing.bound > _NEAR * standing.allowance:
        return
    start = root.lp.vertex()
    for first in range(0, arrays.periods - length // 2, length // 2):
        if standing.values is None or standing.is_over:
            return
        standing.report("improving")
        lower, upper = standing.around_best(root.penalties, standing.cost - root.penalties.bound)
        outside = np.delete(index, np.s_[first : first + length], axis=1)
        outside = outside[outside >= 0]
        lower[outside] = upper[outside] = standing.values[outside].round()
        if lp := relaxation.within((lower, upper), start):
            tree = Tree(relaxation, lp, standing.allowance)
            while not tree.is_done and not standing.is_over and tree.work < _WORK_OF_A_WINDOW + len(lp.rows):
                standing.offer(tree.step(standing.cost - standing.allowance / 20))
