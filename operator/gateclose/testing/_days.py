"""Seeded random days that between them use nearly every table."""

from __future__ import annotations

import random
from typing import Any

Tables = dict[str, Any]


def random_day(
    seed: int,
    units: int = 3,
    periods: int = 3,
    copies: int = 1,
    network: bool = True,
    reserves: bool = True,
    storage: bool = True,
) -> Tables:
    """`copies` repeats some units exactly, so that the search can merge them."""
    dice = random.Random(seed)
    minutes = dice.choice([60, 60, 30])
    buses = ["a", "b", "c"] if network and dice.random() < 0.6 else ["a"]
    case: Tables = {name: [] for name in ("units", "offers", "startups", "availability", "reserve_offers", "demands")}
    case |= {"settings": {"periods": periods, "period_minutes": minutes}, "buses": [{"bus": bus} for bus in buses]}
    products = dice.choice([[], ["spin"], ["ramp"], ["reg_up", "spin", "non_spin", "reg_down"], ["spin", "ramp"]])
    products = products if reserves else []
    case["products"] = [{"product": "ramp", "direction": "up"}]
    for number in range(units):
        tables = _unit(dice, buses, periods, minutes, products, fast=copies > 1 and number % 2 == 0)
        for copy in range(dice.randint(1, copies)):
            for table, rows in tables.items():
                case[table] += [{"unit": f"G{number}.{copy}", **row} for row in rows]
    capacity = sum(unit["p_max"] for unit in case["units"])
    if dice.random() < 0.7:
        case["units"].append({"unit": "backstop", "bus": buses[-1], "p_max": capacity, "must_run": True})
        case["offers"].append({"unit": "backstop", "mw": capacity, "price": 150})

    for t in range(1, periods + 1):
        case["demands"].append(
            {"demand": "town", "bus": buses[-1], "period": t, "mw": round(capacity * dice.uniform(0.2, 0.7))}
        )
    if dice.random() < 0.4:
        case["demands"].append({"demand": "mill", "bus": dice.choice(buses), "mw": 25, "price": dice.randint(5, 60)})
    case["reserve_requirements"] = [
        {"product": product, "mw": round(capacity * dice.uniform(0.01, 0.05))} for product in products
    ]
    if len(buses) > 1:
        case["lines"] = [
            {
                "line": a + b,
                "from_bus": a,
                "to_bus": b,
                "x": dice.choice([0.1, 0.2]),
                "limit": round(capacity * dice.uniform(0.15, 0.5)),
            }
            | dice.choice([{}, {}, {"tap": 1.1}, {"shift_deg": 1}])
            for a, b in ("ab", "bc", "ac")
        ]
        case["links"] = [{"link": "dc", "from_bus": "a", "to_bus": "c", "limit": 10}] * (dice.random() < 0.3)
    if storage and dice.random() < 0.35:
        store = {"storage": "S", "bus": dice.choice(buses), "charge_mw": 20, "discharge_mw": 15, "energy_mwh": 30}
        case["storage"] = [
            store
            | {
                "initial_mwh": 10,
                "charge_efficiency": dice.choice([1, 0.7]),
                "discharge_efficiency": dice.choice([1, 0.9]),
            }
        ]
    return case


def random_secure_day(seed: int, **size: Any) -> Tables:
    """A day on a triangle with emergency limits, a shunt, and any reference bus."""
    case = next(day for step in range(99) if "lines" in (day := random_day(seed + 1000 * step, **size)))
    dice = random.Random(seed)
    case["lines"] = [line | {"emergency_limit": line["limit"] * dice.choice([0.9, 1.2, 1.5])} for line in case["lines"]]
    case["settings"]["reference_bus"] = dice.choice("abc")
    dice.choice(case["buses"])["shunt_mw"] = 4
    return case


def random_zonal_day(seed: int, **size: Any) -> Tables:
    """A day on a triangle in two or three zones, with reserve regions, an import, and offers to move."""
    case, dice = random_secure_day(seed, **size), random.Random(seed)
    case["buses"] = [
        bus | {"zone": zone} for bus, zone in zip(case["buses"], dice.choice(["xxy", "xyy", "xyz"]), strict=True)
    ]
    case["regions"] = [{"region": region, "bus": bus} for region in ("ab", "bc") for bus in region]
    case["reserve_requirements"] += [
        row | {"region": dice.choice(["ab", "bc"]), "mw": row["mw"] / 2} for row in case["reserve_requirements"]
    ]
    if (importer := dice.choice(case["units"]))["bus"] == "a":
        importer["tie_line"] = "ac"
    movers = [{"unit": unit["unit"]} for unit in case["units"]] * (dice.random() < 0.5)
    movers += [{"demand": name} for name in sorted({row["demand"] for row in case["demands"]}) if dice.random() < 0.5]
    case["redispatch_offers"] = [
        mover
        | {"up_price": dice.randint(10, 90), "down_price": dice.randint(-10, 30)}
        | dice.choice([{}, {}, {"up_mw": 20, "down_mw": 15}])
        for mover in movers
    ]
    return case


