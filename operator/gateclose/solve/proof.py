"""Close the gap by branch and cut, in trees that hold only what the root's prices leave possible.

A poor schedule rules out little. So the first tree hopes for one close to the bound, and leaves out all that is
dearer. If there is none, that much is proven, and the next tree hopes for less.
"""

from __future__ import annotations

import math

from gateclose.solve.dive import dive_within
from gateclose.solve.root import Root
from gateclose.solve.standing import Standing
from gateclose.solve.tree import Tree

# The first hope is this many allowances above the bound, and no less than this part of it.
_FIRST_HOPE, _LEAST_HOPE = 4, 0.004
# Past this many times the first, there may be no schedule at all, which is for HiGHS to say.
_LAST_HOPE = 20_000
# With fewer open statuses than this, one tree costs less than a series.
_FEW_STATUSES = 100
# The trees get this many times the work of the root, and earn the second figure more as they close their nodes.
_WORK, _WORK_TO_FINISH = 60, 200
# A schedule that takes off all but this part of a tree's room fixes enough by price to start again.
_RESTART = 0.4
# In allowances: a node this far below the best schedule is worth a dive, which may make choices of this penalty.
_WORTH_A_DIVE, _DIVE_WIDTH = 1.2, 2
_NODES_BEFORE_A_DIVE = 5


def prove(root: Root, standing: Standing) -> None:
    penalties, start, work_left = root.penalties, root.lp.vertex(), float(_WORK * root.work)
    hope = max(_FIRST_HOPE * standing.allowance, _LEAST_HOPE * abs(standing.bound))
    is_small, last_hope = len(root.relaxation.on) < _FEW_STATUSES, _LAST_HOPE * hope
    while work_left > 0 and hope < last_hope and math.isfinite(penalties.bound) and not standing.is_over:
        needed = max(standing.target - penalties.bound, 0)
        hope = max(hope, needed) if is_small and needed < math.inf else hope
        room = min(needed, hope)
        ceiling = penalties.bound + room
        if lp := root.relaxation.within(penalties.within(room), start):
            tree = Tree(root.relaxation, lp, standing.allowance)
            _grow(tree, root, standing, ceiling, work_left)
            work_left -= tree.work
            if not tree.is_done:
                continue
        else:
            standing.raise_bound(min(ceiling, standing.cost), "branching")
        if needed <= hope:
            return
        hope, work_left = (10 if is_small else 2) * hope, work_left - root.work


def _grow(tree: Tree, root: Root, standing: Standing, ceiling: float, work: float) -> None:
    """Until the tree is done, out of work, or worth starting again."""
    floor, next_dive = root.penalties.bound, float(_NODES_BEFORE_A_DIVE)
    while not (tree.is_done or standing.is_over) and tree.work < work + _WORK_TO_FINISH * root.work * tree.part_done:
        standing.offer(tree.step(min(standing.target, ceiling)))
        standing.raise_bound(min(tree.bound, ceiling, standing.cost), "branching")
        if standing.target - floor < _RESTART * (ceiling - floor):
            return
        if tree.latest and tree.splits >= next_dive and not standing.is_over:
            (penalties, vertex), allowance = tree.latest, standing.allowance
            if (prize := (standing.cost - penalties.bound) / allowance) > _WORTH_A_DIVE:
                next_dive = (1.5 if prize > 2 * _WORTH_A_DIVE else 3) * tree.splits + _NODES_BEFORE_A_DIVE
                cutoff = max(penalties.bound + _FIRST_HOPE * allowance, standing.enough)
                dive_within(root.relaxation, penalties.within(_DIVE_WIDTH * allowance), vertex, standing, cutoff)
