"""The least payment by brute force: every status in every period, priced by a dual LP on scipy, then every day."""

import itertools
import math
import random

import numpy as np
from scipy.optimize import linprog

from support.oracle import PlainDay

FLOOR, CAP = 0, 120


def random_auction(seed, units=4, periods=3):
    """Round numbers, so that prices are often not unique."""
    dice, buses = random.Random(seed), "abcd"[: 3 + seed % 2]
    case = {
        name: [] for name in ("units", "offers", "startups", "availability", "reserve_offers", "reserve_requirements")
    }
    case |= {
        "settings": {"periods": periods, "period_minutes": dice.choice([60, 30])},
        "buses": [{"bus": b} for b in buses],
    }
    hours = case["settings"]["period_minutes"] / 60
    for name in (f"G{number}" for number in range(units)):
        p_max = dice.choice([40, 60, 100])
        chances = {
            "p_min": dice.choice([10, 20]),
            "no_load_cost": dice.choice([20, 200]),
            "initial_h": dice.choice([-1, 1, 9]) * hours,
        }
        chances |= {"startup_cost": dice.choice([50, 900]), "min_up_h": 2 * hours, "min_down_h": 2 * hours}
        unit = {key: value for key, value in chances.items() if dice.random() < 0.6}
        case["units"].append({"unit": name, "bus": dice.choice(buses), "p_max": p_max, **unit})
        prices = sorted(dice.randrange(5, 90, 5) for _ in range(dice.randint(1, 2)))
        case["offers"] += [{"unit": name, "mw": p_max / len(prices), "price": price} for price in prices]
    most_mw = int(sum(unit["p_max"] for unit in case["units"]) / 3)
    case["demands"] = [
        {"demand": bus, "bus": bus, "period": t + 1, "mw": dice.randrange(5, most_mw, 5)}
        for bus in buses[-2:]
        for t in range(periods)
    ]
    case["lines"] = [
        {
            "line": a + b,
            "from_bus": a,
            "to_bus": b,
            "x": dice.choice([0.1, 0.2]),
            "limit": dice.choice([30, 50, 70, 200]),
        }
        | dice.choice([{}, {}, {}, {"shift_deg": 1}])
        for a, b in [*itertools.pairwise(buses), (buses[0], buses[-1])]
    ]
    case["links"] = [{"link": "dc", "from_bus": "a", "to_bus": "c", "limit": 10}] * (dice.random() < 0.3)
    dice.choice(case["buses"])["shunt_mw"] = dice.choice([0, 0, 5])
    return case


def least_payment(case, uniform=False):
    """The payment, and the least bid cost that goes with it."""
    day, price = PlainDay(case), _uniform if uniform else _nodal
    statuses = itertools.product((0, 1), repeat=len(case["units"]))
    hourly = {(t, on): np.array(price(case, t, on)) * day.hours for on in statuses for t in day.periods}
    found = [(math.inf, math.inf)]
    for choice in itertools.product(*(list(day._histories(unit)) for unit in case["units"])):
        no_load = sum(
            sum(on) * unit.get("no_load_cost", 0) for unit, (on, _) in zip(case["units"], choice, strict=True)
        )
        totals = sum(hourly[t, tuple(on[t] for on, _ in choice)] for t in day.periods)
        found.append(tuple((totals + no_load * day.hours + sum(cost for _, cost in choice)).round(3)))
    return min(found)


def _blocks(case, on):
    """Bus, price, least MW and most MW."""
    for unit in itertools.compress(case["units"], on):
        left = unit.get("p_min", 0)
        for offer in (offer for offer in case["offers"] if offer["unit"] == unit["unit"]):
            yield unit["bus"], offer["price"], min(left, offer["mw"]), offer["mw"]
            left = max(left - offer["mw"], 0)


def _demand(case, t):
    return np.array(
        [
            sum(d["mw"] for d in case["demands"] if (d["bus"], d["period"]) == (bus["bus"], t + 1))
            for bus in case["buses"]
        ]
    )


def _uniform(case, t, on):
    blocks, demand = sorted(_blocks(case, on), key=lambda block: block[1]), _demand(case, t).sum()
    left, price, cost = demand + sum(bus.get("shunt_mw", 0) for bus in case["buses"]) - sum(b[2] for b in blocks), 0, 0
    for _, asked, least, most in blocks:
        more = min(max(left, 0), most - least)
        left, cost, price = left - more, cost + asked * (least + more), asked if least + more else price
    return (math.inf, math.inf) if left else (price * demand, cost)


def _nodal(case, t, on):
    names, lines = [bus["bus"] for bus in case["buses"]], case["lines"]
    rows = [*names, *(line["line"] for line in lines)]
    columns = [({bus: 1}, price, least, most) for bus, price, least, most in _blocks(case, on)]
    for branch in (*lines, *case["links"]):
        terms = {branch["from_bus"]: -1, branch["to_bus"]: 1} | ({branch["line"]: branch["x"]} if "x" in branch else {})
        columns.append((terms, 0, -branch["limit"], branch["limit"]))
    for bus in names:
        columns.append(
            ({line["line"]: (line["to_bus"] == bus) - (line["from_bus"] == bus) for line in lines}, 0, -999, 999)
        )
    matrix = np.array([[terms.get(row, 0) for terms, *_ in columns] for row in rows])
    cost, least, most = np.array([column[1:] for column in columns]).T
    shunts, shifts = [bus.get("shunt_mw", 0) for bus in case["buses"]], [line.get("shift_deg", 0) for line in lines]
    sums = np.append(_demand(case, t) + shunts, -100 * np.radians(shifts))
    primal = linprog(cost, A_eq=matrix, b_eq=sums, bounds=np.c_[least, most])
    if not primal.success:
        return math.inf, math.inf
    dual = linprog(
        np.pad(_demand(case, t), (0, len(lines) + 2 * len(cost))),
        A_eq=np.hstack([matrix.T, np.eye(len(cost)), -np.eye(len(cost))]),
        b_eq=cost,
        A_ub=[-np.concatenate([sums, least, -most])],
        b_ub=[1e-9 - primal.fun],
        bounds=[(FLOOR, CAP)] * len(names) + [(None, None)] * len(lines) + [(0, None)] * (2 * len(cost)),
    )
    return (dual.fun, primal.fun) if dual.success else (math.inf, math.inf)
