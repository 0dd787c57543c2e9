"""A model with losses as a smooth nonlinear program, with exact sparse derivatives.

Its variables are the program's columns less the branches' power, in per unit. Every row is linear in those and in
that power, so the chain rule gives the Jacobian and the Hessian from each branch's own.
"""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.grid.branches import ARGUMENT, SENSE, Power, power_at
from gateclose.model.lossy_network import UNLIMITED, LossyNetwork
from gateclose.model.program import Program, SparseRows
from gateclose.solve.narrow import FIXED, narrow


class Nlp:
    def __init__(self, program: Program, network: LossyNetwork, base_mva: float) -> None:
        self._program, self._network, self._base = program, network, base_mva
        self.price_scale = program._price_scale or 1.0
        """The objective is over this, and so are the multipliers."""
        is_power, is_state = np.zeros((2, len(program.cost) + 1), dtype=bool)
        is_power[network.power.index] = is_state[network.angle.index] = is_state[network.voltage.index] = True
        self.rows, self._least, most = _narrowed(program, network)
        self._is_power = is_power[:-1]
        self._free = ~self._is_power & (most - self._least > FIXED)
        self._scale = np.where(is_state[:-1], 1, base_mva)[self._free]
        self.lower, self.upper = (
            np.where(abs(bound) < UNLIMITED, bound / self._scale, np.copysign(np.inf, bound))
            for bound in (self._least[self._free], most[self._free])
        )
        self.row_lower, self.row_upper = self.rows.lower / base_mva, self.rows.upper / base_mva
        self.start = np.where(
            np.isfinite(self.upper - self.lower), (np.nan_to_num(self.lower) + np.nan_to_num(self.upper)) / 2, 0
        )
        self.start = np.clip(self.start, self.lower, self.upper)
        self._point: tuple[Floats, Floats, Power] | None = None

        position, branches = np.append(np.where(self._free, np.cumsum(self._free) - 1, -1), -1), network.branches
        ends = (
            block.index[bus] for block in (network.angle, network.voltage) for bus in (branches.start, branches.end)
        )
        self._arguments: Ints = position[np.array(list(ends))]
        self._lay_out_jacobian(position)
        self._lay_out_hessian()

    def values(self, x: Floats) -> Floats:
        """Of all the program's columns."""
        return self._at(x)[1]

    def objective(self, x: Floats) -> float:
        return (self._program.objective(self.values(x)) - self._program.offset) / (self._base * self.price_scale)

    def gradient(self, x: Floats) -> Floats:
        slope = self._program.cost[self._free] + self._program._curvature[self._free] * x * self._scale
        return slope * self._scale / (self._base * self.price_scale)

    def constraints(self, x: Floats) -> Floats:
        return self.rows.activity(self.values(x)) / self._base

    def jacobian(self, x: Floats) -> Floats:
        slopes = (self._at(x)[2].gradient[:, ARGUMENT] * SENSE[:, None, None]).ravel()[self._slope_of_term]
        terms = np.concatenate([self._linear_terms, self._weight_of_term * slopes])
        return np.bincount(self._jacobian_slot, terms, len(self.jacobian_places[0])) / self._base

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        """The lower triangle for  objective_weight * objective - multipliers @ constraints."""
        rows, program = self.rows, self._program
        weight = -np.bincount(rows.column, rows.coefficient * multipliers[rows.row], len(program.cost))
        by_branch = np.einsum("kbt,kijbt->ijbt", weight[self._network.power.index], self._at(x)[2].hessian)
        by_variable = by_branch[np.ix_(ARGUMENT, ARGUMENT)] * np.outer(SENSE, SENSE)[..., None, None]
        curved = objective_weight / self.price_scale * (program._curvature[self._free] * self._scale**2)[self._curved]
        terms = np.concatenate([by_variable[self._in_triangle], curved])
        return np.bincount(self._hessian_slot, terms, len(self.hessian_places[0])) / self._base

    def _at(self, x: Floats) -> tuple[Floats, Floats, Power]:
        if self._point is None or not np.array_equal(self._point[0], x):
            network, values = self._network, self._least.copy()
            values[self._free] = x * self._scale
            power = power_at(network.branches, network.angle.value(values), network.voltage.value(values))
            values[network.power.index] = power.value
            self._point = x.copy(), values, power
        return self._point

    def _lay_out_jacobian(self, position: Ints) -> None:
        rows, index = self.rows, self._network.power.index
        of_power = self._is_power[rows.column]
        variable = position[rows.column[~of_power]]
        self._linear_terms = rows.coefficient[~of_power] * self._scale[variable]

        quantity, place = np.divmod(rows.column[of_power] - index.min(initial=len(position)), max(index[0].size, 1))
        arguments = self._arguments.reshape(4, -1)[:, place]
        which, term = np.nonzero(arguments >= 0)
        self._slope_of_term = (quantity[term] * 4 + which) * index[0].size + place[term]
        self._weight_of_term = rows.coefficient[of_power][term]
        row = np.concatenate([rows.row[~of_power], rows.row[of_power][term]])
        self.jacobian_places, self._jacobian_slot = _merged(row, np.concatenate([variable, arguments[which, term]]))

    def _lay_out_hessian(self) -> None:
        first, second = np.broadcast_arrays(self._arguments[:, None], self._arguments[None])
        self._in_triangle = (first >= second) & (second >= 0)
        self._curved = np.flatnonzero(self._program._curvature[self._free])
        places = (np.concatenate([side[self._in_triangle], self._curved]) for side in (first, second))
        self.hessian_places, self._hessian_slot = _merged(*places)


def _narrowed(program: Program, network: LossyNetwork) -> tuple[SparseRows, Floats, Floats]:
    """The rows that can bind, and the columns' bounds. An interior point needs room, so what has none is fixed."""
    rows = SparseRows.join(program._batches)
    on_grid = network.on_grid(rows)
    given = rows.only(~on_grid), program.lower, program.upper
    market, lower, upper = narrow(*given, np.zeros_like(program.integer)) or given
    rows = SparseRows.join([rows.only(on_grid), market]).without_columns(upper - lower <= FIXED, lower)
    ends = rows.coefficient * lower[rows.column], rows.coefficient * upper[rows.column]
    least, most = (np.bincount(rows.row, pick(*ends), len(rows)) for pick in (np.minimum, np.maximum))
    return rows.only((least < rows.lower - 1e-7) | (most > rows.upper + 1e-7)), lower, upper


def _merged(row: Ints, column: Ints) -> tuple[tuple[Ints, Ints], Ints]:
    """The distinct places, and each term's among them."""
    width = column.max(initial=0) + 1
    keys, slot = np.unique(row * width + column, return_inverse=True)
    return (keys // width, keys % width), slot
