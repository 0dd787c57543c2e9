"""Time the audit against the run that it checks, and on a ledger ten times as long. Each is a new process."""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path

from processes import measure, show

# `working` and `grown` leave out starting Python and loading the plugins, which every command pays.
CHILD = """
import json, pathlib, resource, sys, time
import gateclose

def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)

gateclose.load_case("four-suppliers")
started, before = time.perf_counter(), peak()
{}
figures = dict(working=time.perf_counter() - started, grown=peak() - before)
pathlib.Path(sys.argv[1]).write_text(json.dumps(figures))
"""


def timed(code):
    def command(out):
        out.mkdir()
        return [sys.executable, "-c", CHILD.format(code), out / "summary.json"]

    return measure(command)


def run_to(folder, case, date=None):
    return timed(f"gateclose.run({str(case)!r}, date={date!r}, out={str(folder)!r})")


def audits(*folders):
    """The median of five for each, taken in turn."""
    found = [[timed(f"assert gateclose.open_run({str(one)!r}).audit().passed") for one in folders] for _ in range(5)]
    return [sorted(each, key=lambda audit: audit["working"])[2] for each in zip(*found, strict=True)]


def days(options):
    show("day", "run, s", "audit, s", "audit / run", "as whole processes")
    show("---", *["---:"] * 4)
    ratios = []
    for date in options.dates:
        with tempfile.TemporaryDirectory() as folder:
            run, (audit,) = run_to(folder, options.folder, date), audits(folder)
        ratios.append([audit[key] / run[key] for key in ("working", "seconds")])
        show(date, f"{run['working']:.1f}", f"{audit['working']:.2f}", *(f"{ratio:.2f}" for ratio in ratios[-1]))
    show(
        "geometric mean", "", "", *(f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))
    )


def market_of(size):
    """Each participant has a unit and a demand, so the case and the statements grow with the ledger."""
    return {
        "settings": {"periods": 24},
        "units": [{"unit": f"G{n}", "p_max": 100, "must_run": True, "p_min": 10} for n in range(size)],
        "offers": [{"unit": f"G{n}", "mw": 100, "price": 10 + n / 97} for n in range(size)],
        "demands": [{"demand": f"D{n}", "owner": f"G{n}", "mw": 50 + n % 23 / 7} for n in range(size)],
    }


def growth(options):
    show("ledger rows", "audit, s", "MB", "times as long", "times the memory")
    show(*["---:"] * 5)
    with tempfile.TemporaryDirectory() as scratch:
        folders = {size: Path(scratch, str(size)) for size in (options.participants, 10 * options.participants)}
        for size, folder in folders.items():
            (path := Path(scratch, "case.json")).write_text(json.dumps(market_of(size)))
            run_to(folder, path)
        found = audits(*folders.values())
        for folder, audit in zip(folders.values(), found, strict=True):
            rows = len((folder / "ledger.csv").read_bytes().splitlines()) - 1
            ratios = (f"{audit[key] / found[0][key]:.1f}" for key in ("working", "grown"))
            show(f"{rows:,}", f"{audit['working']:.1f}", f"{audit['grown']:.0f}", *ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    first, second = commands.add_parser("days"), commands.add_parser("growth")
    first.add_argument("folder")
    first.add_argument("dates", nargs="+")
    first.set_defaults(benchmark=days)
    second.add_argument("participants", type=int)
    second.set_defaults(benchmark=growth)
    options = parser.parse_args()
    options.benchmark(options)


if __name__ == "__main__":
    main()
