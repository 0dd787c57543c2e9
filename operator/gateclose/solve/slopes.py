"""Sloped offers by linear programs: tangents to bound the search, and a narrowing grid for the exact dispatch."""

from __future__ import annotations

import math

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.arrays.curves import Curves, packed
from gateclose.model.linear import Columns
from gateclose.model.program import Program
from gateclose.solve.lp import WarmLp

_FIRST_TANGENTS = 9
_OFFSETS = np.array([-np.inf, -1000, -100, -30, -10, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6, 10, 30, 100, 1000, np.inf])
_FINEST_MW = 1e-6
_LEAST_PRICE_STEP = 1e-8
_MOST_PASSES = 80


class Tangents:
    """Stepped curves whose cost never exceeds the true one, and equals it wherever they touch."""

    def __init__(self, curves: Curves) -> None:
        self._curves = curves
        self.needed = bool(curves.slope.any())
        self._touching = np.linspace(0, 1, _FIRST_TANGENTS) * curves.width_mw[..., None] if self.needed else np.empty(0)

    def touch(self, mw: Floats) -> None:
        if self.needed:
            self._touching = np.sort(np.concatenate([self._touching, self._curves._filled(mw)[..., None]], axis=-1))

    def steps(self) -> Curves:
        if not self.needed:
            return self._curves
        curves, points = self._curves, self._touching
        width, slope = curves.width_mw[..., None], curves.slope[..., None]
        meeting = np.where(slope > 0, (points[..., 1:] + points[..., :-1]) / 2, width)
        step_mw = np.diff(meeting, prepend=0, append=width).reshape(*curves.floor_mw.shape, -1)
        price = (curves.price[..., None] + slope * points).reshape(step_mw.shape)
        return packed(curves.floor_mw, step_mw, price, np.zeros_like(price))


class Zoom:
    """Each curved column is cut into pieces around its value, ten times finer at each pass.

    The pieces lie on a decimal grid, so that a round answer comes out exactly.
    """

    def __init__(self, program: Program) -> None:
        self.curved = curved = np.flatnonzero((program._curvature > 0) & (program.upper > program.lower))
        self._lower, self._upper, self._curvature = (
            program.lower[curved],
            program.upper[curved],
            program._curvature[curved],
        )
        pieces = program.add_columns("piece", np.ones((len(curved), len(_OFFSETS) - 1)))
        self.pieces = pieces.index.ravel()
        program.add_rows(
            "pieces", Columns(curved, self._lower) - pieces.sum(axis=1), lower=self._lower, upper=self._lower
        )

    def solve(self, lp: WarmLp) -> bool:
        """Says whether there is a solution."""
        if not len(self.curved):
            return lp.solve() < math.inf
        centre = (self._lower + self._upper) / 2
        finest = np.maximum(_FINEST_MW, 10 ** np.ceil(np.log10(_LEAST_PRICE_STEP * lp.cost_scale / self._curvature)))
        scale = 10 ** np.floor(np.log10((self._upper - self._lower).max() / 4))
        for _ in range(_MOST_PASSES):
            step = np.maximum(scale, finest)
            centre = (centre / step).round() * step
            edges = np.clip(centre[:, None] + step[:, None] * _OFFSETS, self._lower[:, None], self._upper[:, None])
            lp.set_bounds(self.pieces, 0, np.diff(edges).ravel())
            lp.set_costs(self.pieces, (self._curvature[:, None] * (edges[:, 1:] + edges[:, :-1]) / 2).ravel())
            if lp.solve() == math.inf:
                return False
            moved, centre = (abs(lp.values[self.curved] - centre) / step).max(), lp.values[self.curved]
            if scale <= finest.min() * 1.01 and moved <= 4:
                break
            scale = max(scale / 10, finest.min()) if moved <= 10 else scale
        return True
