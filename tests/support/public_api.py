"""What a program may rely on, as data. Run under a release, this prints that release's `api.json`."""

import importlib
import inspect
import json
import re
import typing

import pydantic
import typer

MODULES = "gateclose", "gateclose.plugin", "gateclose.toolkit", "gateclose.testing"
REQUIRED = "required"


def parameters(function):
    """Each as its name, its kind and its default. Only a plain default is kept as it is."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [one.name, one.kind.name, _default(one.default)]
        for one in found
        if one.name != "self" and not one.name.startswith("_")
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return repr(value) if value is None or isinstance(value, bool | int | float | str) else "some"


def _members(kind):
    """What our own classes define, fields included."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("gateclose")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_") and name != "model_config")


def _classes_named_by(thing):
    """A class that a public one hands out is relied on too, though nobody imports it."""
    functions = [thing]
    if inspect.isclass(thing):
        members = (inspect.getattr_static(thing, name, None) for name in _members(thing))
        functions += [getattr(member, "fget", None) or getattr(member, "func", member) for member in members]
    scope = vars(inspect.getmodule(thing))
    for function in (one for one in functions if inspect.isclass(one) or inspect.isfunction(one)):
        for key, hint in inspect.get_annotations(function).items():
            if not key.startswith("_") and (inspect.isclass(function) or key == "return"):
                for word in re.findall(r"\w+", str(hint)):
                    found = scope.get(word)
                    if inspect.isclass(found) and found.__module__.startswith("gateclose"):
                        yield found


def python_names():
    """By name: its parameters. A class that is only handed out has the name `~Class`, and no constructor."""
    api, seen, waiting = {}, set(), []
    for module in map(importlib.import_module, MODULES):
        waiting += [(f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__]
    exported = {id(thing) for _, thing in waiting}
    for name, thing in waiting:
        is_ours = getattr(thing, "__module__", "").startswith("gateclose") and not typing.get_origin(thing)
        api[name] = parameters(thing) if is_ours and id(thing) in exported and _has_own_signature(thing) else []
        if not is_ours or not (inspect.isclass(thing) or inspect.isfunction(thing)):
            continue
        for member in _members(thing) if inspect.isclass(thing) else ():
            found = getattr(thing, member, None)
            api[f"{name}.{member}"] = parameters(found) if inspect.isroutine(found) else []
        for kind in _classes_named_by(thing):
            if id(kind) not in exported and kind not in seen:
                seen.add(kind)
                waiting.append((f"~{kind.__name__}", kind))
    return api


def _has_own_signature(thing):
    """A row's columns are among its members."""
    return not issubclass(thing, pydantic.BaseModel) if inspect.isclass(thing) else inspect.isfunction(thing)


def other_names():
    """The commands and their flags, the hooks and their arguments, and the mechanisms and their keys."""
    from gateclose.cli import app
    from gateclose.market import hooks
    from gateclose.market.registry import Registry

    names = []
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for option in command.params for flag in (*option.opts, *option.secondary_opts))
        names += [f"command {name}", *(f"command {name} {flag}" for flag in flags if flag.startswith("-"))]
    for name, hook in vars(hooks).items():
        if name.startswith("gateclose_"):
            names += [f"hook {name}", *(f"hook {name} {one[0]}" for one in parameters(hook))]
    for kind, installed in Registry().installed.items():
        for name, found in installed.items():
            names += [f"{kind} {name}", *(f"{kind} {name} {key}" for key in found.options.model_fields)]
    return dict.fromkeys(names, ())


def public_api():
    return dict(sorted((python_names() | other_names()).items()))


def breaks(released, now):
    """Each way in which a call that worked could now fail, or mean something else."""
    for name, old in released.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        new = {one[0]: (place, *one[1:]) for place, one in enumerate(now[name])}
        for place, (key, kind, default) in enumerate(old):
            new_place, new_kind, new_default = new.pop(key, (None, None, None))
            if new_kind is None:
                yield f"{name} has lost {key}"
            elif new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or ("POSITIONAL" in kind and new_place != place):
                yield f"{name} has moved {key}"
            elif default not in (REQUIRED, new_default):
                yield f"{name} has another default for {key}"
        for key, (_, kind, default) in new.items():
            if default == REQUIRED and not kind.startswith("VAR_"):
                yield f"{name} now needs {key}"


if __name__ == "__main__":
    entries = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in public_api().items())
    print("{\n" + ",\n".join(entries) + "\n}")
