"""Solve one MATPOWER file with PYPOWER's AC OPF, and write its result.   pypower_opf.py CASE OUT"""

import json
import re
import sys
import time
from pathlib import Path

import numpy as np
from pypower.api import opf, ppoption
from pypower.idx_bus import BUS_I, LAM_P


def read(path):
    text = re.sub(r"%.*", "", Path(path).read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"mpc\.baseMVA\s*=\s*([\d.]+)", text)[1])}
    for name, body in re.findall(r"mpc\.(bus|gen|branch|gencost)\s*=\s*\[(.*?)\]", text, re.DOTALL):
        case[name] = np.array([row.split() for row in body.split(";") if row.strip()], dtype=float)
    # With fewer columns, PYPOWER takes the file for version 1 and drops the angle limits.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(21 - case["gen"].shape[1], 0))))
    return case


def main(path, out):
    case, started = read(path), time.perf_counter()
    solved = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    seconds = time.perf_counter() - started
    if not solved["success"]:
        sys.exit("PYPOWER does not converge")
    prices = {f"{bus[BUS_I]:.0f}": bus[LAM_P] for bus in solved["bus"]}
    Path(out).mkdir()
    Path(out, "summary.json").write_text(json.dumps({"objective": solved["f"], "opf_s": seconds, "prices": prices}))


if __name__ == "__main__":
    main(*sys.argv[1:])
