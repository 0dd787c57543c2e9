"""One period's dispatch with its prices, as rows of a mixed-integer program."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.plugin import Floats
from gateclose.toolkit import Linear, Program
from gateclose_plugins.clearing._payment.hour import Duals, Hour

_SAME_PRICE = 1e-7
_NONE = Linear.of([])


@dataclass(frozen=True)
class Period:
    payment: Linear
    """For energy, and for no-load costs."""
    bid_cost: Linear
    """Of energy."""
    full: Linear
    """By reachable limit: whether it may have a shadow price."""
    at_least: Linear


def add_ladder(program: Program, name: str, hour: Hour, on: Linear, withholding: bool = False) -> Period:
    """The dispatch is optimal at the prices. `on` is by unit.

    Sellers with one column share a price, which climbs a ladder of their offers: it is `at_least` a rung if any block
    there runs, and `above` it only if all that are on run in full. With `withholding`, they need not: a relaxation.
    """
    (limits, most_slack_mw), most_shadow, grid = hour.reachable, hour.most_shadow_prices, hour.grid
    on = _with_links(hour, on)
    _, shadow, price, payment = hour.add_duals(program, name, limits, most_shadow)
    block_mw = program.add_columns(f"{name}.block", hour.width_mw)
    slack_mw = hour.add_dispatch(program, name, on * hour.floor_mw + block_mw.sum_by(hour.seller, on.shape[0]), limits)
    full = program.add_columns(f"{name}.full", most_shadow > 0, integer=True)
    program.add_rows(f"{name}.priced_if_full", shadow - full * most_shadow, upper=0)
    program.add_rows(f"{name}.no_slack_if_full", slack_mw - (1 - full) * most_slack_mw.clip(0, 1e9), upper=0)
    program.add_rows(f"{name}.not_both_full", full[hour.rivals[0]] + full[hour.rivals[1]], upper=1)

    columns = np.vstack([grid.island_of_seller, grid.by_seller[limits]]).T.round(12) + 0.0
    _, first, node = np.unique(columns, axis=0, return_index=True, return_inverse=True)
    rungs, rung = np.unique(np.c_[node.ravel()[hour.seller], hour.price], axis=0, return_inverse=True)
    node, level, rung = rungs[:, 0].astype(np.intp), rungs[:, 1], rung.ravel()
    lowest, highest = (end[first] for end in _price_range(hour))
    is_first, is_last = np.diff(node, prepend=-1) != 0, np.diff(node, append=-1) != 0
    step_below = level - np.where(is_first, lowest[node], np.roll(level, 1))
    step_above = np.where(is_last, highest[node], np.roll(level, -1)) - level
    bottom = np.where(
        np.isin(np.arange(len(first)), node), lowest + np.bincount(node, step_below * is_first, len(first)), np.inf
    )

    at_least, before = (
        program.add_columns(f"{name}.at_least", np.ones(len(level)), integer=True),
        np.arange(len(level)) - 1,
    )
    program.add_rows(f"{name}.floor", price[first] - (at_least * step_below).sum_by(node, len(first)), lower=lowest)
    program.add_rows(f"{name}.runs_if_on", block_mw - on[hour.seller] * hour.width_mw, upper=0)
    program.add_rows(f"{name}.runs_if_paid", block_mw - at_least[rung] * hour.width_mw, upper=0)
    above = at_least if withholding else program.add_columns(f"{name}.above", np.ones(len(level)), integer=True)
    program.add_rows(f"{name}.climbs", at_least - above[before], upper=0, where=~is_first)
    program.add_rows(f"{name}.ceiling", price[first] - (above * step_above).sum_by(node, len(first)), upper=bottom)
    if not withholding:
        program.add_rows(f"{name}.passes", above - at_least, upper=0)
        program.add_rows(f"{name}.in_full", block_mw - (on[hour.seller] + above[rung] - 1) * hour.width_mw, lower=0)
    return _period(hour, on, block_mw, payment, full, at_least)


def add_frozen(program: Program, name: str, hour: Hour, on: Linear, duals: Duals) -> Period:
    """The dispatch is optimal at these very prices."""
    on, limits, margin = _with_links(hour, on), hour.reachable[0], hour.seller_prices(duals)[hour.seller] - hour.price
    tied_mw = program.add_columns(f"{name}.block", hour.width_mw * (abs(margin) <= _SAME_PRICE))
    program.add_rows(f"{name}.runs_if_on", tied_mw - on[hour.seller] * hour.width_mw, upper=0, where=tied_mw.index >= 0)
    block_mw = tied_mw + on[hour.seller] * (hour.width_mw * (margin > _SAME_PRICE))
    slack_mw = hour.add_dispatch(program, name, on * hour.floor_mw + block_mw.sum_by(hour.seller, on.shape[0]), limits)
    program.add_rows(f"{name}.no_slack_if_full", slack_mw, upper=0, where=duals.limit[limits] > _SAME_PRICE)
    return _period(hour, on, block_mw, Linear.of(hour.payment(duals)), _NONE, _NONE)


def add_uniform(program: Program, name: str, hour: Hour, on: Linear) -> Period:
    """The one price is `at_least` that of every block that runs, and of those below a running unit's minimum."""
    has_floor = np.isfinite(hour.floor_price) & hour.may_be_on[: hour.units]
    level, on = np.unique(np.append(hour.price, hour.floor_price[has_floor])), _with_links(hour, on)
    rung, floor_rung = np.searchsorted(level, hour.price), np.searchsorted(level, hour.floor_price[has_floor])
    offered_mw = np.bincount(
        np.append(rung, floor_rung), np.append(hour.width_mw, hour.floor_mw[: hour.units][has_floor])
    )
    needed = np.cumsum(offered_mw) - offered_mw < hour.load_mw.sum() - 1e-6
    at_least = program.add_columns(
        f"{name}.at_least", np.ones(len(level)), lower=needed | (level <= level.min(initial=0)), integer=True
    )
    block_mw = program.add_columns(f"{name}.block", hour.width_mw)
    hour.add_dispatch(program, name, on * hour.floor_mw + block_mw.sum_by(hour.seller, on.shape[0]), hour.reachable[0])
    program.add_rows(f"{name}.climbs", at_least[1:] - at_least[:-1], upper=0)
    program.add_rows(f"{name}.runs_if_on", block_mw - on[hour.seller] * hour.width_mw, upper=0)
    program.add_rows(f"{name}.runs_if_paid", block_mw - at_least[rung] * hour.width_mw, upper=0)
    program.add_rows(f"{name}.on_if_paid", on[np.flatnonzero(has_floor)] - at_least[floor_rung], upper=0)
    payment = (at_least * np.diff(level, prepend=0)).sum() * (hour.demand_mw.sum() * hour.hours)
    return _period(hour, on, block_mw, payment, _NONE, at_least)


def _period(hour: Hour, on: Linear, block_mw: Linear, payment: Linear, full: Linear, at_least: Linear) -> Period:
    bid_cost = ((block_mw * hour.price).sum() + (on * hour.floor_cost).sum()) * hour.hours
    return Period(payment + (on * hour.no_load_cost).sum(), bid_cost, full, at_least)


def _with_links(hour: Hour, on: Linear) -> Linear:
    return Linear.stack([on, Linear.of(np.ones(len(hour.floor_mw) - hour.units))])


def _price_range(hour: Hour) -> tuple[Floats, Floats]:
    """By seller. A unit's is the box, a link's the range of differences, and either is wider by its interface terms."""
    (floor, cap), is_unit = hour.box, np.arange(len(hour.floor_mw)) < hour.units
    wider = hour.most_shadow_prices @ abs(hour.grid.own_terms[hour.reachable[0]])
    return np.where(is_unit, floor, floor - cap) - wider, np.where(is_unit, cap, cap - floor) + wider
