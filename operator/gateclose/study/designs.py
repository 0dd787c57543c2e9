"""Named schedules to set side by side, and the keys in which they differ."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from zlib import crc32

from gateclose._errors import InputError
from gateclose.market.registry import Registry
from gateclose.record.statements import file_names
from gateclose.study.files import Source
from gateclose.timeline.schedule import USUAL_TIMES, WINDOW, Chosen, Schedule, resolve
from gateclose.timeline.schedule_files import parse_override, read_layers

# The plus in "D+1 09:00" or "1e+3" starts no key.
_BEFORE_A_KEY = re.compile(r"\+(?=\w+\.[^=+]+=)")


@dataclass(frozen=True, eq=False)
class Design:
    name: str
    folder: str
    schedule: Schedule


def schedule_of(
    source: Source, overrides: Mapping[str, Any], registry: Registry, given_in: str = "--set"
) -> tuple[str, Schedule]:
    """With its name. `nodal+clearing.gap=0` is `nodal` with that key set, over any of the `overrides`."""
    own: list[str] = []
    if isinstance(source, str):
        source, *own = _BEFORE_A_KEY.split(source)
    schedule = resolve(read_layers(source, {**overrides, **dict(map(parse_override, own))}, given_in), registry)
    return "+".join([schedule.name, *own]), schedule


def designs_of(named: Sequence[tuple[str, Schedule]]) -> list[Design]:
    names = [name for name, _ in named]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"two designs are named {name!r}; rename a file, or change a key as in {name}+clearing.gap=0")
    # A folder's name must not depend on the order of the designs, or on what a file system leaves of theirs.
    stems = [
        name if len(name) <= 48 and "+" not in name else f"{name[:39]}-{crc32(name.encode()):08x}" for name in names
    ]
    return [Design(name, folder, one) for (_, folder), (name, one) in zip(file_names(stems), named, strict=True)]


def differences(designs: Sequence[Design]) -> dict[str, dict[str, str | None]]:
    """By key and design, or None where a design has no such key. Keys that all leave as usual are left out."""
    keys = [dict(_keys(design.schedule)) for design in designs]
    found: dict[str, dict[str, str | None]] = {}
    for key in dict.fromkeys(key for own in keys for key, (_, is_usual) in own.items() if not is_usual):
        values = [own[key][0] if key in own else None for own in keys]
        if len(set(values)) > 1:
            found[key] = {design.name: value for design, value in zip(designs, values, strict=True)}
    events = [*dict.fromkeys(["bidding", *USUAL_TIMES, *(key.partition(".")[0] for key in found)])]
    return dict(sorted(found.items(), key=lambda item: events.index(item[0].partition(".")[0])))


def shown(value: Any) -> str:
    return (
        value
        if isinstance(value, str)
        else f"{value:.12g}"
        if isinstance(value, float)
        else json.dumps(value, default=str)
    )


def _keys(schedule: Schedule) -> Iterator[tuple[str, tuple[str, bool]]]:
    """Each with its value, and whether that is the usual one."""

    def options(prefix: str, chosen: Chosen) -> Iterator[tuple[str, tuple[str, bool]]]:
        unusual = chosen.options.model_dump(mode="json", exclude_defaults=True)
        return ((f"{prefix}.{key}", (shown(value), key not in unusual)) for key, value in chosen.keys.items())

    for end, at in (("opens", schedule.opens), ("closes", schedule.closes)):
        yield f"bidding.{end}", (at, at == WINDOW[end])
    yield "bidding.rules", (", ".join(rule.installed.name for rule in schedule.bid_rules) or "none", False)
    for rule in schedule.bid_rules:
        yield from options("bidding", rule)
    events = [(f"bidding.strategies.{one.owner}", one, one.at, schedule.closes) for one in schedule.bidders]
    for prefix, chosen, at, usual in (*events, *((s.name, s, s.at, USUAL_TIMES.get(s.stage)) for s in schedule.steps)):
        yield f"{prefix}.rule", (chosen.installed.name, False)
        yield f"{prefix}.at", (at, at == usual)
        yield from options(prefix, chosen)
