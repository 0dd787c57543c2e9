"""A schedule with its mechanisms found and its options checked."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import ValidationError

from gateclose._errors import InputError, InputProblem, suggest
from gateclose.case.clock import Clock
from gateclose.case.draft import explain
from gateclose.market.mechanisms import Options
from gateclose.market.registry import Installed, Registry, blame
from gateclose.timeline.fit import misfits
from gateclose.timeline.schedule_files import FORMAT, Layers

USUAL_TIMES = {
    "commitment": "D-1 10:45",
    "clearing": "D-1 11:00",
    "pricing": "D-1 12:00",
    "reserves": "D-1 13:00",
    "redispatch": "D-1 14:00",
    "losses": "D-1 16:00",
    "settlement": "D+1 09:00",
    "uplift": "D+1 10:00",
    "surplus": "D+1 11:00",
}
WINDOW = {"opens": "D-1 00:00", "closes": "D-1 10:00"}
_ANY_CLOCK = Clock()


@dataclass(frozen=True)
class Chosen:
    installed: Installed
    options: Options

    @property
    def keys(self) -> dict[str, Any]:
        return self.options.model_dump(mode="json", exclude_none=True)


@dataclass(frozen=True)
class Step(Chosen):
    name: str
    stage: str
    at: str

    @property
    def time_limit_s(self) -> float | None:
        """Any mechanism's key of that name bounds all the solves of its event."""
        seconds = getattr(self.options, "time_limit_s", None)
        return seconds if isinstance(seconds, int | float) and seconds > 0 else None

    @property
    def commits(self) -> bool:
        """Whether it is a clearing that only hands its commitment on."""
        return self.stage == "commitment" and self.installed.kind == "clearing"


@dataclass(frozen=True)
class Bidder(Chosen):
    """An owner that bids by a strategy."""

    owner: str
    at: str


@dataclass(frozen=True)
class Schedule:
    name: str
    description: str
    opens: str
    closes: str
    bid_rules: tuple[Chosen, ...]
    steps: tuple[Step, ...]
    bidders: tuple[Bidder, ...]

    def to_dict(self) -> dict[str, Any]:
        """Whole, with every default filled in, so that it means the same to a later release."""
        bidding: dict[str, Any] = {
            "opens": self.opens,
            "closes": self.closes,
            "rules": [rule.installed.name for rule in self.bid_rules],
        }
        for rule in self.bid_rules:
            bidding |= rule.keys
        if self.bidders:
            bidding["strategies"] = {
                one.owner: {"at": one.at, "rule": one.installed.name} | one.keys for one in self.bidders
            }
        tables = {
            step.name: {"at": step.at, "stage": step.stage}
            | ({} if step.installed.kind == "stage" else {"rule": step.installed.name})
            | step.keys
            for step in self.steps
        }
        return {"format": FORMAT, "description": self.description, "bidding": bidding, **tables}


def resolve(layers: Layers, registry: Registry) -> Schedule:
    """Raises InputError with every problem found."""
    resolver = _Resolver(layers, registry)
    opens, closes, bid_rules = resolver.window()
    bidders = tuple(resolver.bidders(opens, closes))
    found = [resolver.step(name) for name in layers.tables if name != "bidding"]
    steps = sorted((step for step in found if step), key=lambda step: _time(step.at))
    if not resolver.problems:
        resolver.problems += misfits(steps, closes, registry)
    if resolver.problems:
        raise InputError(resolver.problems, f"schedule {layers.name}")
    return Schedule(layers.name, layers.description, opens, closes, bid_rules, tuple(steps), bidders)


def _time(text: str) -> dt.timedelta:
    return _ANY_CLOCK.parse(text)


