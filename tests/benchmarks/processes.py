"""Measure whole processes, and print table rows."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def measure(command_for, summary="summary.json", limit_s=None):
    """The summary that a process writes, with its wall time and peak memory. Past the limit, it is `stopped`."""
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("w+") as log:
        out, started = Path(scratch, "out"), time.perf_counter()
        process = subprocess.Popen(command_for(out), env=os.environ | ONE_THREAD, stdout=log, stderr=log)
        alarm = threading.Timer(limit_s or threading.TIMEOUT_MAX, lambda: os.kill(process.pid, signal.SIGKILL))
        alarm.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            alarm.cancel()
        seconds = time.perf_counter() - started
        stopped = bool(status and limit_s and seconds >= limit_s)
        if status and not stopped:
            sys.exit(f"{process.args} failed:\n{Path(log.name).read_text()}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        written = json.loads((out / summary).read_text()) if summary and not stopped else {}
        return written | {"seconds": seconds, "megabytes": megabytes, "stopped": stopped}


def show(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)
