"""An answer in plain lines, and the words that the answers share."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from itertools import groupby
from typing import Any

from gateclose._errors import InputError
from gateclose.audit.integrity import check_tables
from gateclose.audit.journal import damage
from gateclose.audit.published import PlayedStage, PublishedDay
from gateclose.record.reading import refuse_later_format


@dataclass(frozen=True)
class Explanation:
    lines: Sequence[str]
    figures: Mapping[str, Any] = field(default_factory=dict)
    """The numbers behind the lines, as JSON can hold them."""

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def explainable(files: Mapping[str, bytes]) -> PublishedDay:
    """An explanation of altered figures would mislead."""
    refuse_later_format(files)
    for fault in (fault for fault in damage(files) if fault.record in files):
        raise InputError(f"{fault.message}; `gateclose audit` lists the damage", fault.record)
    day = PublishedDay(files)
    for fault in check_tables(day):
        raise InputError(f"{fault.message}; `gateclose audit` lists the damage", fault.record)
    return day


def checked_period(day: PublishedDay, period: int) -> int:
    if isinstance(period, bool) or period not in range(1, day.case.periods + 1):
        raise InputError(f"the day has no period {period!r}; give one from 1 to {day.case.periods}")
    return int(period)


def figure(value: float | Decimal, places: int = 3) -> str:
    return f"{round(float(value), places) + 0:,.{places}f}".rstrip("0").rstrip(".")


def runs_of(periods: Iterable[int]) -> list[list[int]]:
    return [[period for _, period in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]


def in_periods(periods: Sequence[int]) -> str:
    spans = (f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs_of(periods))
    return f"in period{'s' * (len(periods) > 1)} {', '.join(spans)}"


def in_period(day: PublishedDay, period: int) -> str:
    clock, start = day.case._clock, dt.timedelta(minutes=day.case.settings.period_minutes * (period - 1))
    return f"in period {period} (from {clock.iso(start) or clock.label(start)})"


def cited(event: Mapping[str, Any]) -> str:
    return f"at {event['time']}, journal line {event['sequence']}"


def stage_cited(day: PublishedDay, stage: PlayedStage) -> str:
    return f"{stage} {cited(next(event for event in day.events if event['data'] is stage.result))}"
