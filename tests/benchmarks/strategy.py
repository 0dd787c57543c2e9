"""Time games, and best bids for seeded fleets of several sizes, as whole processes on one thread."""

import argparse
import json
import math
import random
import sys
import tempfile
from pathlib import Path

from processes import measure, show

COMMAND = [sys.executable, "-m", "gateclose"]


def bid_problem(units, balance, seed=1):
    """From base load to peakers, against rivals whose slopes, prices and loads differ as in Zhang et al. (2000)."""
    dice, case = random.Random(seed), {"units": [], "offers": []}
    for number in range(units):
        dearness = number / (units - 1)
        p_max, price = round(dice.uniform(0.7, 1.3) * (300 - 240 * dearness)), 14 + 18 * dearness + dice.random()
        hours = round(8 - 7 * dearness)
        row = {"p_max": p_max, "p_min": round(p_max * 0.3), "no_load_cost": round(p_max * dice.uniform(1, 2))}
        row |= {"startup_cost": p_max * hours, "min_up_h": hours, "min_down_h": hours}
        case["units"].append({"unit": f"G{number}", "initial_h": 9 if dearness < 0.3 else -9, **row})
        case["offers"].append({"unit": f"G{number}", "mw": p_max, "price": price, "price_end": price * 1.25})
    capacity = sum(unit["p_max"] for unit in case["units"])
    shape = [0.65 - 0.22 * math.cos((t - 3) * math.pi / 12) + dice.uniform(-0.02, 0.02) for t in range(24)]
    case["demands"] = [{"demand": "own", "period": t, "mw": capacity * part} for t, part in enumerate(shape, 1)]
    scenarios = [
        {
            "a": a * 450 / capacity,
            "b": [b * (8 + 26 * part) for part in shape],
            "load": [m * capacity * s for s in shape],
        }
        for a, b, m in ((0.01, 0.8, 0.2), (0.05, 1, 0.3), (0.09, 1.2, 0.4))
    ]
    scenarios = [{"weight": 1, "rivals": [rival]} for rival in scenarios]
    return {"case": case, "max_accepted_mw": capacity / 3, "balance": balance, "scenarios": scenarios}


def bids(options):
    show("units", "balance", "gap", "gap of the dual alone", "saving", "seconds", "times the mean method", "MB")
    show("---:", "---", *["---:"] * 6)
    for units in options.units:
        for balance in ("expected", "every_scenario"):
            with tempfile.TemporaryDirectory() as scratch:
                (path := Path(scratch, "problem.json")).write_text(json.dumps(bid_problem(units, balance)))
                best, mean = (written("bid", path, "--method", method) for method in ("stochastic", "mean"))
            gaps = (
                f"{best['gap']:.3%}",
                f"{1 - best['dual_bound'] / best['expected_cost']:.3%}",
                f"{best['saving']:.1%}",
            )
            times = f"{best['seconds']:.0f}", f"{best['seconds'] / mean['seconds']:.1f}"
            show(str(units), balance, *gaps, *times, f"{best['megabytes']:.0f}")


def games(options):
    """A bid rule that rejects nothing switches the batch path off."""
    show("schedule", "profiles", "seconds", "MB", "days a second", "without the batch path")
    show("---", *["---:"] * 5)
    for schedule in ("uniform", "uniform-payment"):
        whole = written("game", options.game, "--schedule", schedule)
        plain = ["--method", "best-response", "--set", "bidding.price_cap=1e9"]
        some = written("game", options.game, "--schedule", schedule, *plain)
        rates = (f"{sum(run['days'].values()) / run['seconds']:,.1f}" for run in (whole, some))
        show(schedule, f"{whole['profiles']:,}", f"{whole['seconds']:.1f}", f"{whole['megabytes']:.0f}", *rates)


def written(command, *arguments):
    return measure(lambda out: [*COMMAND, command, *arguments, "--out", out], f"{command}.json")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    first, second = commands.add_parser("game"), commands.add_parser("bid")
    first.add_argument("game")
    first.set_defaults(benchmark=games)
    second.add_argument("units", nargs="+", type=int)
    second.set_defaults(benchmark=bids)
    options = parser.parse_args()
    options.benchmark(options)


if __name__ == "__main__":
    main()
