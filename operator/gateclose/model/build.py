"""The one formulation of a day."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gateclose.arrays.base import Floats, Ints
from gateclose.arrays.dispatch import Dispatch
from gateclose.model.commitment import add_commitment, add_minimum_times, add_startup_costs
from gateclose.model.linear import Linear
from gateclose.model.loads import add_loads
from gateclose.model.lossy_network import LossyNetwork
from gateclose.model.margins import Asked, add_reserve_margin, add_spare_capacity
from gateclose.model.network import Network
from gateclose.model.output import add_output, add_ramps
from gateclose.model.problem import Problem
from gateclose.model.program import Program
from gateclose.model.requirements import add_requirements
from gateclose.model.reserves import add_reserves
from gateclose.model.states import add_states

_UNMOVED_MW = 5e-7


class Model:
    """A problem as a program. Each expression is by resource, in the order of `CaseArrays`, and by period."""

    on: Linear
    start: Linear
    output_mw: Linear
    reserve_mw: Linear
    """By reserve offer."""
    served_mw: Linear
    response_mw: Linear
    """By demand: how much less it takes, along the problem's `demand_response`."""
    storage_mw: Linear
    link_mw: Linear

    def __init__(self, problem: Problem, *, _count: Ints | None = None, _asked: Asked | None = None) -> None:
        """The search gives `_count`, to have a unit stand for several identical ones, and `_asked`."""
        self._asked = {} if _asked is None else _asked
        self.problem, units = problem, problem.arrays.units
        self.program = program = Program()
        program._price_scale = problem.arrays.price_scale
        count = np.ones(len(units.names), np.intp) if _count is None else _count
        compact = _count is not None and not problem.extensions

        self._commitment = commitment = add_commitment(program, problem, count)
        add_minimum_times(program, commitment, units)
        self._restarts = add_startup_costs(program, commitment, units)
        self._states = states = add_states(program, commitment, units)
        self._output = output = add_output(program, problem, commitment, states)
        reserves = add_reserves(program, problem, commitment, states, output.mw, compact)
        add_ramps(program, problem, commitment, output.above_floor_mw, reserves.ramping_mw)
        self._needs = add_requirements(program, problem, reserves.mw)
        self._loads = loads = add_loads(program, problem)
        self._own_rows = program._row_count
        """The rows so far, but for the requirements, are each one resource's own."""
        self._network = (LossyNetwork if problem._has_losses else Network)(
            program, problem, output.mw, reserves.upward_mw, loads.withdrawal_mw
        )
        if problem.margin:
            add_spare_capacity(self)
        if problem.reserve_margin and problem.held is None:
            add_reserve_margin(self)

        self.on, self.start, self.output_mw, self.reserve_mw = commitment.on, commitment.start, output.mw, reserves.mw
        self.served_mw, self.storage_mw, self.link_mw = loads.served.mw, loads.stored.mw, self._network.link_mw
        self.response_mw = loads.served.response_mw
        columns, rows = len(program._columns), len(program._rows)
        for extend in problem.extensions:
            extend(self)
        self._added_columns, self._added_rows = list(program._columns)[columns:], list(program._rows)[rows:]

    def _dispatch(self, values: Floats) -> Dispatch:
        def read(expression: Linear) -> Floats:
            return np.round(expression.value(values), 10) + 0.0

        dispatch = Dispatch(
            on=self.on.value(values) > 0.5,
            mw=read(self.output_mw),
            storage_mw=read(self.storage_mw),
            served_mw=read(self.served_mw),
            shortage_mw=read(self._loads.served.shortage_mw),
            reserve_mw=read(self.reserve_mw),
            reserve_shortage_mw=read(self._needs.shortage_mw),
            link_mw=read(self.link_mw),
            _transfer_mw=read(self._network.transfers.mw) if self._network.transfers else None,
        )
        if isinstance(self._network, LossyNetwork):
            return self._network.with_state(dispatch, values)
        return _with_held_losses(self.problem, dispatch)


def _with_held_losses(problem: Problem, dispatch: Dispatch) -> Dispatch:
    """The held schedule's AC power flow stands for as long as nothing in it moves."""
    if (held := problem.held) is None or problem._held_losses_mw is None:
        return dispatch
    kept = {name: getattr(held, name) for name in ("mw", "storage_mw", "served_mw", "link_mw")}
    is_unmoved = all(np.allclose(mw, getattr(dispatch, name), rtol=0, atol=_UNMOVED_MW) for name, mw in kept.items())
    if is_unmoved and np.array_equal(held.on, dispatch.on):
        return replace(dispatch, **kept, ac=held.ac, line_loss_mw=held.line_loss_mw)
    return replace(dispatch, line_loss_mw=problem._held_losses_mw)