class _Resolver:
    def __init__(self, layers: Layers, registry: Registry) -> None:
        self._layers, self._installed = layers, registry.installed
        self.problems: list[InputProblem] = []

    def window(self) -> tuple[str, str, tuple[Chosen, ...]]:
        keys = dict(self._layers.tables.get("bidding", {}))
        opens, closes = (self._moment(f"bidding.{key}", keys.pop(key, usual), usual) for key, usual in WINDOW.items())
        if _time(opens) > _time(closes):
            self._report("bidding.opens", f"{opens} is after the window closes, at {closes}")
        rules, named = self._installed["bidding"], keys.pop("rules", [])
        named = [str(name) for name in (named if isinstance(named, list) else [named])]
        for name in named:
            if name not in rules:
                self._report("bidding.rules", f"there is no bid rule {name!r}; {suggest(name, rules)}")
        known = {key for rule in rules.values() for key in rule.options.model_fields}
        given = {*keys, *self._layers.removed.get("bidding", ())}
        self._refuse_unknown("bidding", given, {*known, *WINDOW, "rules", "strategies"})
        chosen = []
        for rule in rules.values():
            own = {key: value for key, value in keys.items() if key in rule.options.model_fields}
            if (own or rule.name in named) and (options := self._options("bidding", rule, own)) is not None:
                chosen.append(Chosen(rule, options))
        return opens, closes, tuple(chosen)

    def bidders(self, opens: str, closes: str) -> Iterator[Bidder]:
        tables, rules = self._layers.tables.get("bidding", {}).get("strategies", {}), self._installed["strategy"]
        if any("strategies" in rule.options.model_fields for rule in self._installed["bidding"].values()):
            return
        if not isinstance(tables, Mapping):
            self._report("bidding.strategies", "should hold a table for each owner, such as [bidding.strategies.Acme]")
            return
        for owner, given in sorted(tables.items()):
            place, keys = f"bidding.strategies.{owner}", dict(given) if isinstance(given, Mapping) else {"rule": given}
            rule, at = str(keys.pop("rule", "")), self._moment(f"{place}.at", keys.pop("at", closes), closes)
            if not _time(opens) <= _time(at) <= _time(closes):
                self._report(f"{place}.at", f"{at} is outside the window, which runs from {opens} to {closes}")
            if rule not in rules:
                fault = f"there is no strategy {rule!r}" if rule else "is required"
                self._report(f"{place}.rule", f"{fault}; {suggest(rule, rules)}")
                continue
            fields = rules[rule].options.model_fields
            self._refuse_unknown(place, keys, {*fields, "at", "rule"})
            if (
                options := self._options(place, rules[rule], {k: v for k, v in keys.items() if k in fields})
            ) is not None:
                yield Bidder(rules[rule], options, owner, at)

    def step(self, name: str) -> Step | None:
        keys = dict(self._layers.tables[name])
        stage, enabled = str(keys.pop("stage", name)), keys.pop("enabled", True)
        if not isinstance(enabled, bool):
            self._report(f"{name}.enabled", f"should be true or false, not {enabled!r}")
        installed = self._mechanism(name, stage, keys) if enabled else None
        if installed is None:
            return None
        usual = installed.mechanism.at if installed.kind == "stage" else USUAL_TIMES[stage]
        at = self._moment(f"{name}.at", keys.pop("at", usual), WINDOW["closes"])
        fields, leftovers = installed.options.model_fields, self._layers.leftovers[name]
        handed_on = self._for_commitment()
        if (name, stage) == ("commitment", "commitment"):
            keys |= handed_on
        unknown = keys.keys() - leftovers - (handed_on.keys() if name == "clearing" else set())
        unknown |= self._layers.removed[name] - (self._commitment_keys() if name == "clearing" else set())
        self._refuse_unknown(name, unknown, {*fields, "at", "rule", "stage", "enabled"})
        options = self._options(name, installed, {key: value for key, value in keys.items() if key in fields})
        return None if options is None else Step(installed, options, name, stage, at)

    def _for_commitment(self) -> dict[str, Any]:
        """A key of [clearing] serves [commitment] too, if its rule has the key and the table leaves it unset."""
        tables = self._layers.tables
        unset = self._commitment_keys() - tables.get("commitment", {}).keys()
        return {key: value for key, value in tables.get("clearing", {}).items() if key in unset}

    def _commitment_keys(self) -> set[str]:
        own = self._layers.tables.get("commitment", {})
        rule = self._installed["clearing"].get(str(own.get("rule")))
        if rule is None or own.get("stage", "commitment") != "commitment" or own.get("enabled") is False:
            return set()
        return set(rule.options.model_fields)

    def _mechanism(self, name: str, stage: str, keys: dict[str, Any]) -> Installed | None:
        if not self._has_rules(stage, keys):
            if stage not in self._installed["stage"]:
                choices = ["bidding", *USUAL_TIMES, *self._installed["stage"]]
                self._report(name, f"there is no stage {stage!r}; {suggest(stage, choices)}")
            return self._installed["stage"].get(stage)
        rule, rules = str(keys.pop("rule", "")), self._installed["clearing" if stage == "commitment" else stage]
        if rule not in rules:
            fault = f"there is no {stage} rule {rule!r}" if rule else "is required"
            self._report(f"{name}.rule", f"{fault}; {suggest(rule, rules)}")
        return rules.get(rule)

    def _has_rules(self, stage: str, keys: Mapping[str, Any]) -> bool:
        """A plugin's own stage may bear the name of one of the core's. Its table names no rule."""
        return stage in USUAL_TIMES and ("rule" in keys or stage not in self._installed["stage"])

    def _options(self, table: str, installed: Installed, keys: Mapping[str, Any]) -> Options | None:
        fields = installed.options.model_fields
        # A key that was removed goes back to its default, unless it can be left with no value at all.
        emptied = (key for key in self._layers.removed.get(table, ()) if key in fields)
        keys = {**keys, **{key: None for key in emptied if type(None) in get_args(fields[key].annotation)}}
        with blame(installed):
            try:
                return installed.options.model_validate(keys, context={"substitution": self._installed["substitution"]})
            except ValidationError as error:
                for detail in error.errors():
                    place = ".".join([table, *map(str, detail["loc"])])
                    own_words = detail["type"] == "value_error"
                    self._report(place, detail["msg"].removeprefix("Value error, ") if own_words else explain(detail))
                return None

    def _refuse_unknown(self, table: str, keys: Collection[str], known: Collection[str]) -> None:
        for key in sorted(set(keys) - set(known)):
            elsewhere = table == "clearing" and key in self._layers.tables.get("commitment", ())
            advice = f"set commitment.{key}" if elsewhere else suggest(key, known)
            self._report(f"{table}.{key}", f"there is no such key; {advice}")

    def _moment(self, place: str, text: object, instead: str) -> str:
        try:
            return _ANY_CLOCK.label(_time(str(text)))
        except ValueError:
            self._report(place, f"{str(text)!r} is not a market time; write it like 'D-1 09:30'")
            return instead

    def _report(self, place: str, message: str) -> None:
        self.problems.append(InputProblem(message, place))
