"""Seeded days with every part of the case format that reaches the search, and clearing options to go with them."""

import os
import random
from unittest import mock

import numpy as np
import pytest

import gateclose
from gateclose.model.build import Model
from gateclose.solve.effort import Watch
from gateclose.solve.merge import representatives
from gateclose.solve.relaxation import Relaxation
from gateclose.testing._days import random_day, random_zonal_day
from gateclose.toolkit import Effort, solve
from gateclose_plugins.clearing import bid_cost
from support.markets import play

SEEDS = range(*map(int, os.environ.get("GATECLOSE_SEEDS", "0:16").split(":")))


def rich_day(seed, units=6, periods=8):
    dice = random.Random(f"rich {seed}")
    on_a_grid = dice.random() < 0.65
    size = {"units": units, "periods": periods, "copies": dice.choice([1, 2])}
    case = random_zonal_day(seed, **size) if on_a_grid else random_day(seed, network=False, **size)
    for vary in (time_the_reserves, slow_some_units, slope_an_offer, add_a_pump):
        if dice.random() < 0.4:
            vary(case, dice)
    options = {"shortage_price": 500} if dice.random() < 0.6 else {}
    if dice.random() < 0.6:
        options["reserve_shortage_price"] = {"default": 90}
    if on_a_grid:
        _add_a_nomogram(case, dice)
        options |= dice.choice([{}, {}, {"contingencies": "n-1"}, {"network": "zonal"}])
    return case, options


def rich_problem(seed, units=4, periods=5, twins=False, much_reserve=()):
    """As `bid_cost` states it, with stepped offers and priced shortages. `much_reserve` names directions."""

    class StatedError(BaseException):
        pass

    def stop(problem, **_):
        raise StatedError(problem)

    case, options = rich_day(seed, units, periods)
    for offer in case["offers"]:
        offer.pop("price_end", None)
    if twins:
        _copy_two_units(case)
    if much_reserve:
        if not any(product["product"] == "flex" for product in case["products"]):
            time_the_reserves(case, random.Random(seed))
        wanted = {product["product"] for product in case["products"] if product.get("direction", "up") in much_reserve}
        case["reserve_requirements"] = [
            row | {"mw": 5 * row["mw"]} for row in case["reserve_requirements"] if row["product"] in wanted
        ]
    try:
        with mock.patch.object(bid_cost, "solve", stop):
            play(case, clearing=options | {"shortage_price": 500, "reserve_shortage_price": {"default": 90}})
    except StatedError as stated:
        return stated.args[0]
    except gateclose.ClearingError:
        pytest.skip("a unit's own limits contradict each other")


def relaxed(problem):
    count = np.bincount(representatives(problem), minlength=len(problem.arrays.units.names))
    return Relaxation(Model(problem, _count=count), Watch())


def by_highs(problem):
    try:
        return solve(problem, effort=Effort(gap=0, method="highs")).objective
    except gateclose.ClearingError:
        pytest.skip("no schedule")


def _copy_two_units(case):
    """With no ramps, so that each is searched as one with its copy."""
    for unit in case["units"][:2]:
        for way in ("up", "down"):
            unit.pop(f"ramp_{way}_mw_per_min", None)
        name = unit["unit"]
        for table in ("units", "offers", "startups", "availability", "reserve_offers"):
            case[table] += [row | {"unit": f"{name} again"} for row in case[table] if row["unit"] == name]


def time_the_reserves(case, dice):
    """Nested response times both ways, with regulation at a rate of its own."""
    products = {"quick": ("up", 2), "flex": ("up", 20), "quick_down": ("down", 3), "flex_down": ("down", 15)}
    case["products"] += [
        {"product": name, "direction": way, "response_min": due} for name, (way, due) in products.items()
    ]
    case["reserve_requirements"] += [{"product": name, "mw": dice.randint(1, 12)} for name in products]
    for unit in case["units"]:
        unit |= dice.choice([{}, {"regulation_mw_per_min": dice.choice([0.5, 3])}])
        case["reserve_offers"] += [
            {"unit": unit["unit"], "product": name, "mw": unit["p_max"], "price": len(name) % 3} for name in products
        ]


def slow_some_units(case, dice):
    """They take hours to come down from yesterday's output."""
    for unit in dice.sample(case["units"][:-1], 2):
        unit |= {"initial_h": 3, "initial_mw": unit["p_max"], "shutdown_mw": unit["p_min"] + 5}
        unit |= {f"ramp_{way}_mw_per_min": unit["p_max"] / dice.choice([150, 300]) for way in ("up", "down")}


def slope_an_offer(case, dice):
    name = dice.choice(case["units"])["unit"]
    last = [offer for offer in case["offers"] if offer["unit"] == name][-1]
    last["price_end"] = last["price"] + 12


def add_a_pump(case, dice):
    bus = dice.choice(case["buses"])["bus"]
    case["units"].append({"unit": "pump", "bus": bus, "p_min": -20, "p_max": 30, "no_load_cost": 40, "min_up_h": 2})
    case["offers"] += [{"unit": "pump", "mw": mw, "price": price} for mw, price in ((20, 15), (30, 45))]


def _add_a_nomogram(case, dice):
    unit = dice.choice(case["units"])
    case["interfaces"] = [{"interface": "I", "limit": case["lines"][0]["limit"] + 0.3 * unit["p_max"]}]
    terms = [{"line": "ac", "coefficient": 1}, {"unit": unit["unit"], "coefficient": 0.5}]
    case["interface_terms"] = [{"interface": "I"} | term for term in terms]
