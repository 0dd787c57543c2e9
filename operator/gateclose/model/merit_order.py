"""A first guess at each period's price, from the offers stacked by their cost at full output."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.model.build import Model

_USUAL_RUN_H = 8


def need_mw(model: Model, error: float) -> Floats:
    """By period: the load, off by this part. One that is set too high has the upward reserve added."""
    arrays = model.problem.arrays
    load_mw = model._loads.least_mw + arrays.demands.block_mw.sum(axis=(0, 2))
    reserve_mw = arrays.requirements.mw[arrays.products.upward[arrays.requirements.product]].sum(axis=0)
    mw: Floats = load_mw * (1 + error) + reserve_mw * (error > 0)
    return mw


def merit_order_price(model: Model, load_mw: Floats) -> Floats:
    """Per MW for a period."""
    problem, arrays, supply = model.problem, model.problem.arrays, model.problem.supply
    run_h = np.maximum(arrays.units.min_up_periods * arrays.period_hours, _USUAL_RUN_H)[:, None]
    hourly = problem.running_cost + (supply.width_mw * supply.price).sum(axis=2) + arrays.units.first_start_cost / run_h
    average = np.where(problem.must_be_on, -np.inf, hourly / np.maximum(supply.top_mw, 1e-9))[..., None]
    price = np.concatenate([average, np.maximum(supply.price, average)], axis=2)
    mw = np.concatenate([supply.floor_mw[..., None], supply.width_mw], axis=2) * problem.may_be_on[..., None]
    price, mw = (np.moveaxis(part, 1, 0).reshape(arrays.periods, -1) for part in (price, mw))

    order = np.argsort(price, axis=1, kind="stable")
    price, mw = np.take_along_axis(price, order, axis=1), np.take_along_axis(mw, order, axis=1)
    used = (mw > 0) & (np.cumsum(mw, axis=1) - mw < load_mw[:, None])
    guess: Floats = np.where(used, price, 0).max(axis=1, initial=0) * arrays.period_hours
    return guess
