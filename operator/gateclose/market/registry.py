"""The installed mechanisms, by kind and name. Each run has a registry of its own."""

from __future__ import annotations

import inspect
import os
import sys
import traceback
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from gateclose._errors import GatecloseError, InputError, PluginError, suggest
from gateclose.case.case import Case
from gateclose.market import hooks
from gateclose.market.day import Day, Event
from gateclose.market.mechanisms import Options, SettlementMethod
from gateclose.market.read_only import read_only
from gateclose.market.trial import PluginFile, as_plugins, loaded

KINDS = (
    "reader", "bidding", "strategy", "clearing", "substitution", "pricing", "reserves", "redispatch", "losses",
    "settlement", "uplift", "surplus", "stage", "audit", "explainer",
)  # fmt: skip
_DISABLE = "GATECLOSE_DISABLE"


@dataclass(frozen=True)
class Provider:
    plugin: str
    package: str | None = None
    version: str | None = None
    is_installed: bool = True

    def __str__(self) -> str:
        return f"{self.package} {self.version}" if self.package else self.plugin


@dataclass(frozen=True)
class Installed:
    kind: str
    mechanism: Any
    provider: Provider

    @property
    def name(self) -> str:
        return str(self.mechanism.name)

    @property
    def description(self) -> str:
        return inspect.getdoc(self.mechanism.apply) or ""

    @property
    def options(self) -> type[Options]:
        options: type[Options] = getattr(self.mechanism, "options", Options)
        return options

    def __str__(self) -> str:
        return f"the {self.kind} mechanism {self.name!r} of {self.provider}"


@contextmanager
def blame(culprit: object) -> Iterator[None]:
    """Name the plugin behind any failure that was not written for the user."""
    try:
        yield
    except PluginError as error:
        raise PluginError(f"{culprit} failed: {error}") from error
    except (GatecloseError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{culprit} failed: {type(error).__name__}: {error}{_where(error)}") from error


def _where(error: BaseException) -> str:
    """The last line that ran in the first file that gateclose called."""
    ours, frames = Path(__file__).parents[1], traceback.extract_tb(error.__traceback__)
    theirs = [
        frame for frame in frames if ours not in Path(frame.filename).parents and "contextlib" not in frame.filename
    ]
    own = [frame for frame in theirs if frame.filename == theirs[0].filename]
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: object, name: str) -> Any:
        """Looking at every name in our own modules takes longer than a small day does."""
        is_ours = isinstance(plugin, ModuleType) and plugin.__name__.startswith("gateclose_plugins.")
        return None if is_ours and not name.startswith("gateclose_") else super().parse_hookimpl_opts(plugin, name)


@lru_cache(1)
def _entry_points(_search_path: tuple[tuple[str, int], ...]) -> list[tuple[EntryPoint, Provider]]:
    """Installing a package changes a folder on the search path, and so they are read again."""
    points = sorted(entry_points(group="gateclose"), key=lambda point: (point.name, point.value))
    packages = {dist: (dist.name, dist.version) for dist in {point.dist for point in points} if dist}
    return [(point, Provider(point.name, *packages[point.dist])) for point in points if point.dist]


def _changed_at(folder: str) -> int:
    try:
        return Path(folder).stat().st_mtime_ns
    except OSError:
        return 0


