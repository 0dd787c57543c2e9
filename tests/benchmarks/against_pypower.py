"""Time a whole `gateclose run` under ac-opf against PYPOWER's OPF call alone, one after the other, on one thread.

The two costs must agree to 0.01%, or the two did not solve the same problem.
"""

import argparse
import sys
from pathlib import Path

from processes import measure, show

import gateclose

COLUMNS = "case", "PYPOWER s", "gateclose s", "ratio", "PYPOWER MB", "gateclose MB", "largest price difference"


def compare(case, pypower_python):
    runner = Path(__file__).with_name("pypower_opf.py")
    theirs = measure(lambda out: [pypower_python, runner, case, out])
    ours = measure(lambda out: [sys.executable, "-m", "gateclose", "run", case, "--schedule", "ac-opf", "--out", out])
    if abs(ours["objective"] / theirs["objective"] - 1) > 1e-4:
        sys.exit(f"{case}: the costs differ: {theirs['objective']} and {ours['objective']}")
    return theirs, ours


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path, help="MATPOWER files")
    parser.add_argument("--pypower-python", default=sys.executable, help="a Python that has pypower-requirements.txt")
    options = parser.parse_args()
    # A child's peak memory starts at its parent's, so nothing is solved in this process until all are measured.
    results = [compare(case, options.pypower_python) for case in options.cases]
    show(*COLUMNS)
    show("---", *["---:"] * (len(COLUMNS) - 1))
    for case, (theirs, ours) in zip(options.cases, results, strict=True):
        prices = gateclose.run(case, "ac-opf").prices
        show(
            case.stem.removeprefix("pglib_opf_"),
            *(f"{figure:.1f}" for figure in (theirs["opf_s"], ours["seconds"], theirs["opf_s"] / ours["seconds"])),
            *(f"{result['megabytes']:.0f}" for result in (theirs, ours)),
            f"{(prices.price - prices.bus.map(theirs['prices'])).abs().max():.4f}",
        )


if __name__ == "__main__":
    main()