def random_lossy_day(seed: int, **size: Any) -> Tables:
    """A zonal day with resistances, reactive data, a right, and at times an island fed by a link."""
    case, dice = random_zonal_day(seed, **size), random.Random(-seed)
    case["settings"]["ac_limit"] = dice.choice(["mva", "mw"])
    for line in case["lines"]:
        line |= {"r": dice.choice([0, 0.01, 0.03]), "b": dice.choice([0, 0.05]), "limit": line["limit"] * 1.5}
        line |= {"emergency_limit": line["limit"] * 1.4, "tap": line.get("tap", 1) ** 0.3}
    for row in case["demands"]:
        row["mvar"] = row["mw"] * dice.choice([0, 0.2])
    for unit in case["units"]:
        unit |= dice.choice([{}, {"q_min": -unit["p_max"] / 3, "q_max": unit["p_max"] / 2}, {"v_set": 1.02}])
    case["rights"] = [
        {"right": "R", "owner": "fund", "bus": bus, "mw": mw} for bus, mw in (("a", -10), ("b", 4), ("c", 6))
    ]
    if dice.random() < 0.25:
        case["buses"] += [{"bus": bus, "zone": "x"} for bus in "de"]
        case["lines"].append({"line": "de", "from_bus": "d", "to_bus": "e", "r": 0.02, "x": 0.1})
        case["links"].append({"link": "cable", "from_bus": "b", "to_bus": "d", "limit": 20})
        case["demands"].append({"demand": "isle", "bus": "e", "mw": 8, "mvar": 1})
    return case


def _unit(dice: random.Random, buses: list[str], periods: int, minutes: int, products: list[str], fast: bool) -> Tables:
    p_max = dice.choice([40, 60, 100, 150])
    p_min = round(p_max * dice.choice([0, 0.2, 0.4, 0.6]))
    unit: dict[str, Any] = {
        "bus": dice.choice(buses),
        "p_max": p_max,
        "p_min": p_min,
        "no_load_cost": dice.choice([1, 50, 300]),
    }
    hours = minutes / 60
    chances = {
        "min_up_h": dice.choice([1.5, 2, 3, 4]) * hours,
        "min_down_h": dice.choice([2, 3]) * hours,
        "startup_mw": p_min + dice.choice([0, 10, 30]),
        "shutdown_mw": p_min + dice.choice([0, 10, 30]),
        "initial_h": dice.choice([-5, -1, 1, 5]) * hours,
        "startup_cost": dice.choice([100, 800]),
        "quick_start": True,
    }
    if not fast:
        chances |= {f"ramp_{way}_mw_per_min": dice.choice([15, 30, 45]) / minutes for way in ("up", "down")}
    unit |= {key: value for key, value in chances.items() if dice.random() < 0.55}
    if unit.get("initial_h", 0) > 0 and dice.random() < 0.7:
        unit["initial_mw"] = dice.randint(p_min, (p_min + p_max) // 2)

    prices = sorted(dice.randint(-8, 60) for _ in range(dice.randint(1, 3)))
    tables: Tables = {"units": [unit], "offers": [{"mw": p_max / len(prices), "price": price} for price in prices]}
    if dice.random() < 0.4:
        tables["startups"] = [{"off_h": off * hours, "cost": cost} for off, cost in ((1, 50), (3, 400), (5, 900))]
    if dice.random() < 0.25:
        change: Any = dice.choice([{"p_max": p_max * 0.7}, {"p_min": p_min + 8}, {"p_min": p_min / 2}])
        tables["availability"] = [{"period": dice.randint(1, periods), **change}]
    tables["reserve_offers"] = [
        {"product": product, "mw": dice.choice([10, p_max, p_max]), "price": dice.choice([0, 0, 2, 7])}
        for product in products
        if dice.random() < 0.9
    ]
    return tables
