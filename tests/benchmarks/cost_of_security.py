"""Time one day with and without N-1 security, in turns, as whole processes on one thread."""

import argparse
import statistics
import sys

from processes import measure, show


def seconds(options, gap, contingencies):
    command = [
        sys.executable,
        "-m",
        "gateclose",
        "run",
        options.case,
        *(["--date", options.date] if options.date else []),
    ]
    keys = ["--set", f"clearing.gap={gap}", "--set", f"clearing.contingencies={contingencies}"]
    return measure(lambda out: [*command, *keys, "--out", out])["seconds"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--date")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    show("gap", "intact s", "N-1 s", "ratio")
    show(*["---:"] * 4)
    for gap in (0.01, 0.001):
        turns = [[seconds(options, gap, choice) for choice in ("none", "n-1")] for _ in range(options.repeats)]
        intact, secure = map(statistics.median, zip(*turns, strict=True))
        show(f"{gap:.1%}", f"{intact:.1f}", f"{secure:.1f}", f"{secure / intact:.1f}")


if __name__ == "__main__":
    main()
