"""One day under one design, as plain data that can go to another process or machine and come back."""

from __future__ import annotations

import hashlib
import json
import pickle
import signal
import sys
import threading
import zlib
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gateclose._errors import OUT_OF_MEMORY, GatecloseError, NoRoomError, PluginError
from gateclose._garbage import collect_seldom
from gateclose.arrays.base import Floats
from gateclose.case.draft import CaseData
from gateclose.case.validate import validate
from gateclose.market.day import Day
from gateclose.market.registry import Registry
from gateclose.market.trial import PluginFile
from gateclose.record.publish import publish
from gateclose.record.reading import read_json_file
from gateclose.report.day_page import with_report
from gateclose.study.carry_over import end_state
from gateclose.study.progress import reported_as
from gateclose.timeline.schedule import Schedule, resolve
from gateclose.timeline.schedule_files import read_layers
from gateclose.timeline.timeline import Timeline

Needs = dict[str, str]
"""By `kind name` of each mechanism in use: its package and version."""
# The nonlinear solver is not known to be safe in two threads at once.
ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Rules:
    """A resolved schedule, and the plugins that it needs."""

    name: str
    tables: Mapping[str, Any]
    needs: Needs
    plugins: tuple[object, ...]

    @staticmethod
    def of(schedule: Schedule, registry: Registry, plugins: tuple[object, ...]) -> Rules:
        used = [chosen.installed for chosen in (*schedule.bid_rules, *schedule.bidders, *schedule.steps)]
        named = {
            step.keys.get("substitution") for step in schedule.steps if isinstance(step.keys.get("substitution"), str)
        }
        used += [found for name, found in registry.installed["substitution"].items() if name in named]
        needs = {f"{found.kind} {found.name}": str(found.provider) for found in used if found.provider.is_installed}
        return Rules(schedule.name, schedule.to_dict(), needs, plugins)

    def loaded(self) -> tuple[Schedule, Registry]:
        registry, layers = Registry(self.plugins), read_layers(self.tables, {})
        if lacking := lacks(self.needs, registry):
            raise PluginError(f"the worker {lacking}")
        layers.name = self.name
        return resolve(layers, registry), registry


def lacks(needs: Needs, registry: Registry) -> str:
    have = {
        f"{one.kind} {one.name}": str(one.provider) for kind in registry.installed.values() for one in kind.values()
    }
    return "; ".join(
        f"lacks the {mechanism.replace(' ', ' mechanism ', 1)} of {provider}"
        + (f", and has that of {have[mechanism]}" if mechanism in have else "")
        for mechanism, provider in needs.items()
        if have.get(mechanism) != provider
    )


@dataclass(frozen=True)
class Job:
    case: Mapping[str, Any]
    notes: tuple[str, ...]
    rules: Rules

    @property
    def fingerprint(self) -> str:
        inputs = [self.case, self.notes, self.rules.name, self.rules.tables, self.rules.needs]
        inputs += [plugin.version for plugin in self.rules.plugins if isinstance(plugin, PluginFile)]
        return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


@dataclass
class Played:
    """A run folder's files and what they come to, or why there are none."""

    files: Mapping[str, bytes] = field(default_factory=dict)
    summary: dict[str, Any] | None = None
    outcome: dict[str, Any] | None = None
    prices: list[float] | None = None
    """By period: the mean, weighted by load."""
    state: dict[str, Any] | None = None
    error: str | None = None
    exit_status: int = 0


def packed(function: Callable[[Any], Any], argument: Any) -> bytes:
    """Dask would walk through a case's every row, and keep it long after its task. Bytes cost it nothing."""
    import cloudpickle

    try:
        return zlib.compress(cloudpickle.dumps((function, argument)), 1)
    except (TypeError, pickle.PicklingError) as error:
        raise PluginError(f"a plugin cannot be sent to a worker ({error}); give it as a .py file") from None


def unpack_and_call(task: bytes) -> Any:
    function, argument = pickle.loads(zlib.decompress(task))
    # What a plugin prints must not spoil the command's JSON.
    with redirect_stdout(sys.stderr):
        return function(argument)


def prepare_own_worker() -> None:
    """For a process that we started, and will stop."""
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def mean_prices(day: Day) -> Floats:
    """By period, weighted by load."""
    if not day.arrays.demands.names:
        return np.asarray(day.prices.bus.mean(axis=0))
    weights = day.dispatch.served_mw.clip(0) + 1e-12
    return np.asarray(np.average(day.prices.bus[day.arrays.demands.bus], axis=0, weights=weights))


def play(job: Job) -> Played:
    try:
        with ONE_AT_A_TIME, reported_as(None):
            schedule, registry = job.rules.loaded()
            timeline = Timeline(validate(CaseData(job.case, job.notes), "the case"), schedule, registry)
            timeline.play()
            files, outcome = with_report(publish(timeline), registry)
        if outcome is None:
            raise PluginError("the run's tables are not whole; `gateclose run` writes them for the audit")
    except GatecloseError as error:
        return Played(error=str(error), exit_status=error.exit_status)
    except MemoryError:
        return Played(error=OUT_OF_MEMORY, exit_status=NoRoomError.exit_status)
    day, summary = timeline.day, read_json_file(files, "summary.json")
    return Played(files, summary, asdict(outcome), mean_prices(day).tolist() if day._prices else None, end_state(day))
