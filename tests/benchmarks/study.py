"""Time a study on one worker and on two, and weigh its client at 10 runs and at 100."""

import argparse
import datetime as dt
import json
import sys
import tempfile
from pathlib import Path

from processes import measure, show

# The client reads its own peak, since a parent's figure takes in its workers'.
CLIENT = """
import json, pathlib, resource, sys
import gateclose

gateclose.run_study(sys.argv[1], sys.argv[2], workers=int(sys.argv[3]))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
pathlib.Path(sys.argv[2], "client.json").write_text(json.dumps({"client": peak}))
"""


def study(case, days, workers, gap):
    first = dt.date(2020, 7, 1)
    dates = {"from": str(first), "to": str(first + dt.timedelta(days - 1))}
    keys = {"case": str(case), "schedules": ["nodal", "zonal"], "dates": dates, "set": {"clearing.gap": gap}}
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "study.json")).write_text(json.dumps(keys))
        return measure(lambda out: [sys.executable, "-c", CLIENT, path, out, str(workers)], "client.json")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="RTS-GMLC")
    parser.add_argument("--days", type=int, nargs="+", default=[7, 31], help="for each pair of timings")
    options = parser.parse_args()
    folder = options.folder.resolve()
    show("runs", "gap", "workers", "seconds", "client's MB", "against the row above")
    show(*["---:"] * 5, "---")
    for key, words, pair in (
        *(("seconds", "{1:.2f} times as fast", ((days, 1, 0.001), (days, 2, 0.001))) for days in options.days),
        ("client", "{0:.2f} times the memory", ((5, 2, 0.02), (50, 2, 0.02))),
    ):
        above = None
        for days, workers, gap in pair:
            found = study(folder, days, workers, gap)
            change = words.format(found[key] / above[key], above[key] / found[key]) if above else ""
            show(str(2 * days), f"{gap:.1%}", str(workers), f"{found['seconds']:.0f}", f"{found['client']:.0f}", change)
            above = found


if __name__ == "__main__":
    main()
