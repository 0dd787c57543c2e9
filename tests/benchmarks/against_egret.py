"""Time gateclose and Egret side by side on PGLib-UC days: whole processes, one after the other, on one thread.

Each tool's bound must lie under the other's cost, or the two did not solve the same problem.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
COLUMNS = "day", "Egret s", "gateclose s", "ratio", "Egret MB", "gateclose MB", "Egret gap", "gateclose gap"


def measure(command_for):
    """The summary that a process writes, with its wall time and peak memory."""
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("w+") as log:
        out, started = Path(scratch, "out"), time.perf_counter()
        process = subprocess.Popen(command_for(out), env=os.environ | ONE_THREAD, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            sys.exit(f"{process.args} failed:\n{Path(log.name).read_text()}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return json.loads((out / "summary.json").read_text()) | {"seconds": seconds, "megabytes": megabytes}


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


def show(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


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
