"""Which units to start or stop, judged by what power is worth at their buses in a dispatch with losses."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.model.build import Model
from gateclose.model.lossy_network import LossyNetwork

_SOME = 1e-4
_MOST_MVAR = 1e4


def starts_for_balance(model: Model, duals: Floats, imbalance: Floats, may_be_on: Bools) -> Bools:
    """In each period out of balance, the idle unit that does most for what it costs to run."""
    relief = np.minimum(_relief(model, duals), imbalance)
    return _best_in_each_period(model, relief * (may_be_on & ~model.problem.must_be_on), _cost_of_a_run(model))


def stops_for_balance(model: Model, duals: Floats, imbalance: Floats, must_be_on: Bools) -> Bools:
    """In each period out of balance, the running unit that does most harm whatever its output."""
    harm = np.minimum(-_relief(model, duals), imbalance)
    return _best_in_each_period(model, harm * (model.problem.must_be_on & ~must_be_on), 1)


def starts_for_profit(model: Model, duals: Floats, lacking_mw: Floats, may_be_on: Bools) -> Bools:
    """In each period that lacks MW, the idle unit that would gain most at the shadow prices, for what it costs."""
    problem, supply, hours = model.problem, model.problem.supply, model.problem.arrays.period_hours
    worth_mw, reactive = _worth(model, duals)
    margin = (worth_mw[..., None] - supply.price * hours).clip(0) * supply.width_mw
    gain = worth_mw * supply.floor_mw + margin.sum(axis=2) + reactive - problem.running_cost * hours
    gain = gain.clip(0) * (may_be_on & ~problem.must_be_on & (lacking_mw > _SOME * problem.arrays.mw_scale))
    pays = gain.sum(axis=1) > problem.arrays.units.first_start_cost.min(axis=1)
    return _best_in_each_period(model, gain * pays[:, None], _cost_of_a_run(model))


def _worth(model: Model, duals: Floats) -> tuple[Floats, Floats]:
    """By unit and period: the worth of a MW, and the most that its reactive range is worth."""
    network, units = model._network, model.problem.arrays.units
    assert isinstance(network, LossyNetwork)
    worth_mw = network.balance.dual(duals)[units.bus]
    if not network.is_ac:
        return worth_mw, np.zeros(worth_mw.shape)
    ends = (limit.clip(-_MOST_MVAR, _MOST_MVAR)[:, None] for limit in (units.q_min, units.q_max))
    return worth_mw, np.maximum(*(network.reactive_balance.dual(duals)[units.bus] * mvar for mvar in ends))


def _relief(model: Model, duals: Floats) -> Floats:
    (worth_mw, reactive), supply = _worth(model, duals), model.problem.supply
    return np.maximum(worth_mw * supply.floor_mw, worth_mw * supply.top_mw) + reactive


def _cost_of_a_run(model: Model) -> Floats:
    units = model.problem.arrays.units
    return abs(model.problem.running_cost) * units.min_up_periods[:, None] + units.first_start_cost + 1


def _best_in_each_period(model: Model, use: Floats, cost: Floats | int) -> Bools:
    helps = use > _SOME * model.problem.arrays.mw_scale
    best: Bools = helps & (np.arange(len(use))[:, None] == (use * helps / cost).argmax(axis=0))
    return best
