"""One case under several designs."""

from __future__ import annotations

import copy
import datetime as dt
import json
import multiprocessing
import os
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gateclose._api import Run
from gateclose._errors import ClearingError, InputError, NoRoomError, PluginError, suggest
from gateclose.case.case import Case
from gateclose.market import loading
from gateclose.market.registry import Registry
from gateclose.market.trial import as_plugins
from gateclose.record import folder
from gateclose.report.comparison import compared
from gateclose.report.comparison_pages import comparison_page
from gateclose.report.outcome import Outcome
from gateclose.study import tables
from gateclose.study.designs import designs_of, differences, schedule_of
from gateclose.study.files import FORMAT, Source
from gateclose.study.job import Job, Played, Rules, packed, play, prepare_own_worker, unpack_and_call
from gateclose.study.progress import Tally

if TYPE_CHECKING:
    import pandas as pd


def compare(
    case: Source | Case,
    schedules: Sequence[Source] | Mapping[str, Source],
    *,
    overrides: Mapping[str, Any] | None = None,
    date: dt.date | str | None = None,
    out: str | Path | None = None,
    workers: int = 1,
    plugins: Iterable[object] = (),
) -> Comparison:
    """Play one day under each schedule, and set the rest against the first. A dict of schedules gives them names.

    `overrides` go to every schedule. With several `workers`, a script needs `if __name__ == "__main__":`.
    """
    if isinstance(schedules, str | Path) or len(schedules) < 2:
        raise InputError("a comparison needs at least two schedules")
    if out is not None:
        folder.check_free(Path(out))
    registry = Registry(plugins := as_plugins(plugins))
    sources = schedules.values() if isinstance(schedules, Mapping) else schedules
    named = [schedule_of(source, overrides or {}, registry) for source in sources]
    if isinstance(schedules, Mapping):
        named = [(str(name), schedule) for name, (_, schedule) in zip(schedules, named, strict=True)]
    designs, day = designs_of(named), loading.load_case(case, loading.as_date(date), registry)
    jobs = [Job(day.to_dict(), day.notes, Rules.of(design.schedule, registry, plugins)) for design in designs]
    played = dict(zip(designs, _play_all(jobs, workers), strict=True))
    for design, one in played.items():
        if one.error and (design is designs[0] or one.exit_status != ClearingError.exit_status):
            kinds = {kind.exit_status: kind for kind in (InputError, ClearingError, PluginError, NoRoomError)}
            raise kinds[one.exit_status](f"under {design.name}: {one.error}")

    cleared = {design: one for design, one in played.items() if one.outcome}
    summary = {
        "format": FORMAT,
        "case": day.settings.name,
        "date": day.settings.date and day.settings.date.isoformat(),
        "currency": day.settings.currency,
        "differences": differences(designs),
        **compared({design.name: Outcome(**one.outcome or {}) for design, one in cleared.items()}),
        "failed": [{"design": d.name, "date": None, "error": one.error} for d, one in played.items() if one.error],
    }
    for row, design in zip(summary["designs"], cleared, strict=True):
        row["run"] = f"runs/{design.folder}"
    result = Comparison(summary, {design.name: one for design, one in cleared.items()}, plugins)
    if out is not None:
        result.save(out)
    return result


class Comparison:
    """Get one from `compare`."""

    def __init__(self, _summary: dict[str, Any], _played: Mapping[str, Played], _plugins: tuple[object, ...]) -> None:
        self._summary, self._played, self._plugins = _summary, _played, _plugins
        self.path: Path | None = None
        """Where it was last saved."""

    @property
    def summary(self) -> dict[str, Any]:
        """What `gateclose compare --json` prints."""
        return copy.deepcopy(self._summary)

    @property
    def designs(self) -> pd.DataFrame:
        return tables.frame(tables.designs(self._summary))

    @property
    def participants(self) -> pd.DataFrame:
        return tables.frame(tables.participants(self._summary))

    def run(self, design: str) -> Run:
        if design not in self._played:
            raise InputError(f"no design named {design!r} was cleared; {suggest(design, self._played)}")
        return Run(self._played[design].files, None, self._plugins)

    def save(self, path: str | Path | None = None) -> Path:
        """Write the page, the tables and each run, by default in a new folder under ./runs. Nothing is overwritten."""
        summary, prices = self._summary, {name: one.prices for name, one in self._played.items() if one.prices}
        files = {
            "report.html": comparison_page(summary, prices),
            "comparison.json": (json.dumps(summary, indent=2) + "\n").encode(),
            **tables.files(summary),
        }
        for design in summary["designs"]:
            files |= {f"{design['run']}/{name}": each for name, each in self._played[design["name"]].files.items()}
        if path is None:
            self.path = folder.write_new_folder(files, Path("runs"), summary["case"], summary["date"], "comparison")
        else:
            folder.write_folder(files, Path(path))
            self.path = Path(path)
        return self.path


def _play_all(jobs: list[Job], workers: int) -> Iterator[Played]:
    tally = Tally("designs", len(jobs))
    if workers <= 1:
        for job in jobs:
            yield play(job)
            tally.add()
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(min(workers, len(jobs)), multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            futures = [pool.submit(unpack_and_call, packed(play, job)) for job in jobs]
            for _ in as_completed(futures):
                tally.add()
            found = [future.result() for future in futures]
        except BrokenExecutor:
            raise ClearingError("a worker died, perhaps for want of memory; try --workers 1") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise
    yield from found


def _start_worker() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    prepare_own_worker()
    threading.Thread(target=end_with_parent, daemon=True).start()
