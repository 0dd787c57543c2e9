"""Run what a study's folder still lacks."""

from __future__ import annotations

import copy
import datetime as dt
import heapq
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gateclose._errors import ClearingError, InputError, PluginError
from gateclose.market.registry import Registry
from gateclose.market.trial import as_plugins
from gateclose.study import tables
from gateclose.study.carry_over import continued
from gateclose.study.cluster import Cluster, LostError, cluster
from gateclose.study.days.results import RESULT_FILES, gather, place_of
from gateclose.study.days.rules import Plan
from gateclose.study.days.store import Record, Store, opened
from gateclose.study.files import Source
from gateclose.study.job import Job, Played, Rules, play
from gateclose.study.progress import Tally

if TYPE_CHECKING:
    import pandas as pd

_CASES_KEPT = 4


def run_study(
    study: Source,
    out: str | Path,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    plugins: Iterable[object] = (),
) -> StudyResult:
    """Run days by designs on Dask, or whatever of them `out` still lacks. `study` is a path, or a dict in its shape.

    Without a `scheduler` it starts `workers`, by default one a core, and a script needs `if __name__ == "__main__":`.
    """
    registry = Registry(plugins := as_plugins(plugins))
    plan = Plan(study, registry)
    rules = [Rules.of(design.schedule, registry, plugins) for design in plan.designs]
    needs = {mechanism: provider for one in rules for mechanism, provider in one.needs.items()}
    with cluster(scheduler, workers, needs) as pool, opened(Path(out)) as store:
        counts = _Dispatcher(plan, rules, store, pool).run()
        summary, results, files = gather(plan, store)
        store.publish(files)
    return StudyResult(summary | {"this_time": counts}, results, Path(out))


class StudyResult:
    """Get one from `run_study`."""

    def __init__(self, _summary: dict[str, Any], _results: tables.Table, _path: Path) -> None:
        self._summary, self._results, self.path = _summary, _results, _path

    @property
    def summary(self) -> dict[str, Any]:
        """What `gateclose study --json` prints."""
        return copy.deepcopy(self._summary)

    @property
    def results(self) -> pd.DataFrame:
        """A row for each run, as in results.csv."""
        return tables.frame(self._results)


class _Dispatcher:
    """A run is a day's number and a design's. Earlier days go first, so that each day's case is read about once."""

    def __init__(self, plan: Plan, rules: list[Rules], store: Store, pool: Cluster[tuple[int, int, str]]) -> None:
        self._plan, self._rules, self._store, self._pool = plan, rules, store, pool
        self._case = lru_cache(_CASES_KEPT)(self._read)
        days = range(1 if plan.study.carry_over else len(plan.dates))
        self._ready = [(day, design) for day in days for design in range(len(rules))]
        self._states: dict[int, dict[str, Any] | None] = {}
        self._counts = Counter(played=0, kept=0, superseded=0)
        self._tally, self._failures = Tally("runs", plan.count), 0

    def run(self) -> dict[str, int]:
        while self._ready or len(self._pool):
            while self._ready and self._pool.has_room:
                self._start(*heapq.heappop(self._ready))
            for (day, design, fingerprint), played in self._pool.finished() if len(self._pool) else ():
                if isinstance(played, LostError):
                    played = Played(error=str(played), exit_status=PluginError.exit_status)
                elif played.exit_status == ClearingError.exit_status and self._states.get(design):
                    played.error = f"{played.error} (by carry_over, it starts as {self._plan.dates[day - 1]} ended)"
                self._keep(day, design, fingerprint, played)
            failures = f", {self._failures} failed" * bool(self._failures)
            self._tally.report(failures + ", waiting for a worker" * (not self._pool.workers))
        return dict(self._counts)

    def _read(self, date: dt.date | None) -> tuple[dict[str, Any], tuple[str, ...]]:
        case = self._plan.case(date)
        return case.to_dict(), case.notes

    def _start(self, day: int, design: int) -> None:
        dates = self._plan.dates
        try:
            case, notes = self._case(dates[day])
        except InputError as error:
            self._keep(day, design, None, Played(error=str(error), exit_status=error.exit_status))
            return
        if state := self._states.get(design):
            case, notes = continued(case, state), (*notes, f"units and storage start as they ended {dates[day - 1]}")
        elif design in self._states:
            notes = (*notes, f"{dates[day - 1]} failed, so units and storage start as this day's case says")
        job = Job(case, notes, self._rules[design])
        if record := self._store.finished(place_of(self._plan, day, design), fingerprint := job.fingerprint):
            self._counts["kept"] += 1
            self._tally.skip()
            self._follow(day, design, record)
        else:
            self._store.withdraw(*RESULT_FILES)
            self._pool.submit((day, design, fingerprint), play, job)

    def _keep(self, day: int, design: int, fingerprint: str | None, played: Played) -> None:
        self._store.withdraw(*RESULT_FILES)
        record, is_replaced = self._store.keep(place_of(self._plan, day, design), fingerprint, played)
        self._counts.update(played=1, superseded=is_replaced)
        self._tally.add()
        self._follow(day, design, record)

    def _follow(self, day: int, design: int, record: Record) -> None:
        self._failures += bool(record["error"])
        if self._plan.study.carry_over and day + 1 < len(self._plan.dates):
            self._states[design] = record["state"]
            heapq.heappush(self._ready, (day + 1, design))
