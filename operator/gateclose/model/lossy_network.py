"""The network with losses: the AC equations, or DC flows that lose r * flow^2.

The power into each branch has columns of its own, so that every row is linear. The nonlinear solver puts the branches'
functions of angle and voltage in their place.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gateclose.arrays.base import Bools, Floats, Ints, sum_by
from gateclose.arrays.dispatch import Dispatch
from gateclose.grid.ac import ac_state
from gateclose.grid.branches import MVA_SQUARED, MVAR, MW, AcBranches, Branches, LossyDcBranches
from gateclose.grid.islands import dead_buses
from gateclose.grid.reactive import assumed_sources
from gateclose.model.linear import Linear
from gateclose.model.network import Network
from gateclose.model.program import Rows, SparseRows

UNLIMITED = 1e9


class LossyNetwork(Network):
    def _add_balance(self) -> Rows:
        """balance[b, t]:   the injection at bus b = the MW into its branches"""
        program, arrays, self.is_ac = self._program, self._arrays, self._problem.network == "ac"
        self.branches: Branches = AcBranches(arrays) if self.is_ac else LossyDcBranches(arrays)
        all_day = np.ones(arrays.periods)
        swing = np.full((len(arrays.buses.names), arrays.periods), UNLIMITED)
        swing[self.grid.islands.reference_bus] = 0
        self._is_live = ~(dead_buses(arrays, self._problem.must_be_on) & self.is_ac)
        swing *= self._is_live
        self.angle = program.add_columns("angle", swing, lower=-swing)
        v_min, v_max = (np.outer(v if self.is_ac else v**0, all_day) for v in (arrays.buses.v_min, arrays.buses.v_max))
        self.voltage = program.add_columns("voltage", v_max * self._is_live, lower=v_min * self._is_live)
        most = np.full((self.branches.quantities, len(self.branches.start), arrays.periods), UNLIMITED**2)
        self.power = program.add_columns("branch_power", most, lower=-most)
        self._from_mw, self._to_mw = (self.power[end, : len(arrays.lines.names)] for end in range(2))
        if self.is_ac:
            self._add_reactive_balance()
        if self.is_ac or self._problem.angle_limits:
            self._add_angle_limits()
        shunt_mw = 0 if self.is_ac else arrays.buses.shunt_mw[:, None]
        into_branches = self._into_branches(MW) * self._is_live
        return program.add_rows("balance", self.injection - into_branches - shunt_mw, lower=0, upper=0)

    def _add_reactive_balance(self) -> None:
        """reactive_balance[b, t]:   what running units give at bus b - its load = the MVAr into its branches"""
        program, arrays, on = self._program, self._arrays, self._problem.must_be_on
        buses, assumed = len(arrays.buses.names), assumed_sources(arrays, on)
        least, most = (
            np.clip(
                sum_by(arrays.units.bus, np.where(on, limit[:, None], 0), buses) + sign * UNLIMITED * assumed,
                -UNLIMITED,
                UNLIMITED,
            )
            for sign, limit in ((-1, arrays.units.q_min), (1, arrays.units.q_max))
        )
        slack = np.full(least.shape, self._problem.slack_mw)
        given: Linear = program.add_columns("reactive", most, lower=least)
        given += program.add_columns("reactive_unserved", slack) - program.add_columns("reactive_excess", slack)
        given += (self._output * np.nan_to_num(arrays.units.mvar_per_mw)[:, None]).sum_by(arrays.units.bus, buses)
        load = sum_by(arrays.demands.bus, arrays.demands.mvar, buses)
        self.reactive_balance = program.add_rows(
            "reactive_balance", given - self._into_branches(MVAR), lower=load, upper=load, where=self._is_live
        )

    def _add_angle_limits(self) -> None:
        """angle_limit[l, t]:   least <= angle[from] - angle[to] <= most   (times base_mva, to scale it)"""
        lines, size = self._arrays.lines, self._arrays.case.settings.base_mva
        across = (self.angle[lines.from_bus] - self.angle[lines.to_bus]) * size
        least, most = lines.angle_min_rad[:, None] * size, lines.angle_max_rad[:, None] * size
        self._program.add_rows("angle_limit", across, lower=least, upper=most)

    def _add_line_limits(self, limited: bool) -> Rows:
        """line_limit[e, l, t]:   |MW| <= limit at each end, or MVA^2 / (2 limit) <= limit / 2, whose dual is per MVA"""
        lines, limit = len(self._arrays.lines.names), self._arrays.lines.limit[:, None]
        if security := self.security:
            self._program.add_lazy_rows(lambda values: security.add_violated(self.flows(values)))
        if not self.is_ac or self._arrays.case.settings.ac_limit == "mw":
            return self._program.add_rows("line_limit", self.power[MW, :lines], lower=-limit, upper=limit)
        scale = 0.5 / np.clip(limit, 0.05, UNLIMITED)
        return self._program.add_rows("line_limit", self.power[MVA_SQUARED, :lines] * scale, upper=limit**2 * scale)

    def _into_branches(self, quantity: slice) -> Linear:
        buses, power = len(self._arrays.buses.names), self.power[quantity]
        return power[0].sum_by(self.branches.start, buses) + power[1].sum_by(self.branches.end, buses)

    def _weighted_flows(self, line_weights: Floats) -> Linear:
        return self._from_mw.combined(line_weights)

    def _flows_sent(self, line_weights: Floats) -> Linear:
        return self._from_mw.combined(np.maximum(line_weights, 0)) + self._to_mw.combined(np.maximum(-line_weights, 0))

    def _limit_flows(self, line_weights: Floats, limit: Floats, where: Bools) -> Ints:
        return self._program._append_rows(
            (self._from_mw - self._to_mw).combined(line_weights / 2), -limit, limit, where
        )

    @property
    def physical(self) -> Bools:
        """By column: the grid's state and reactive power."""
        columns, physical = self._program._columns, np.zeros(len(self._program.cost) + 1, dtype=bool)
        for name in {"angle", "voltage", "branch_power", "reactive"} & columns.keys():
            physical[columns[name].index] = True
        return physical[:-1]

    def on_grid(self, rows: SparseRows) -> Bools:
        """By row: whether it is a balance or has a physical column. The others are the market's alone."""
        physical = np.bincount(rows.row, self.physical[rows.column], len(rows)) > 0
        return physical | np.isin(rows.origin, self.balance.index)

    def flows(self, values: Floats) -> Floats:
        """At the middle of each line."""
        return (self._from_mw - self._to_mw).value(values) / 2

    def with_state(self, dispatch: Dispatch, values: Floats) -> Dispatch:
        if self.is_ac:
            return replace(dispatch, ac=ac_state(self._arrays, self.voltage.value(values), self.angle.value(values)))
        return replace(dispatch, line_loss_mw=(self._from_mw + self._to_mw).value(values))
