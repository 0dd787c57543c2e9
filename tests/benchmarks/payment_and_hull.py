"""Time least payment against least bid cost, and convex hull prices against their clearing, on one thread."""

import argparse
import sys
import time
from types import SimpleNamespace

from processes import measure, show

import gateclose
from gateclose.plugin import hookimpl


def payment(options):
    show("day", "gap asked", "gap proven", "payment", "saving", "seconds", "times `nodal`", "MB")
    show("---", *["---:"] * 7)
    for case, gap in (entry.rsplit("=", 1) for entry in options.days):
        box = [f"clearing.price_floor={options.floor}", f"clearing.price_cap={options.cap}"]
        usual = whole_run(case, "nodal", f"clearing.gap={gap}", "uplift.rule=startup")
        least = whole_run(case, "nodal-payment", f"clearing.gap={gap}", *box)
        saving = 1 - least["consumer_payment"] / usual["consumer_payment"]
        gaps = f"{float(gap):.2%}", f"{least['gap']:.3%}"
        times = f"{least['seconds']:.0f}", f"{least['seconds'] / usual['seconds']:.0f}"
        show(
            least["case"],
            *gaps,
            f"{least['consumer_payment']:,.0f}",
            f"{saving:.1%}",
            *times,
            f"{least['megabytes']:.0f}",
        )


def whole_run(case, schedule, *keys):
    command = [sys.executable, "-m", "gateclose", "run", case, "--schedule", schedule]
    return measure(lambda out: [*command, *(word for key in keys for word in ("--set", key)), "--out", out])


def hull(options):
    show("day", "clearing s", "pricing s", "ratio", "gap proven")
    show("---", *["---:"] * 4)
    for date in options.dates:
        clock = []

        def observe(event, clock=clock):
            if event.kind in ("stage_started", "stage_finished"):
                clock.append(time.perf_counter())

        stopwatch = SimpleNamespace(__name__="stopwatch", gateclose_observe_event=hookimpl(observe))
        overrides = {"clearing.gap": options.gap}
        run = gateclose.run(options.case, "convex-hull", date=date, overrides=overrides, plugins=[stopwatch])
        clearing, pricing = clock[1] - clock[0], clock[3] - clock[2]
        gap = next(event["data"]["gap"] for event in run.events if event["kind"] == "pricing_gap")
        show(date, f"{clearing:.1f}", f"{pricing:.1f}", f"{pricing / clearing:.2f}", f"{gap:.4%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    first, second = commands.add_parser("payment"), commands.add_parser("hull")
    first.add_argument("days", nargs="+", metavar="CASE=GAP")
    first.add_argument("--floor", default=0)
    first.add_argument("--cap", default=200)
    first.set_defaults(benchmark=payment)
    second.add_argument("case")
    second.add_argument("dates", nargs="+")
    second.add_argument("--gap", type=float, default=0.01, help="of the clearing")
    second.set_defaults(benchmark=hull)
    options = parser.parse_args()
    options.benchmark(options)


if __name__ == "__main__":
    main()
