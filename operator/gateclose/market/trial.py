"""A plugin in a single file. It is held as its text, so that it can go to a worker that has no such file."""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

from gateclose._errors import InputError
from gateclose.case.files import read_text


@dataclass(frozen=True)
class PluginFile:
    path: str
    source: str

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def version(self) -> str:
        return f"sha256:{hashlib.sha256(self.source.encode()).hexdigest()[:12]}"


def as_plugins(given: Iterable[object]) -> tuple[object, ...]:
    """With each path read."""
    if isinstance(given, str | os.PathLike):
        raise InputError("`plugins` should be a list")
    return tuple(_read(Path(one)) if isinstance(one, str | os.PathLike) else one for one in given)


def _read(path: Path) -> PluginFile:
    if path.suffix != ".py":
        raise InputError("a plugin to try should be one .py file; install a package with pip", str(path))
    return PluginFile(str(path), read_text(path))


@cache
def loaded(file: PluginFile) -> ModuleType:
    module = ModuleType(f"_gateclose_trial_{file.version.partition(':')[2]}")
    module.__file__ = file.path
    # Dataclasses and pydantic look a class's module up by name.
    sys.modules[module.__name__] = module
    exec(compile(file.source, file.path, "exec", dont_inherit=True), vars(module))
    return module
