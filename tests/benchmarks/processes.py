"""Measure whole processes, and print table rows."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def measure(command_for, summary="summary.json"):
    """The summary that a process writes, with its wall time and peak memory."""
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("w+") as log:
        out, started = Path(scratch, "out"), time.perf_counter()
        process = subprocess.Popen(command_for(out), env=os.environ | ONE_THREAD, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            sys.exit(f"{process.args} failed:\n{Path(log.name).read_text()}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return json.loads((out / summary).read_text()) | {"seconds": seconds, "megabytes": megabytes}


def show(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)
