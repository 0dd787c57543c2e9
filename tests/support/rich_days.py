"""Seeded days with every part of the case format that reaches the search, and clearing options to go with them."""

import random

from gateclose.testing._days import random_day, random_zonal_day


def rich_day(seed, units=6, periods=8):
    dice = random.Random(f"rich {seed}")
    on_a_grid = dice.random() < 0.65
    size = {"units": units, "periods": periods, "copies": dice.choice([1, 2])}
    case = random_zonal_day(seed, **size) if on_a_grid else random_day(seed, network=False, **size)
    for vary in (_time_the_reserves, _slow_some_units, _slope_an_offer, _add_a_pump):
        if dice.random() < 0.4:
            vary(case, dice)
    options = {"shortage_price": 500} if dice.random() < 0.6 else {}
    if dice.random() < 0.6:
        options["reserve_shortage_price"] = {"default": 90}
    if on_a_grid:
        _add_a_nomogram(case, dice)
        options |= dice.choice([{}, {}, {"contingencies": "n-1"}, {"network": "zonal"}])
    return case, options


def _time_the_reserves(case, dice):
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


def _slow_some_units(case, dice):
    """They take hours to come down from yesterday's output."""
    for unit in dice.sample(case["units"][:-1], 2):
        unit |= {"initial_h": 3, "initial_mw": unit["p_max"], "shutdown_mw": unit["p_min"] + 5}
        unit |= {f"ramp_{way}_mw_per_min": unit["p_max"] / dice.choice([150, 300]) for way in ("up", "down")}


def _slope_an_offer(case, dice):
    name = dice.choice(case["units"])["unit"]
    last = [offer for offer in case["offers"] if offer["unit"] == name][-1]
    last["price_end"] = last["price"] + 12


def _add_a_pump(case, dice):
    bus = dice.choice(case["buses"])["bus"]
    case["units"].append({"unit": "pump", "bus": bus, "p_min": -20, "p_max": 30, "no_load_cost": 40, "min_up_h": 2})
    case["offers"] += [{"unit": "pump", "mw": mw, "price": price} for mw, price in ((20, 15), (30, 45))]


def _add_a_nomogram(case, dice):
    unit = dice.choice(case["units"])
    case["interfaces"] = [{"interface": "I", "limit": case["lines"][0]["limit"] + 0.3 * unit["p_max"]}]
    terms = [{"line": "ac", "coefficient": 1}, {"unit": unit["unit"], "coefficient": 0.5}]
    case["interface_terms"] = [{"interface": "I"} | term for term in terms]