class Registry:
    def __init__(self, plugins: Iterable[object] = ()) -> None:
        self._manager = _Manager("gateclose")
        self._manager.add_hookspecs(hooks)
        self._providers: dict[str, Provider] = {}
        self.installed: dict[str, dict[str, Installed]] = defaultdict(dict)
        self._load_entry_points()
        for plugin in as_plugins(plugins):
            if isinstance(plugin, PluginFile):
                with blame(f"loading the plugin {plugin.path}"):
                    module = loaded(plugin)
                self._register(module, Provider(plugin.name, plugin.name, plugin.version, is_installed=False))
            else:
                self._register(plugin, Provider(getattr(plugin, "__name__", type(plugin).__name__), is_installed=False))
        for hook, kind in hooks.OFFERS.items():
            for implementation in getattr(self._manager.hook, hook).get_hookimpls():
                self._collect(implementation, kind)
        self.installed = defaultdict(
            dict, {kind: dict(sorted(found.items())) for kind, found in self.installed.items()}
        )

    def observe(self, event: Event, day: Day) -> None:
        with blame(f"an observer of the event {event.kind!r}, in {self._observers},"):
            self._manager.hook.gateclose_observe_event(event=event, day=day)

    @property
    def _observers(self) -> str:
        found = self._manager.hook.gateclose_observe_event.get_hookimpls()
        return " or ".join(str(self._providers[observer.plugin_name]) for observer in found)

    def substitute(self, rule: str, case: Case) -> Mapping[str, tuple[str, ...]]:
        if rule not in self.installed["substitution"]:
            raise InputError(f"there is no substitution rule {rule!r}; {suggest(rule, self.installed['substitution'])}")
        installed, names = self.installed["substitution"][rule], {product.product for product in case.products}
        with blame(installed):
            answer = installed.mechanism.apply(case.products)
            counts = {name: {name, *answer.get(name, ())} for name in sorted(names)}
            if unknown := set(answer).union(*counts.values()) - names:
                raise PluginError(f"it names products that the case does not have: {', '.join(sorted(unknown))}")
            # One row a product stands for every way of covering the needs only if the sets form a tree.
            for one, first in counts.items():
                for other, second in counts.items():
                    if (other in first and not second <= first) or (
                        first & second and not (first <= second or second <= first)
                    ):
                        raise PluginError(f"what counts towards {one!r} and {other!r} must be nested or separate")
        return read_only({name: tuple(sorted(products)) for name, products in counts.items()})

    def _load_entry_points(self) -> None:
        disabled = {name.strip() for name in os.environ.get(_DISABLE, "").split(",")} - {""}
        found = _entry_points(tuple((folder, _changed_at(folder)) for folder in sys.path))
        for name in sorted(disabled - (names := {point.name for point, _ in found})):
            raise InputError(f"there is no plugin {name!r}; {suggest(name, names)}", _DISABLE)
        for point, provider in found:
            if point.name not in disabled:
                advice = f"to go without it, set {_DISABLE}={point.name}"
                with blame(f"loading the plugin {point.name!r} of {provider} ({advice})"):
                    plugin = point.load()
                self._register(plugin, provider)

    def _register(self, plugin: object, provider: Provider) -> None:
        key = f"{provider.plugin}#{len(self._providers)}"
        self._providers[key] = provider
        with blame(f"loading the plugin {provider.plugin!r}"):
            self._manager.register(plugin, key)
            self._manager.check_pending()
            if not self._manager.get_hookcallers(plugin):
                raise PluginError("it implements no hook; mark each hook function with @hookimpl")

    def _collect(self, implementation: pluggy.HookImpl, expected: Any) -> None:
        provider = self._providers[implementation.plugin_name]
        with blame(f"the hook {implementation.function.__name__} of the plugin {provider.plugin!r}"):
            offered: Any = implementation.function()
            for mechanism in offered or ():
                if not isinstance(mechanism, expected):
                    raise PluginError(f"it should offer {expected.__name__} records, not {type(mechanism).__name__}")
                kind = mechanism.stage if isinstance(mechanism, SettlementMethod) else mechanism.kind
                installed = Installed(kind, mechanism, provider)
                if not (isinstance(installed.options, type) and issubclass(installed.options, Options)):
                    raise PluginError(f"the options of {installed.name!r} should be a subclass of Options")
                if (first := self.installed[kind].setdefault(installed.name, installed)) is not installed:
                    raise PluginError(
                        f"the {kind} mechanism {installed.name!r} is offered by both {first.provider} and {provider}; "
                        f"rename one, or set {_DISABLE}={first.provider.plugin}"
                    )
