"""How hard to search, and who hears how it is going."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Effort:
    gap: float = 0.001
    """Stop once the best schedule is proven to be within this part of the optimum."""
    method: Literal["auto", "highs"] = "auto"
    """`highs` goes straight to HiGHS's own MIP solver, as a cross-check."""
    time_limit_s: float | None = None
    threads: int = 1


@dataclass(frozen=True)
class Progress:
    step: str
    objective: float | None
    bound: float | None


listener: ContextVar[Callable[[Progress], None] | None] = ContextVar("listener", default=None)


class OutOfTimeError(Exception):
    pass


class Watch:
    """The clock on one search, and its reports of progress."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        self._end = time.monotonic() + (math.inf if time_limit_s is None else time_limit_s)

    @property
    def seconds_left(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.seconds_left <= 0:
            raise OutOfTimeError

    def report(self, step: str, objective: float, bound: float) -> None:
        if hear := listener.get():
            hear(Progress(step, *(value if math.isfinite(value) else None for value in (objective, bound))))


def within_gap(objective: float, bound: float, gap: float) -> bool:
    """A difference within the solver's own tolerances counts as none."""
    return objective < math.inf and objective - bound <= max(gap * abs(objective), 2e-4 + 1e-7 * abs(objective))
