"""Tell whoever listens how far a long piece of work has come."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from gateclose.solve.effort import Progress, listener


class Tally:
    def __init__(self, what: str, total: int) -> None:
        self._what, self._total, self._done, self._skipped = what, total, 0, 0
        self._began, self._pace_s, self._hear = time.monotonic(), 0.0, listener.get()

    def add(self, done: int = 1) -> None:
        self._done += done
        self._pace_s = (time.monotonic() - self._began) / self._done
        self.report()

    def skip(self) -> None:
        """For work that was already done, and says nothing of the pace."""
        self._skipped += 1

    def report(self, more: str = "") -> None:
        if self._hear:
            seconds = self._pace_s * (self._total - (done := self._done + self._skipped))
            left = (
                f"{seconds:.0f} s"
                if seconds < 120
                else f"{seconds / 60:.0f} min"
                if seconds < 7200
                else f"{seconds / 3600:.1f} h"
            )
            words = f"{done:,} of {self._total:,} {self._what}" + f", about {left} left" * bool(self._done)
            self._hear(Progress(words + more, None, None))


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
