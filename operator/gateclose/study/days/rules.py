"""The study file, and the designs and days that it plans."""

from __future__ import annotations

import datetime as dt
import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, StrictBool, field_validator

from gateclose._errors import InputError, InputProblem
from gateclose.case.case import Case
from gateclose.market import loading
from gateclose.market.registry import Registry
from gateclose.study.designs import Design, designs_of, schedule_of, shown
from gateclose.study.files import Source, Work, case_source, label, read_rules
from gateclose.timeline.schedule_files import shipped

_MOST_RUNS = 100_000


class Study(Work):
    schedules: list[str | Path] = Field(min_length=1)
    dates: Any = None
    carry_over: StrictBool = False
    vary: dict[str, Any] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)

    @field_validator("dates")
    @classmethod
    def _listed(cls, given: Any) -> list[dt.date]:
        if isinstance(given, Mapping) and given.keys() == {"from", "to"}:
            first, last = _date(given["from"]), _date(given["to"])
            if last < first:
                raise ValueError(f"`from`, {first}, is after `to`, {last}")
            return [first + dt.timedelta(days) for days in range((last - first).days + 1)]
        if not isinstance(given, list | tuple) or not given:
            raise ValueError("should be a list of dates, or a table with `from` and `to`")
        dates = sorted(map(_date, given))
        for date in (first for first, second in itertools.pairwise(dates) if first == second):
            raise ValueError(f"{date} is listed twice")
        return dates

    @field_validator("vary")
    @classmethod
    def _lists(cls, given: dict[str, Any]) -> dict[str, Any]:
        for key, values in (flat := dict(_flattened(given))).items():
            if not isinstance(values, list | tuple) or not values:
                raise ValueError(f"{key} should have a list of the values to try")
            if len({shown(value) for value in values}) < len(values):
                raise ValueError(f"{key} has the same value twice")
        return flat


class Plan:
    """Raises InputError, before anything is run, if the file, a design or the first day's case is at fault."""

    def __init__(self, source: Source, registry: Registry) -> None:
        self.study = study = read_rules(source, Study)
        if study.dates and study.date is not None:
            raise InputError([InputProblem("give either date or dates", "date")], label(source))
        self.dates: list[dt.date | None] = study.dates or [loading.as_date(study.date)]
        self._source, self._registry = source, registry
        self.count = len(self.dates) * len(study.schedules) * math.prod(map(len, study.vary.values()))
        if self.count > _MOST_RUNS:
            raise InputError(f"the study has {self.count:,} runs, and the limit is {_MOST_RUNS:,}", label(source))
        folder, named = Path() if isinstance(source, Mapping) else Path(source).parent, []
        given_in = f"{label(source) or 'the study'}, in set or vary"
        self.columns: list[list[Any]] = []
        """By design: its schedule, and its value of each varied key."""
        for given, values in itertools.product(study.schedules, itertools.product(*study.vary.values())):
            varied = dict(zip(study.vary, values, strict=True))
            path = given if str(given).partition("+")[0] in shipped() else str(folder / given)
            for key in (key for key in varied if f"+{key}=" in str(given)):
                raise InputError([InputProblem(f"{key} is varied, so {given} cannot set it", "vary")], label(source))
            name, schedule = schedule_of(path, dict(_flattened(study.set)) | varied, registry, given_in)
            named.append(("+".join([name, *(f"{key}={shown(value)}" for key, value in varied.items())]), schedule))
            self.columns.append(
                [name, *(value if isinstance(value, int | float) else shown(value) for value in values)]
            )
        self.designs: list[Design] = designs_of(named)
        self.first_case = self._load(self.dates[0])

    def case(self, date: dt.date | None) -> Case:
        return self.first_case if date == self.dates[0] else self._load(date)

    def _load(self, date: dt.date | None) -> Case:
        case = self.study.case
        case = case.replace("{date}", str(date)) if isinstance(case, str) and date else case
        return loading.load_case(case_source(case, self._source), date, self._registry)


def _date(given: Any) -> dt.date:
    try:
        return dt.date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(f"{given!r} is not a date; write it as YYYY-MM-DD") from None


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted key with no quotes as tables within tables."""
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(f"{prefix}{key}", value)]
