"""Read a schedule's TOML through its chain of `extends`, and apply overrides."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gateclose._errors import InputError, suggest
from gateclose.case.files import read_toml

FORMAT = 1
_PACKAGE = Path(__file__).parents[1]
# A wheel carries the schedules inside the package; an editable install finds them in the checkout.
_SHIPPED = next(path for path in (_PACKAGE / "schedules", _PACKAGE.parents[1] / "schedules") if path.is_dir())


@dataclass
class Layers:
    """A schedule's tables, with each layer laid over those before."""

    name: str
    description: str = ""
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    leftovers: dict[str, set[str]] = field(default_factory=dict)
    """By table: the keys that were set for a rule since replaced. They lapse if the new rule has no such key."""
    removed: dict[str, set[str]] = field(default_factory=dict)
    """By table: the keys that a layer took away, by giving None."""

    def lay(self, layer: Mapping[str, Any], source: str) -> None:
        for name, given in layer.items():
            if name == "description":
                self.description = str(given)
            elif name == "format":
                if given != FORMAT:
                    raise InputError(
                        f"the schedule has format {given!r}, and this gateclose reads format {FORMAT}", source
                    )
            elif isinstance(given, Mapping):
                table, leftovers = self.tables.setdefault(name, {}), self.leftovers.setdefault(name, set())
                if given.get("rule", table.get("rule")) != table.get("rule"):
                    leftovers.update(table)
                leftovers.difference_update(given)
                _merge(table, given)
                self.removed[name] = self.removed.get(name, set()) - {*given} | _without_none(table)
            elif given is None and name in self.tables:
                del self.tables[name]
            else:
                known = "the only keys outside a table are description, extends and format"
                raise InputError(f"{name!r} should be a table such as [clearing], or a key within one; {known}", source)


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def read_layers(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any], given_in: str = "--set"
) -> Layers:
    if isinstance(source, Mapping):
        layers = Layers("custom")
        _lay_with_parents(layers, source, "the schedule", Path(), [])
    else:
        path = _locate(source, Path())
        layers = Layers(path.stem)
        _lay_with_parents(layers, read_toml(path), str(source), path.parent, [path.resolve()])
    nested: dict[str, Any] = {}
    for key, value in overrides.items():
        for step in reversed(key.split(".")):
            value = {step.strip(): value}
        _merge(nested, value)
    layers.lay(nested, given_in)
    return layers


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is TOML or else plain text. With no value, the key is to be removed."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} should be KEY=VALUE, such as clearing.gap=0.01", "--set")
    if not value.strip():
        return key.strip(), None
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _lay_with_parents(layers: Layers, content: Mapping[str, Any], source: str, folder: Path, seen: list[Path]) -> None:
    if (parent := content.get("extends")) is not None:
        if not isinstance(parent, str):
            raise InputError("`extends` should be the name of one schedule, or the path to one", source)
        path = _locate(parent, folder)
        if path.resolve() in seen:
            raise InputError(f"`extends` goes round in a circle, back to {parent!r}", source)
        _lay_with_parents(layers, read_toml(path), parent, path.parent, [*seen, path.resolve()])
        layers.description = ""
    layers.lay({key: value for key, value in content.items() if key != "extends"}, source)


def _locate(source: str | Path, folder: Path) -> Path:
    if isinstance(source, str) and source in shipped():
        return shipped()[source]
    for path in (folder / source, folder / f"{source}.toml"):
        if path.is_file():
            return path
    raise InputError(f"there is no schedule or file {str(source)!r}; {suggest(str(source), shipped())}")


def _merge(table: dict[str, Any], given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        if isinstance(value, Mapping):
            if not isinstance(table.get(key), dict):
                table[key] = {}
            _merge(table[key], value)
        else:
            table[key] = value


def _without_none(table: dict[str, Any]) -> set[str]:
    """Take the keys whose value is None out of the table and of those within it, and give the table's own."""
    for inner in (value for value in table.values() if isinstance(value, dict)):
        _without_none(inner)
    gone = {key for key, value in table.items() if value is None}
    for key in gone:
        del table[key]
    return gone
