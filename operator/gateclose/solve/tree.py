"""Depth-first branch and cut on the warm LP, with reliability branching (Achterberg, Koch and Martin, 2005)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.solve.cuts import RoundingCuts
from gateclose.solve.dive import DEVEX, WHOLE, add_cuts
from gateclose.solve.lp import WarmLp

_MOST_PROBED = 6
_MOST_NEW_CUTS = 150


@dataclass(frozen=True)
class _Rounding:
    """The step from a node to its child."""

    which: int
    upward: int
    distance: float
    objective_before: float


@dataclass(frozen=True)
class _Node:
    bound: float
    lower: Floats
    """Of the integer columns, as is `upper`."""
    upper: Floats
    rounding: _Rounding | None = None
    share: float = 1
    """Of the whole tree, if each split with two live sides halves it."""


class Tree:
    def __init__(self, lp: WarmLp, cutters: Sequence[RoundingCuts], size: Floats) -> None:
        """`size` is by column: a guess at how much rounding it matters. Those of size 0 are branched on last."""
        self._lp, self._cutters = lp, cutters
        self._columns = np.flatnonzero(lp.program.integer & lp.free)
        self._size = size[self._columns]
        # By direction and column: the cost of each rounding so far per unit of distance, added up, and their number.
        self._gain, self._seen = np.zeros((2, 2, len(self._columns)))
        self._open = [_Node(-math.inf, lp.lower[self._columns], lp.upper[self._columns])]
        self._least_closed = math.inf
        self._rows_when_tidy = len(lp.rows)
        lp.set_option(*DEVEX)

    @property
    def bound(self) -> float:
        return min([self._least_closed, *(node.bound for node in self._open)])

    @property
    def part_done(self) -> float:
        return 1 - sum(node.share for node in self._open)

    @property
    def work(self) -> int:
        return self._lp.work

    @property
    def is_done(self) -> bool:
        return not self._open

    def step(self, target: float) -> Floats | None:
        """Work on one node, leaving out whatever costs `target` or more. Returns a whole solution, if it is one."""
        node = self._open[-1]
        bound = node.bound if node.bound >= target else self._solve(node, target)
        values = self._lp.values[self._columns]
        if bound < target and (values - np.floor(values + WHOLE) > WHOLE).any():
            children = self._children(replace(node, bound=bound), values, target)
            live = max(sum(child.bound < target for child in children), 1)
            self._open[-1:] = [replace(child, share=node.share / live * (child.bound < target)) for child in children]
            return None
        self._open.pop()
        self._least_closed = min(self._least_closed, bound)
        return self._lp.values if bound < target else None

    def _solve(self, node: _Node, target: float) -> float:
        lp, columns = self._lp, self._columns
        changed = (lp.lower[columns] != node.lower) | (lp.upper[columns] != node.upper)
        lp.set_bounds(columns[changed], node.lower[changed], node.upper[changed])
        if self._rounded(node.rounding, target) < target:
            if len(lp.rows) > self._rows_when_tidy + _MOST_NEW_CUTS:
                lp.drop_slack_cuts()
                self._rows_when_tidy = len(lp.rows)
            add_cuts(lp, self._cutters, 6, 1)
        return min(lp.objective, target)

    def _rounded(self, rounding: _Rounding | None, target: float) -> float:
        """Solve, and remember what the rounding cost."""
        bound = min(self._lp.solve(target), target)
        if rounding and bound < math.inf:
            place = rounding.upward, rounding.which
            self._gain[place] += max(bound - rounding.objective_before, 0) / rounding.distance
            self._seen[place] += 1
        return bound

    def _children(self, node: _Node, values: Floats, target: float) -> list[_Node]:
        """Split where both sides raise the bound most. A column not yet seen both ways is tried out first."""
        fraction = values - np.floor(values + WHOLE)
        candidates = np.flatnonzero(fraction > WHOLE)
        if self._size[candidates].any():
            candidates = candidates[self._size[candidates] > 0]
        seen, least = self._seen[:, candidates], 1e-6 * abs(node.bound) + 1e-9
        usual = (self._gain.sum() + 1e-9) / ((self._seen * self._size).sum() + 1e-9) * self._size[candidates]
        per_distance = np.where(seen > 0, self._gain[:, candidates] / np.maximum(seen, 1), usual)
        guesses = per_distance * [fraction[candidates], 1 - fraction[candidates]]

        best_score, best, probes_left = -math.inf, [], _MOST_PROBED
        for place in np.argsort(-(guesses + least).prod(axis=0), kind="stable")[: _MOST_PROBED + 2]:
            children, gains = _split(node, int(candidates[place]), values[candidates[place]]), guesses[:, place]
            if probes_left and not seen[:, place].all():
                probes_left -= 1
                children = [self._probed(child, node, target) for child in children]
                gains = np.array([child.bound - node.bound for child in children])
            settles_one = max(child.bound for child in children) >= target
            if settles_one or (gains + least).prod() > best_score:
                # The last node is the next to be worked on.
                best_score, best = (gains + least).prod(), children[::-1] if gains[0] < gains[1] else children
            if settles_one:
                break
        return best

    def _probed(self, child: _Node, parent: _Node, target: float) -> _Node:
        assert child.rounding
        which = [child.rounding.which]
        self._lp.set_bounds(self._columns[which], child.lower[which], child.upper[which])
        bound = self._rounded(child.rounding, target)
        self._lp.set_bounds(self._columns[which], parent.lower[which], parent.upper[which])
        return replace(child, bound=max(bound, parent.bound))


def _split(node: _Node, which: int, value: float) -> list[_Node]:
    floor, capped, lifted = math.floor(value), node.upper.copy(), node.lower.copy()
    capped[which], lifted[which] = floor, floor + 1
    return [
        _Node(node.bound, node.lower, capped, _Rounding(which, 0, value - floor, node.bound)),
        _Node(node.bound, lifted, node.upper, _Rounding(which, 1, floor + 1 - value, node.bound)),
    ]
