"""The gap and the time that a search has."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from gateclose.toolkit import Effort

# The rest of an event's time is for the last steps, which no result can do without.
_FOR_SEARCHING = 0.9


class Budget:
    def __init__(self, effort: Effort) -> None:
        self._effort, self.gap = effort, effort.gap
        self._end = time.monotonic() + _FOR_SEARCHING * (effort.time_limit_s or math.inf)

    @property
    def seconds_left(self) -> float:
        return self._end - time.monotonic()

    def effort(self, gap: float, part: float = 1, at_least_s: float = 1e-9) -> Effort:
        """With this part of the time that is left."""
        seconds = None if self._effort.time_limit_s is None else max(self.seconds_left * part, at_least_s)
        return replace(self._effort, gap=gap, time_limit_s=seconds)


def is_within(cost: float, bound: float, gap: float) -> bool:
    """Less than half a cent counts as no gap."""
    return bound == math.inf or (cost < math.inf and cost - bound <= max(gap * abs(cost), 0.004 + 1e-8 * abs(cost)))


def cutoff(cost: float, gap: float) -> float:
    """With nothing below this, the cost is within the gap."""
    return cost if cost == math.inf else cost - max(0.9999 * gap * abs(cost), 1e-5)
