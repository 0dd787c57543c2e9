"""gateclose new-plugin"""

from __future__ import annotations

import re
import shlex
from enum import StrEnum
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from gateclose._errors import InputError
from gateclose.cli.output import JsonOption, mode, say, say_json

_TEMPLATES = Path(__file__).with_name("templates")
# By kind: what its schedule adds to the nodal design.
_SCHEDULES = {
    "pricing": '[pricing]\nrule = "$name"',
    "clearing": '[clearing]\nrule = "$name"',
    "substitution": '[clearing]\nsubstitution = "$name"',
    "bidding": '[bidding]\nrules = ["$name"]',
    "strategy": '[bidding.strategies."East Coal"]\nrule = "$name"',
    "reserves": '[clearing.reserve_shortage_price]\ndefault = 500\n\n[reserves]\nrule = "$name"',
    "redispatch": '[clearing]\nnetwork = "none"\n\n[redispatch]\nrule = "$name"',
    "losses": '[losses]\nrule = "$name"',
    "settlement": '[uplift]\nrule = "$name"',
    "stage": '[$name]\nat = "D-1 10:30"',
}
Kind = StrEnum("Kind", list(_SCHEDULES))  # type: ignore[misc]


def new_plugin(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder. Its name becomes the mechanism's.")],
    kind: Annotated[Kind, typer.Option(help="The kind of mechanism.")] = Kind["pricing"],
    as_json: JsonOption = False,
) -> None:
    """Write a working, tested plugin package to start from."""
    mode.as_json = as_json
    from gateclose.record.folder import write_folder

    name, listed_as = _name(folder), "uplift" if kind == "settlement" else kind.value
    _refuse_taken(name, listed_as)
    package = f"gateclose_{name}"
    words = {"name": name, "package": package, "project": package.replace("_", "-"), "kind": kind.value}
    texts = {
        "README.md": _text("readme"),
        "pyproject.toml": _text("pyproject"),
        f"{name}.toml": f'extends = "nodal"\n\n{_SCHEDULES[kind]}\n',
        f"src/{package}/__init__.py": _text(kind),
        f"tests/test_{name}.py": _text("test"),
    }
    files = {path: Template(text).substitute(words, listed_as=listed_as).encode() for path, text in texts.items()}
    write_folder(files, folder)
    if as_json:
        say_json({"status": "ok", "name": name, "kind": kind.value, "files": list(files)})
        return
    say(f"The {kind} mechanism {name} is in {folder / 'src' / package / '__init__.py'}. Next:\n")
    for step in (f"cd {shlex.quote(str(folder))}", "pip install -e '.[test]'", "pytest"):
        say(f"  {step}")
    say(f"  gateclose compare rts24 nodal {name}.toml")


def _name(folder: Path) -> str:
    name = re.sub(r"[ .-]+", "_", folder.resolve().name.lower()).strip("_").removeprefix("gateclose_")
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError("its name should start with a letter, and have only a-z, digits and hyphens", str(folder))
    return name


def _refuse_taken(name: str, kind: str) -> None:
    from gateclose.market.registry import Registry
    from gateclose.timeline.schedule import USUAL_TIMES
    from gateclose.timeline.schedule_files import shipped

    reserved = {*USUAL_TIMES, *shipped(), "bidding", "description", "extends", "format", "plugins", "pyproject"}
    if name in reserved or name in Registry().installed[kind]:
        raise InputError(f"the name {name!r} is taken; choose another folder")


def _text(template: str) -> str:
    return (_TEMPLATES / f"{template}.txt").read_text(encoding="utf-8")
