"""Run one made-up day, and write the time and memory that it took.   scaled_day.py UNITS BUSES PERIODS OUT

The time is from reading the case to the finished folder, less that in the search, whose model building counts.
The memory is what the process grew by, and includes the solver's. A small day before it takes the imports.
"""

import json
import random
import resource
import sys
import time
from collections import Counter
from pathlib import Path

import gateclose
from gateclose.model.build import Model
from gateclose.solve.dispatch import Dispatcher
from gateclose.solve.search import Search


def day(units, buses, periods):
    """A ring with chords, a load on each bus, and a reserve."""
    dice = random.Random(0)
    fleet = [{"unit": f"G{n}", "bus": f"B{n * buses // units}", "p_max": dice.randint(50, 400)} for n in range(units)]
    total_mw = sum(unit["p_max"] for unit in fleet)
    timing = {"no_load_cost": 100, "startup_cost": 500, "min_up_h": 3, "min_down_h": 2}
    ends = [(n, (n + step) % buses) for step, every in ((1, 1), (7, 2)) for n in range(0, buses, every)]
    prices = {unit["unit"]: dice.uniform(10, 60) for unit in fleet}
    return {
        "settings": {"periods": periods},
        "buses": [{"bus": f"B{n}"} for n in range(buses)],
        "lines": [
            {"line": f"L{n}", "from_bus": f"B{a}", "to_bus": f"B{b}", "x": 0.1, "limit": total_mw}
            for n, (a, b) in enumerate(ends)
        ],
        "units": [unit | timing | {"p_min": unit["p_max"] // 4} for unit in fleet],
        "offers": [
            {"unit": unit["unit"], "mw": unit["p_max"] / 2, "price": round(prices[unit["unit"]] + more, 2)}
            for unit in fleet
            for more in (0, 5)
        ],
        "demands": [
            {"demand": f"D{n}", "bus": f"B{n}", "period": t + 1, "mw": total_mw / buses * (0.7 - abs(t % 24 - 14) / 50)}
            for n in range(buses)
            for t in range(periods)
        ],
        "reserve_requirements": [{"product": "spin", "mw": total_mw // 30}],
        "reserve_offers": [
            {"unit": name, "product": "spin", "mw": 20, "price": price / 10} for name, price in prices.items()
        ],
    }


def timed(function, name, spent):
    def counted(*arguments, **keywords):
        started = time.process_time()
        try:
            return function(*arguments, **keywords)
        finally:
            spent[name] += time.process_time() - started

    return counted


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main(units, buses, periods, out):
    out, spent = Path(out), Counter()
    out.mkdir()
    gateclose.run(day(4, 9, 2), out=out / "small")
    before = peak_megabytes()
    (out / "case.json").write_text(json.dumps(day(int(units), int(buses), int(periods))))
    Search.run, Model.__init__ = timed(Search.run, "search", spent), timed(Model.__init__, "models", spent)
    Dispatcher.finished.func = timed(Dispatcher.finished.func, "search", spent)
    timed(gateclose.run, "all", spent)(out / "case.json", overrides={"clearing.gap": 0.01}, out=out / "run")
    outside = spent["all"] - spent["search"] + spent["models"]
    (out / "summary.json").write_text(json.dumps({"outside_s": outside, "grown_mb": peak_megabytes() - before}))


if __name__ == "__main__":
    main(*sys.argv[1:])
