"""Tell whoever listens how far a long piece of work has come."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from gateclose.solve.effort import Progress, listener


class Tally:
    def __init__(self, what: str, total: int) -> None:
        self._what, self._total, self._done, self._began = what, total, 0, time.monotonic()
        self._hear = listener.get()

    def add(self, done: int = 1) -> None:
        self._done += done
        if self._hear:
            seconds = (time.monotonic() - self._began) / self._done * (self._total - self._done)
            left = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
            self._hear(Progress(f"{self._done:,} of {self._total:,} {self._what}, about {left} left", None, None))


@contextmanager
def reported_as(prefix: str | None) -> Iterator[None]:
    """Put this before each report from the work within, or with None keep that work quiet."""
    hear = listener.get()

    def relay(progress: Progress) -> None:
        if hear and prefix:
            hear(Progress(f"{prefix}: {progress.step}", progress.objective, progress.bound))

    token = listener.set(relay)
    try:
        yield
    finally:
        listener.reset(token)
