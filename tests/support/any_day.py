"""Seeded days with every part of the case format, at any size and in any currency."""

import copy
import random

import gateclose
from gateclose.testing._days import random_day, random_lossy_day
from gateclose.timeline.schedule_files import shipped
from support import rich_days

SCHEDULES = list(shipped())
# A village's kW to a continent's GW, and a strong currency to won and rupiah.
MW_SCALES, MONEY_SCALES = (0.01, 1, 1, 100, 1000), (0.01, 1, 1, 1300, 25_000)

# Each product is named, since two of the schedules have prices of their own.
_PRODUCTS = "default", "reg_up", "reg_down", "spin", "non_spin"
SHORTAGE_PRICES = {"shortage_price": 1000, "reserve_shortage_price": dict.fromkeys(_PRODUCTS, 500)}

_MW = {
    "buses": ("shunt_mw", "shunt_mvar"),
    "lines": ("limit", "emergency_limit"),
    "links": ("limit", "mw_min", "mw_max", "loss_mw"),
    "units": (
        *(
            "p_min",
            "p_max",
            "startup_mw",
            "shutdown_mw",
            "initial_mw",
            "q_min",
            "q_max",
            "no_load_cost",
            "startup_cost",
        ),
        *("ramp_up_mw_per_min", "ramp_down_mw_per_min", "regulation_mw_per_min"),
    ),
    "startups": ("cost",),
    "availability": ("p_min", "p_max"),
    "demands": ("mw", "mvar"),
    "storage": ("charge_mw", "discharge_mw", "energy_mwh", "initial_mwh"),
    "interfaces": ("limit",),
    "redispatch_offers": ("up_mw", "down_mw"),
    **dict.fromkeys(("offers", "reserve_offers", "reserve_requirements", "rights"), ("mw",)),
}
_MONEY = {
    "units": ("no_load_cost", "startup_cost"),
    "startups": ("cost",),
    "offers": ("price", "price_end"),
    "redispatch_offers": ("up_price", "down_price"),
    **dict.fromkeys(("links", "demands", "reserve_offers"), ("price",)),
}


def scaled(case, options, mw=1, money=1):
    """The same market in other units: every cost of the day is `mw * money` times as much."""
    case, options = copy.deepcopy(case), copy.deepcopy(options)
    for columns, factor in ((_MW, mw), (_MONEY, money)):
        for table, names in columns.items():
            for row in case.get(table, ()):
                row |= {name: row[name] * factor for name in names if row.get(name) is not None}
    case["settings"]["base_mva"] = 100 * mw
    if "shortage_price" in options:
        options["shortage_price"] *= money
    if "reserve_shortage_price" in options:
        options["reserve_shortage_price"] = {
            name: price * money for name, price in options["reserve_shortage_price"].items()
        }
    return case, options


def any_day(seed):
    """A case, and the clearing's shortage prices."""
    dice = random.Random(f"any {seed}")
    size = {"units": dice.randint(2, 5), "periods": dice.randint(1, 6), "copies": dice.choice([1, 2])}
    on_a_grid = dice.random() < 0.8
    case = random_lossy_day(seed, **size) if on_a_grid else random_day(seed, network=False, **size)
    variations = [
        rich_days.time_the_reserves,
        rich_days.slow_some_units,
        rich_days.slope_an_offer,
        rich_days.add_a_pump,
    ]
    variations += [_take_a_unit_out, _add_an_empty_block]
    variations += [_add_a_dead_island, _add_a_one_way_link, _limit_the_angles, _add_a_motor] if on_a_grid else []
    for vary in variations:
        if dice.random() < 0.25 and len(case["units"]) > 2:
            vary(case, dice)
    return case, SHORTAGE_PRICES if dice.random() < 0.7 else {}


def outcome(case, schedule, options):
    """The run, or None if the day cannot be served. A solver's own failure is no such answer."""
    try:
        return gateclose.run(case, schedule, overrides={f"clearing.{key}": value for key, value in options.items()})
    except gateclose.ClearingError as error:
        if any(words in str(error) for words in ("the solver", "not a number", "time limit")):
            raise
        return None


def _take_a_unit_out(case, dice):
    unit = dice.choice(case["units"])
    unit |= dice.choice([{}, {"must_run": True}, {"initial_h": 1, "initial_mw": unit["p_max"]}])
    case["availability"] = [row for row in case["availability"] if row["unit"] != unit["unit"]]
    case["availability"].append(
        {"unit": unit["unit"], "period": dice.randint(1, case["settings"]["periods"]), "p_max": 0}
    )


def _add_an_empty_block(case, dice):
    last = dice.choice(
        [offer for offer in case["offers"] if offer["unit"] == dice.choice(case["units"])["unit"]] or [None]
    )
    if last:
        case["offers"].append({"unit": last["unit"], "mw": 0, "price": 200, "price_end": 300})


def _add_a_dead_island(case, dice):
    case["buses"] += [{"bus": bus, "zone": "x"} for bus in ("y", "z")]
    if dice.random() < 0.7:
        case["lines"].append(
            {"line": "yz", "from_bus": "y", "to_bus": "z", "r": 0.01, "x": 0.1, "b": dice.choice([0, 0.05])}
        )


def _add_a_one_way_link(case, dice):
    start, end = dice.sample("abc", 2)
    terms = {"loss_mw": dice.choice([0, 0.5]), "loss_share": dice.choice([0, 0.04]), "price": dice.choice([0, 3])}
    link = {"link": "one way", "from_bus": start, "to_bus": end, "mw_min": dice.choice([0, 4]), "mw_max": 25}
    case["links"].append(link | terms)


def _limit_the_angles(case, dice):
    case["settings"]["dc_angle_limits"] = True
    for line in case["lines"]:
        line |= {"angle_min_deg": -dice.choice([4, 8, 30]), "angle_max_deg": dice.choice([4, 8, 30])}


def _add_a_motor(case, dice):
    case["units"].append({"unit": "motor", "bus": dice.choice("abc"), "p_min": -15, "p_max": 0, "mvar_per_mw": 0.4})
    case["offers"].append({"unit": "motor", "mw": 15, "price": dice.randint(20, 70)})
