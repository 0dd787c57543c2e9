"""Put one mechanism into a schedule that suits it, and hold it to what every mechanism must do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from gateclose._api import Run, run
from gateclose._errors import ClearingError, InputError, PluginError, suggest
from gateclose.market.registry import KINDS, Installed, Registry
from gateclose.market.trial import as_plugins
from gateclose.testing._days import random_day, random_lossy_day, random_zonal_day

_PRICED_SHORTAGES = {"shortage_price": 500, "reserve_shortage_price": {"default": 200}}
_FIRST_UNIT = "G0.0"


@dataclass(frozen=True)
class Conformance:
    played: int
    uncleared: int
    """Days that raised `ClearingError`, as a rule may."""
    unverified: tuple[str, ...]
    """What no audit check recomputes, and so was not tested."""


def generated_day(seed: int) -> dict[str, Any]:
    """A small case. Seeds take turns among one with reserves and storage, one with zones too, and one with losses."""
    return (random_day, random_zonal_day, random_lossy_day)[seed % 3](seed)


def check_mechanism(
    kind: str,
    name: str,
    options: Mapping[str, Any] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[object] = (),
    days: int = 12,
    seed: int = 0,
) -> Conformance:
    """Raises AssertionError unless each day passes its audit and replays the same, and a third of them clear.

    `kind` and `name` are as `gateclose rules` lists them, and `options` are the mechanism's keys. `overrides` change
    the rest of the schedule.
    """
    installed, kinds = Registry(plugins := as_plugins(plugins)).installed, [k for k in KINDS if k != "reader"]
    if kind not in kinds:
        raise InputError(f"the kit tests no kind {kind!r}; {suggest(kind, kinds)}")
    if name not in installed[kind]:
        raise InputError(f"there is no {kind} mechanism {name!r}; {suggest(name, installed[kind])}")
    schedule, cleared, unverified = _schedule(installed[kind][name], dict(options or {})), 0, set[str]()
    for number in range(seed, seed + days):
        try:
            day = run(generated_day(number), schedule, overrides=overrides, plugins=plugins)
            faults = list(_faults(day, unverified, explains=kind == "explainer"))
        except ClearingError:
            continue
        except PluginError as error:
            raise AssertionError(f"{error}\n{_to_repeat(number, schedule, overrides)}") from error
        if faults:
            raise AssertionError("\n".join([*faults[:5], _to_repeat(number, schedule, overrides)]))
        cleared += 1
    if cleared < max(days / 3, 1):
        raise AssertionError(f"only {cleared} of {days} days clear under the {kind} mechanism {name!r}")
    return Conformance(cleared, days - cleared, tuple(sorted(unverified)))


def _faults(day: Run, unverified: set[str], explains: bool) -> Iterator[str]:
    report = day.audit()
    yield from map(str, report.faults)
    unverified.update(f"{found.record} of {found.mechanism}" for found in report.unverified)
    yield from (f"a second run differs: {found}" for found in day.replay().differences[:1])
    if explains:
        day.explain_price("a", 1)


def _schedule(found: Installed, options: dict[str, Any]) -> dict[str, Any]:
    """The nodal design, with shortages priced so that most days clear."""
    clearing: dict[str, Any] = dict(_PRICED_SHORTAGES)
    chosen, tables = {"rule": found.name, **options}, dict[str, Any]()
    match found.kind:
        case "clearing":
            clearing = {key: value for key, value in clearing.items() if key in found.options.model_fields} | chosen
            tables["pricing"] = {"rule": "marginal" if "shadow_prices" in found.mechanism.gives else "highest_offer"}
        case "substitution":
            clearing["substitution"] = found.name
        case "bidding":
            tables["bidding"] = {"rules": [found.name], **options}
        case "strategy":
            tables["bidding"] = {"strategies": {_FIRST_UNIT: chosen}}
        case "stage":
            tables[found.name] = options
        case "explainer":
            tables["pricing"] = chosen
        case "redispatch":
            clearing["network"], tables["redispatch"] = "none", chosen
        case "audit":
            pass
        case _:
            tables[found.kind] = chosen
    return {"extends": "nodal", "clearing": clearing, **tables}


def _to_repeat(seed: int, schedule: Mapping[str, Any], overrides: Mapping[str, Any] | None) -> str:
    more = f", overrides={dict(overrides)!r}" if overrides else ""
    return f"To see that day: gateclose.run(gateclose.testing.generated_day({seed}), {schedule!r}{more})"
