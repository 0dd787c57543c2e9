"""Branch and cut on the warm LP, with reliability branching (Achterberg, Koch and Martin, 2005).

It goes depth first among the nodes that are near the least bound, and otherwise jumps to that one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.solve.dive import WHOLE, add_cuts
from gateclose.solve.lagrangian import Penalties
from gateclose.solve.lp import WarmLp
from gateclose.solve.probe import Prober
from gateclose.solve.relaxation import Relaxation
from gateclose.solve.vertex import Vertex

_MOST_PROBED = 3
_MOST_NEW_CUTS = 150
# In allowances: what counts as near the least bound, and how far above its node a probe is followed.
_NEAR, _PROBED_UP_TO = 1.5, 3


@dataclass(frozen=True)
class _Rounding:
    """The step from a node to its child."""

    column: int
    upward: int
    distance: float
    objective_before: float


@dataclass(frozen=True)
class _Node:
    bound: float
    lower: Floats
    """Of the integer columns, as is `upper`."""
    upper: Floats
    start: Vertex | None = None
    rounding: _Rounding | None = None
    """None once its cost is known."""
    share: float = 1
    """Of the whole tree, if each split with two live sides halves it."""


class Tree:
    def __init__(self, relaxation: Relaxation, lp: WarmLp, allowance: float) -> None:
        self._relaxation, self._lp, self._allowance = relaxation, lp, allowance
        self._columns = np.flatnonzero(lp.program.integer & lp.free)
        self._open = [_Node(-math.inf, lp.lower[self._columns], lp.upper[self._columns])]
        self._least_closed = math.inf
        self._rows_when_tidy = len(lp.rows)
        self._prober = Prober(lp, relaxation.threads)
        self._at: Vertex | None = None
        self.splits = 0
        self.latest: tuple[Penalties, Vertex | None] | None = None
        """Of the node that the last step split, if it split one."""
        lp.price_by_devex()

    @property
    def bound(self) -> float:
        return min([self._least_closed, *(node.bound for node in self._open)])

    @property
    def part_done(self) -> float:
        return 1 - sum(node.share for node in self._open)

    @property
    def work(self) -> int:
        return self._lp.work + self._prober.work

    @property
    def is_done(self) -> bool:
        return not self._open

    def step(self, target: float) -> Floats | None:
        """Work on one node, leaving out whatever costs `target` or more. Returns a whole solution, if it is one."""
        least = min(range(len(self._open)), key=lambda place: self._open[place].bound)
        if jumps := self._open[least].bound + _NEAR * self._allowance < self._open[-1].bound < target:
            self._open.append(self._open.pop(least))
        node, self.latest = self._open[-1], None
        bound = node.bound if node.bound >= target else self._solve(node, target, jumps)
        values = self._lp.values[self._columns]
        if bound < target and (values - np.floor(values + WHOLE) > WHOLE).any():
            self.splits += 1
            self._at = self._lp.vertex()
            node = self._priced(replace(node, bound=max(bound, node.bound), start=self._at), target)
            children = self._children(node, values, target)
            live = max(sum(child.bound < target for child in children), 1)
            self._open[-1:] = [replace(child, share=node.share / live * (child.bound < target)) for child in children]
            return None
        self._open.pop()
        self._least_closed = min(self._least_closed, bound)
        return self._lp.values if bound < target else None

    def _solve(self, node: _Node, target: float, jumps: bool) -> float:
        lp, columns, cuts = self._lp, self._columns, self._relaxation.cuts
        changed = (lp.lower[columns] != node.lower) | (lp.upper[columns] != node.upper)
        lp.set_bounds(columns[changed], node.lower[changed], node.upper[changed])
        # Loading a basis costs as much as a hundred iterations, so it is for a far or an already solved node.
        if node.start and node.start is not self._at and (jumps or not node.rounding):
            lp.add_rows(cuts.rows(np.setdiff1d(node.start.cuts, lp.rows.origin)))
            lp.start_from(node.start)
        self._at = None
        self._remember(node.rounding, min(lp.solve(target), target))
        if lp.objective < target:
            if len(lp.rows) > self._rows_when_tidy + _MOST_NEW_CUTS:
                lp.drop_slack_cuts()
                self._rows_when_tidy = len(lp.rows)
            add_cuts(lp, cuts, 6, 1, target)
        return min(lp.objective, target)

    def _priced(self, node: _Node, target: float) -> _Node:
        """Without the choices that the node's prices put above the target."""
        lp, columns = self._lp, self._columns
        penalties = self._relaxation.penalties(lp, (lp.lower.copy(), lp.upper.copy()))
        self.latest = penalties, node.start
        lower, upper = (bound[columns] for bound in penalties.within(max(target - penalties.bound, 0)))
        changed, values = (lower > node.lower) | (upper < node.upper), lp.values[columns]
        if not changed.any() or (lower > values + WHOLE).any() or (upper < values - WHOLE).any():
            return node
        self._least_closed = min(self._least_closed, target)
        lp.set_bounds(columns[changed], lower[changed], upper[changed])
        return replace(node, lower=lower, upper=upper)

    def _remember(self, rounding: _Rounding | None, bound: float) -> None:
        if rounding and bound < math.inf:
            gain = max(bound - rounding.objective_before, 0) / rounding.distance
            self._relaxation.history.record(rounding.column, rounding.upward, gain)

    def _children(self, node: _Node, values: Floats, target: float) -> list[_Node]:
        """Split where both sides raise the bound most. A column not yet seen both ways is tried out first."""
        relaxation, fraction = self._relaxation, values - np.floor(values + WHOLE)
        candidates = np.flatnonzero(fraction > WHOLE)
        if (statuses := relaxation.size_mw[self._columns[candidates]] > 0).any():
            candidates = candidates[statuses]
        columns, fraction = self._columns[candidates], fraction[candidates]
        per_distance, known = relaxation.history.guess(columns)
        guesses, least = per_distance * [fraction, 1 - fraction], 1e-6 * abs(node.bound) + 1e-9
        ranked = np.argsort(-(guesses + least).prod(axis=0), kind="stable")
        # A fraction that lasts for hours is one choice, and one try tells about all of it.
        choice = np.column_stack([relaxation.holder[columns], fraction.round(4)])
        ranked = ranked[np.sort(np.unique(choice[ranked], axis=0, return_index=True)[1])]

        best_score, best, probes_left = -math.inf, [], _MOST_PROBED
        for place in ranked[: _MOST_PROBED + 2]:
            which = int(candidates[place])
            children, gains = self._split(node, which, values[which]), guesses[:, place]
            if probes_left and not known[place]:
                probes_left -= 1
                children = self._probed(children, which, node, target)
                gains = np.array([child.bound - node.bound for child in children])
            settles_one = max(child.bound for child in children) >= target
            if settles_one or (gains + least).prod() > best_score:
                # The last node is the next to be worked on.
                best_score, best = (gains + least).prod(), children[::-1] if gains[0] < gains[1] else children
            if settles_one:
                break
        return best

    def _split(self, node: _Node, which: int, value: float) -> list[_Node]:
        floor, capped, lifted, column = math.floor(value), node.upper.copy(), node.lower.copy(), self._columns[which]
        capped[which], lifted[which] = floor, floor + 1
        return [
            _Node(node.bound, node.lower, capped, node.start, _Rounding(column, 0, value - floor, node.bound)),
            _Node(node.bound, lifted, node.upper, node.start, _Rounding(column, 1, floor + 1 - value, node.bound)),
        ]

    def _probed(self, children: list[_Node], which: int, parent: _Node, target: float) -> list[_Node]:
        cutoff = min(target, parent.bound + _PROBED_UP_TO * self._allowance)
        sides = [(child.lower[[which]], child.upper[[which]]) for child in children]
        outcomes = self._prober.both_ways(self._columns[[which]], sides, parent.start, cutoff)
        self._at = outcomes[0][1]
        probed = []
        for child, (bound, start) in zip(children, outcomes, strict=True):
            self._remember(child.rounding, bound)
            probed.append(replace(child, bound=max(bound, parent.bound), start=start or parent.start, rounding=None))
        return probed
