"""How hard to search, and who hears how it is going."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gateclose._errors import ClearingError


@dataclass(frozen=True, kw_only=True)
class Effort:
    gap: float = 0.001
    """Stop once the best schedule is proven to be within this part of the optimum."""
    method: Literal["auto", "highs"] = "auto"
    """`highs` goes straight to HiGHS's own MIP solver, as a cross-check."""
    time_limit_s: float | None = None
    """By default an hour. An event's own `time_limit_s` bounds all of its solves together."""
    threads: int = 1


@dataclass(frozen=True)
class Progress:
    step: str
    objective: float | None
    bound: float | None


listener: ContextVar[Callable[[Progress], None] | None] = ContextVar("listener", default=None)


# With no time limit, this is the deadline of each solve.
LONGEST_S = 3600.0
# A schedule that has been found still has to be dispatched and priced, so that may run on past the limit.
_TO_FINISH_S = 60.0
# The part of an event's time in which a search may go on improving a schedule. The rest is for the steps after it.
_FOR_IMPROVING = 0.8


class _EventTime(NamedTuple):
    limit_s: float = math.inf
    improving_ends: float = math.inf
    ends: float = math.inf


_event_time: ContextVar[_EventTime] = ContextVar("event_time", default=_EventTime())  # noqa: B039


@contextmanager
def event_time_limit(seconds: float | None) -> Iterator[None]:
    """Every solve within shares this one clock."""
    now = time.monotonic()
    token = _event_time.set(
        _EventTime(seconds, now + _FOR_IMPROVING * seconds, now + seconds) if seconds else _EventTime()
    )
    try:
        yield
    finally:
        _event_time.reset(token)


class OutOfTimeError(ClearingError):
    """The time limit came before any schedule was found."""


class Watch:
    """The deadline of one search, and its reports of progress."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        self._event = event = _event_time.get()
        own_s = time_limit_s if time_limit_s is not None else LONGEST_S if event.ends == math.inf else math.inf
        self._limit_s, self._end = min(own_s, event.limit_s), min(time.monotonic() + own_s, event.ends)

    @staticmethod
    def to_finish() -> Watch:
        """For a solve that no result can do without."""
        watch = Watch()
        watch._end = max(watch._end, time.monotonic()) + _TO_FINISH_S
        return watch

    def stop_early(self) -> None:
        """The search has a schedule, so it leaves the end of the event's time to what follows."""
        self._end = min(self._end, self._event.improving_ends)

    @property
    def seconds_left(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.seconds_left <= 0:
            limit = f"{self._limit_s:g} s"
            raise OutOfTimeError(f"no schedule was found within the time limit of {limit}; raise time_limit_s")

    def report(self, step: str, objective: float, bound: float) -> None:
        if hear := listener.get():
            hear(Progress(step, *(value if math.isfinite(value) else None for value in (objective, bound))))


def within_gap(objective: float, bound: float, gap: float) -> bool:
    """A difference within the solver's own tolerances counts as none."""
    return objective < math.inf and objective - bound <= max(gap * abs(objective), 2e-4 + 1e-7 * abs(objective))
