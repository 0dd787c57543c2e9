"""Time gateclose and Egret side by side on PGLib-UC days: whole processes, one after the other, on one thread.

Each tool's bound must lie under the other's cost, or the two did not solve the same problem.
"""

import argparse
import statistics
import sys
from pathlib import Path

from processes import measure, show

COLUMNS = "day", "Egret s", "gateclose s", "ratio", "Egret MB", "gateclose MB", "Egret gap", "gateclose gap"


def compare(day, gap, egret_python):
    runner = Path(__file__).with_name("egret_day.py")
    egret = measure(lambda out: [egret_python, runner, day, str(gap), out])
    ours = measure(
        lambda out: [sys.executable, "-m", "gateclose", "run", day, "--set", f"clearing.gap={gap}", "--out", out]
    )
    both = egret, ours
    if max(result["bound"] for result in both) > min(result["objective"] for result in both) * (1 + 1e-6):
        sys.exit(f"{day}: a bound lies above the other tool's cost: {both}")
    ratio = egret["seconds"] / ours["seconds"]
    show(
        day.stem,
        *(f"{result['seconds']:.1f}" for result in both),
        f"{ratio:.1f}",
        *(f"{result['megabytes']:.0f}" for result in both),
        *(f"{1 - result['bound'] / result['objective']:.2%}" for result in both),
    )
    return ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", nargs="+", type=Path, help="PGLib-UC files")
    parser.add_argument("--egret-python", default=sys.executable, help="a Python that has egret-requirements.txt")
    parser.add_argument("--gap", type=float, default=0.01)
    options = parser.parse_args()
    show(*COLUMNS)
    show("---", *["---:"] * (len(COLUMNS) - 1))
    ratios = [compare(day, options.gap, options.egret_python) for day in options.days]
    print(f"\nEgret's time over ours: geometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}")


if __name__ == "__main__":
    main()
