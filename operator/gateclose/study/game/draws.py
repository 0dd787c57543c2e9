"""A game's case under seeded draws of load and fuel prices, and the means over those draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gateclose.case import rows
from gateclose.case.case import Case, by_period
from gateclose.study.files import money
from gateclose.study.game.payoffs import TOTALS
from gateclose.study.game.rules import Draws

_COSTS = {
    "units": ("startup_cost", "no_load_cost", "true_startup_cost", "true_no_load_cost"),
    "offers": ("price", "price_end"),
    "costs": ("price", "price_end"),
    "startups": ("cost", "true_cost"),
}


def drawn(case: Case, draws: Draws, number: int) -> tuple[Case, dict[str, Any]]:
    """The case, and what was drawn. A draw depends only on the seed and its own number."""
    dice = np.random.default_rng([draws.seed, number])

    def positive(mean: float, sd: float) -> float:
        while (value := round(dice.normal(mean, sd), 4)) <= 0 and sd:
            pass
        return value if sd else mean

    day, scale = int(dice.integers(len(draws.load_days))), positive(1, draws.load_sd)
    prices = {fuel.fuel: positive(fuel.mean, fuel.sd) for fuel in draws.fuels}
    factor = {unit: prices[fuel.fuel] / fuel.mean for fuel in draws.fuels for unit in fuel.units}
    tables: dict[str, Any] = {
        table: tuple(_scaled(row, factor.get(row.unit, 1), columns) for row in getattr(case, table))
        for table, columns in _COSTS.items()
    }
    load = np.broadcast_to(draws.load_days[day], case.periods) * scale
    tables["demands"] = tuple(
        _scaled(row, float(load[t]), ("mw", "mvar")).model_copy(update={"period": t + 1})
        for periods in by_period(case.demands, lambda row: row.demand, case.periods).values()
        for t, found in enumerate(periods)
        for row in found
    )
    return replace(case, **tables), {"draw": number, "load_day": day + 1, "load_scale": scale, "fuel_prices": prices}


def typical(solutions: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """One draw's figures: the mean over its undominated solutions."""
    kept = [solution for solution in solutions if not solution["dominated_by"]] or solutions
    if not kept:
        return None
    profit = {owner: money(np.mean([each["profit"][owner] for each in kept])) for owner in kept[0]["profit"]}
    return {key: money(np.mean([each[key] for each in kept])) for key in (*TOTALS, "epsilon")} | {"profit": profit}


def means(figures: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    if not figures:
        return None
    profit = {owner: _interval([each["profit"][owner] for each in figures]) for owner in figures[0]["profit"]}
    return {key: _interval([each[key] for each in figures]) for key in (*TOTALS, "epsilon")} | {"profit": profit}


def _interval(values: Sequence[float]) -> dict[str, float | None]:
    """Student's 95% interval for the mean."""
    from scipy.special import stdtrit

    count, mean = len(values), float(np.mean(values))
    if count < 2:
        return {"mean": money(mean), "low": None, "high": None}
    half = float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1)) / math.sqrt(count)
    return {"mean": money(mean), "low": money(mean - half), "high": money(mean + half)}


def _scaled(row: rows.RowT, factor: float, columns: Sequence[str]) -> rows.RowT:
    stated = {column: value for column in columns if (value := getattr(row, column)) is not None}
    return row.model_copy(update={column: round(value * factor, 6) for column, value in stated.items()})
