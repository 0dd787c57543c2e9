"""Demand and storage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.model.linear import Columns, Linear
from gateclose.model.problem import Problem
from gateclose.model.program import Program


@dataclass(frozen=True)
class Served:
    mw: Linear
    blocks: Columns
    shortage_mw: Columns
    response_mw: Linear


@dataclass(frozen=True)
class Stored:
    charge_mw: Columns
    discharge_mw: Columns

    @property
    def mw(self) -> Linear:
        return self.discharge_mw - self.charge_mw


@dataclass(frozen=True)
class Loads:
    served: Served
    stored: Stored
    withdrawal_mw: Linear
    """By bus and period: everything but units, links and shunts."""
    least_mw: Floats
    """By period: the least that units must produce, were there no `relief_mw`."""
    relief_mw: Linear


def add_loads(program: Program, problem: Problem) -> Loads:
    arrays, buses = problem.arrays, len(problem.arrays.buses.names)
    served, stored = _add_demand(program, problem), _add_storage(program, problem)
    slack_mw = np.full((buses, arrays.periods), problem.slack_mw)
    unserved, excess = program.add_columns("unserved", slack_mw), program.add_columns("excess", slack_mw)
    withdrawal = served.mw.sum_by(arrays.demands.bus, buses) - stored.mw.sum_by(arrays.storage.bus, buses)
    withdrawal += excess - unserved + problem._extra_load_mw

    most_discharge_mw = (stored.discharge_mw.value(program.upper) - stored.discharge_mw.constant).sum(axis=0)
    least_mw = withdrawal.constant.sum(axis=0) + arrays.buses.shunt_mw.sum() - most_discharge_mw
    least_mw += arrays.links.lost_mw(arrays.links.least_mw[:, None]).sum()
    given_up = served.shortage_mw + served.response_mw
    relief = (given_up - given_up.constant).sum() + unserved.sum()
    return Loads(served, stored, withdrawal, least_mw, relief)


def _add_demand(program: Program, problem: Problem) -> Served:
    """served[d, t] = fixed demand - shortage + the priced blocks bought - response"""
    demands, hours, held = problem.arrays.demands, problem.arrays.period_hours, problem.held
    blocks = program.add_columns("demand_block", demands.block_mw * (held is None), cost=-demands.block_price * hours)
    fixed_mw, short_mw = (
        (demands.fixed_mw, 0) if held is None else (held.served_mw + held.shortage_mw, held.shortage_mw)
    )
    may_lack_mw = np.maximum(demands.fixed_mw * (problem.shortage_price is not None), short_mw)
    shortage = program.add_columns("shortage", may_lack_mw, lower=short_mw, cost=(problem.shortage_price or 0) * hours)
    served, response = blocks.sum(axis=2) - shortage + fixed_mw, Linear.of(np.zeros(fixed_mw.shape))
    if (offers := problem.demand_response) is not None:
        given_up = program.add_columns("response_block", offers.width_mw, cost=offers.price * hours)
        response = given_up.sum(axis=2) + offers.floor_mw
        program.add_rows(
            "demand_response", served - response, lower=0, where=(offers.top_mw > 0) & (shortage.index >= 0)
        )
    return Served(served - response, blocks, shortage, response)


def _add_storage(program: Program, problem: Problem) -> Stored:
    """storage_level[s, t]:   level[t] - level[t-1] = (charge[t] * efficiency - discharge[t] / efficiency) * hours
    storage_charges[s, t]:      charge[t] <= charge_mw * charging[t]
    storage_discharges[s, t]:   discharge[t] <= discharge_mw * (1 - charging[t])
    storage_move[s, t]:         discharge[t] - charge[t] = the held plan + up[t] - down[t]
    """
    stores, hours, period = problem.arrays.storage, problem.arrays.period_hours, np.arange(problem.arrays.periods)
    plan_mw = problem.storage_mw if problem.held is None else problem.held.storage_mw
    move_cost = None if problem.held is None else problem.storage_move_cost
    if plan_mw is not None and move_cost is None:
        return Stored(*(Columns.fixed(np.maximum(sign * plan_mw, 0)) for sign in (-1, 1)))
    all_day = np.ones(len(period))
    charge = program.add_columns("charge", np.outer(stores.charge_mw, all_day))
    discharge = program.add_columns("discharge", np.outer(stores.discharge_mw, all_day))
    level = program.add_columns(
        "level", stores.energy_mwh[:, None], lower=np.outer(stores.final_mwh, period == period[-1])
    )
    gained = (
        charge * stores.charge_efficiency[:, None] - discharge * (1 / stores.discharge_efficiency[:, None])
    ) * hours
    initial = np.outer(stores.initial_mwh, period == 0)
    program.add_rows("storage_level", level - level.delayed() - gained, lower=initial, upper=initial)

    # A lossless store gains nothing by charging and discharging at once, so it needs no mode.
    lossy = np.outer(stores.charge_efficiency * stores.discharge_efficiency < 1, all_day) > 0
    charging = program.add_columns("charging", lossy, integer=True)
    program.add_rows("storage_charges", charge - charging * stores.charge_mw[:, None], upper=0, where=lossy)
    program.add_rows(
        "storage_discharges", discharge - (1 - charging) * stores.discharge_mw[:, None], upper=0, where=lossy
    )
    stored = Stored(charge, discharge)
    if plan_mw is not None and move_cost is not None:
        span_mw = np.outer(stores.charge_mw + stores.discharge_mw, all_day)
        up, down = (
            program.add_columns(f"storage_move.{way}", span_mw, cost=move_cost * hours) for way in ("up", "down")
        )
        program.add_rows("storage_move", stored.mw - up + down, lower=plan_mw, upper=plan_mw)
    return stored
