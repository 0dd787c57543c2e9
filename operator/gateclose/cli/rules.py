"""gateclose rules"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateclose._errors import InputError, suggest
from gateclose.cli.output import JsonOption, PluginsOption, mode, say, say_columns, say_json

if TYPE_CHECKING:
    from gateclose.market.registry import Installed


def rules(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A mechanism, or a kind such as pricing.")
    ] = None,
    plugins: PluginsOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the installed mechanisms, or one's parameters and provider."""
    mode.as_json = as_json
    from gateclose.market.registry import KINDS, Registry
    from gateclose.timeline.schedule_files import read_layers, shipped

    registry = Registry(plugins or ())
    every = [found for kind in KINDS for found in registry.installed[kind].values()]
    chosen = [_describe(found) for found in every if name in (None, found.name, found.kind)]
    chosen += [_describe(found) for found in every if (name, found.kind) == ("commitment", "clearing")]
    if name and not chosen:
        names = {word for found in every for word in (found.name, found.kind)}
        if name in shipped():
            events = read_layers(name, {}).tables
            rules = ", ".join(f"{keys['rule']} ({event})" for event, keys in events.items() if "rule" in keys)
            raise InputError(f"{name} is a schedule; name one of its rules: {rules}")
        raise InputError(f"there is no mechanism {name!r}; {suggest(name, names)}")
    schedules = {schedule: read_layers(schedule, {}).description for schedule in shipped()}
    if as_json:
        say_json({"mechanisms": chosen, "schedules": schedules})
    elif name:
        for mechanism in chosen:
            _say_in_full(mechanism)
    else:
        say("Mechanisms (`gateclose rules NAME` shows one's parameters)")
        lines = ((m["kind"], m["name"], m["provider"], m["description"].partition("\n")[0]) for m in chosen)
        say_columns(lines, "<<<<")
        say("Schedules")
        say_columns(schedules.items(), "<<")


def _describe(found: Installed) -> dict[str, Any]:
    mechanism = found.mechanism
    parameters = {
        key: {
            "required": field.is_required(),
            "default": None
            if field.is_required()
            else json.loads(json.dumps(field.get_default(call_default_factory=True), default=str)),
            "choices": [choice for choice in getattr(field.annotation, "__args__", ()) if isinstance(choice, str)],
            "description": field.description or "",
        }
        for key, field in found.options.model_fields.items()
    }
    return {
        "kind": found.kind,
        "name": found.name,
        "provider": str(found.provider),
        "plugin": found.provider.plugin,
        "description": found.description,
        "needs": [*getattr(mechanism, "always_needs", ()), *getattr(mechanism, "needs", ())],
        "gives": [*getattr(mechanism, "always_gives", ()), *getattr(mechanism, "gives", ())],
        "parameters": parameters,
    }


def _say_in_full(mechanism: dict[str, Any]) -> None:
    say(f"{mechanism['name']} ({mechanism['kind']}), from the plugin {mechanism['plugin']} of {mechanism['provider']}")
    for line in mechanism["description"].splitlines():
        say(f"  {line}".rstrip())
    for relation in ("needs", "gives"):
        if mechanism[relation]:
            say(f"  {relation}: {', '.join(mechanism[relation])}")
    for key, parameter in mechanism["parameters"].items():
        default = (
            "required"
            if parameter["required"]
            else "unset"
            if parameter["default"] is None
            else json.dumps(parameter["default"])
        )
        choices = f"  (one of {', '.join(parameter['choices'])})" if parameter["choices"] else ""
        say(f"  {key} = {default}{choices}")
        if parameter["description"]:
            say(f"      {parameter['description']}")
    say()
