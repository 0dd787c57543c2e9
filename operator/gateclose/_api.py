"""Running a day, and reading a run, from Python."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gateclose._errors import InputError, suggest
from gateclose.audit import journal
from gateclose.audit.audit import audited
from gateclose.audit.findings import AuditReport
from gateclose.case.case import Case
from gateclose.market import loading
from gateclose.market.mechanisms import Depth
from gateclose.market.registry import Registry
from gateclose.market.trial import as_plugins
from gateclose.record import folder, reading
from gateclose.record.containers import write_case
from gateclose.record.layout import TABLES
from gateclose.record.publish import publish
from gateclose.record.replay import ReplayReport, replay
from gateclose.report.day_page import with_report
from gateclose.report.entry import explain_entry
from gateclose.report.explanation import Explanation, explainable
from gateclose.report.price import explain_price
from gateclose.report.unit import explain_unit
from gateclose.timeline.schedule import resolve
from gateclose.timeline.schedule_files import read_layers
from gateclose.timeline.timeline import Timeline

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["AuditReport", "Case", "Explanation", "ReplayReport", "Run", "load_case", "open_run", "run", "save_case"]


def run(
    case: str | Path | Mapping[str, Any] | Case = "rts24",
    schedule: str | Path | Mapping[str, Any] = "nodal",
    *,
    overrides: Mapping[str, Any] | None = None,
    date: dt.date | str | None = None,
    out: str | Path | None = None,
    plugins: Iterable[object] = (),
) -> Run:
    """Play one market day.

    `case` is a path, an embedded case's name, a Case, or a dict in the JSON container's shape. `schedule` is a shipped
    schedule's name, a path, or a dict in the TOML file's shape; `overrides` sets keys such as "clearing.gap".
    The run folder is written only if `out` is given. `plugins` are modules or objects with hooks, or paths of .py
    files, used beside the installed ones.
    """
    if out is not None:
        folder.check_free(Path(out))
    plugins = as_plugins(plugins)
    registry = Registry(plugins)
    resolved = resolve(read_layers(schedule, overrides or {}), registry)
    timeline = Timeline(loading.load_case(case, loading.as_date(date), registry), resolved, registry)
    timeline.play()
    result = Run(publish(timeline), None, plugins)
    result._lacks_report = True
    if out is not None:
        result.save(out)
    return result


def load_case(
    case: str | Path | Mapping[str, Any] = "rts24", *, date: dt.date | str | None = None, plugins: Iterable[object] = ()
) -> Case:
    """Read and validate a case. Raises InputError, whose `problems` lists everything that is wrong."""
    return loading.load_case(case, loading.as_date(date), Registry(plugins))


def save_case(case: str | Path | Mapping[str, Any] | Case, path: str | Path) -> Path:
    """Write a case as a new .json or .xlsx file, or else as a folder of CSV."""
    write_case(loading.load_case(case, None, Registry()), Path(path))
    return Path(path)


def open_run(path: str | Path, *, plugins: Iterable[object] = ()) -> Run:
    """Open a run folder."""
    return Run(folder.read_folder(Path(path)), Path(path), as_plugins(plugins))


class Run:
    """The record of one day. Get one from `run` or `open_run`. Each table is a new DataFrame of its CSV file."""

    def __init__(self, _files: Mapping[str, bytes], _path: Path | None, _plugins: tuple[object, ...]) -> None:
        self._files, self._plugins = _files, _plugins
        self.path = _path
        """Where the run was last saved, or opened from."""
        self._lacks_report = False

    @property
    def summary(self) -> dict[str, Any]:
        return reading.read_json_file(self._files, "summary.json")

    @property
    def events(self) -> list[dict[str, Any]]:
        """The journal."""
        return reading.read_events(self._files)

    @property
    def dispatch(self) -> pd.DataFrame:
        return self.table("dispatch")

    @property
    def adjustments(self) -> pd.DataFrame:
        return self.table("adjustments")

    @property
    def served(self) -> pd.DataFrame:
        return self.table("served")

    @property
    def prices(self) -> pd.DataFrame:
        return self.table("prices")

    @property
    def flows(self) -> pd.DataFrame:
        return self.table("flows")

    @property
    def reserves(self) -> pd.DataFrame:
        return self.table("reserves")

    @property
    def reserve_prices(self) -> pd.DataFrame:
        return self.table("reserve_prices")

    @property
    def ledger(self) -> pd.DataFrame:
        """Quantities, prices and amounts are Decimals, so sums are exact."""
        return self.table("ledger")

    def table(self, name: str) -> pd.DataFrame:
        import pandas as pd

        if name not in TABLES:
            raise InputError(f"a run has no table {name!r}; {suggest(name, TABLES)}")
        frame = pd.DataFrame(reading.read_table(self._files, name), columns=list(TABLES[name]))
        kinds = {int: "Int64" if name == "ledger" else "int64", float: "float64"}
        return frame.astype({column: kinds[kind] for column, kind in TABLES[name].items() if kind in kinds})

    def transfer_price(self, sources: str | Mapping[str, float], sinks: str | Mapping[str, float]) -> pd.DataFrame:
        """By period: the price of sending a MWh from the sources to the sinks, and its parts.

        Each end is one bus, or several with their shares. Shares are scaled to sum to 1.
        """
        prices = self.prices.set_index(["bus", "period"])
        buses = set(prices.index.get_level_values("bus"))

        def mean(end: str | Mapping[str, float]) -> pd.DataFrame:
            shares = {str(bus): share for bus, share in end.items()} if isinstance(end, Mapping) else {str(end): 1}
            for bus in sorted(shares.keys() - buses):
                raise InputError(f"the run has no price at bus {bus!r}; {suggest(bus, buses)}")
            is_numeric = all(isinstance(share, Real) for share in shares.values())
            if not is_numeric or not 0 < (whole := sum(shares.values())) < math.inf or min(shares.values()) < 0:
                raise InputError(f"the shares {shares} should be finite and not negative, with at least one above 0")
            weights = prices.index.get_level_values("bus").map(lambda bus: shares.get(bus, 0) / whole)
            return prices.mul(weights.to_numpy(), axis=0).groupby("period").sum()

        return (mean(sinks) - mean(sources)).reset_index()

    @property
    def final_hash(self) -> str | None:
        """It covers the whole folder. Keep it elsewhere, and give it back to `audit`."""
        return journal.final_hash(self._folder())

    def audit(self, *, depth: Depth = "economics", final_hash: str | None = None) -> AuditReport:
        """Check the run from its files alone: its `integrity`, then its `physics`, then its `economics`."""
        report, _ = audited(self._folder() if final_hash else self._files, Registry(self._plugins), depth, final_hash)
        return replace(report, final_hash=None) if self._lacks_report else report

    def replay(self) -> ReplayReport:
        """Play the day again from the folder's own case and schedule, and compare every table."""
        return replay(self._files, Registry(self._plugins))

    def explain_price(self, bus: str, period: int) -> Explanation:
        """Why the price is what it is: the marginal offers, the binding limits, and its range if it has one."""
        return explain_price(explainable(self._files), Registry(self._plugins), str(bus), period)

    def explain_unit(self, unit: str, period: int | None = None) -> Explanation:
        """Why a unit was run or not, over the day or in one period."""
        return explain_unit(explainable(self._files), str(unit), period)

    def explain_entry(self, entry: int, party: str | None = None) -> Explanation:
        """Where a ledger entry comes from. `party`, an owner or a resource, picks its rows."""
        return explain_entry(explainable(self._files), entry, None if party is None else str(party))

    def save(self, path: str | Path | None = None) -> Path:
        """Write the run folder, by default as a new one under ./runs. Nothing is ever overwritten."""
        if path is None:
            summary = self.summary
            self.path = folder.write_new_folder(
                self._folder(), Path("runs"), summary["case"], summary["date"], summary["schedule"]
            )
        else:
            folder.write_folder(self._folder(), Path(path))
            self.path = Path(path)
        return self.path

    def _folder(self) -> Mapping[str, bytes]:
        """The report needs an audit, so it waits until somebody needs the whole folder."""
        if self._lacks_report:
            self._files, self._lacks_report = with_report(self._files, Registry(self._plugins))[0], False
        return self._files

    def __repr__(self) -> str:
        return f"<Run of {self.summary.get('case')} under {self.summary.get('schedule')}>"
