"""Find the reader for a case, and validate what it reads."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gateclose._errors import InputError, PluginError, closest
from gateclose.case import validate as validation
from gateclose.case.case import Case
from gateclose.case.draft import CaseData
from gateclose.market.registry import Registry, blame

_EMBEDDED = Path(validation.__file__).with_name("embedded")


def load_case(source: str | Path | Mapping[str, Any] | Case, date: dt.date | None, registry: Registry) -> Case:
    if isinstance(source, Case):
        if date in (None, source.settings.date):
            return source
        return _validated(CaseData(source.to_dict(), source.notes), date, "case", None)
    if isinstance(source, Mapping):
        return _validated(CaseData(source), date, "case", None)
    path = _locate(source)
    readers = []
    for installed in registry.installed["reader"].values():
        with blame(installed):
            if installed.mechanism.recognises(path):
                readers.append(installed)
    readers = [reader for reader in readers if not reader.mechanism.fallback] or readers
    if not readers:
        formats = "".join(
            f"\n  {found.description.splitlines()[0]}"
            for found in registry.installed["reader"].values()
            if found.description
        )
        raise InputError(f"no reader recognises this. The installed ones read:{formats}", str(source))
    if len(readers) > 1:
        raise PluginError(f"{source} is claimed by both {readers[0]} and {readers[1]}")
    with blame(readers[0]):
        data = readers[0].mechanism.apply(path, date)
        if not isinstance(data, CaseData):
            raise PluginError(f"its result should be of type CaseData, not {type(data).__name__}")
    return _validated(data, date, path.resolve().stem, str(source))


def as_date(date: dt.date | str | None) -> dt.date | None:
    try:
        return None if date is None else dt.datetime.fromisoformat(str(date)).date()
    except ValueError:
        raise InputError(f"{date!r} is not a date; write it as YYYY-MM-DD") from None


def embedded_names() -> list[str]:
    return sorted(path.name for path in _EMBEDDED.iterdir() if path.is_dir())


def _locate(source: str | Path) -> Path:
    """An embedded name wins over a folder of that name, such as an earlier run's; write ./name for the folder."""
    embedded = embedded_names()
    if isinstance(source, str) and source in embedded:
        return _EMBEDDED / source
    path = Path(source)
    try:
        if path.exists():
            return path
        neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(source)) from None
    match = closest(path.name, [*embedded, *neighbours])
    advice = f"did you mean {match!r}?" if match else f"give a path, or an embedded case: {', '.join(embedded)}"
    raise InputError(f"there is no such case; {advice}", str(source))


def _validated(data: CaseData, date: dt.date | None, default_name: str, source: str | None) -> Case:
    settings = data.tables.get("settings") or {}
    if isinstance(settings, Mapping):
        if date and settings.get("date") and str(settings["date"]).strip() != str(date):
            raise InputError(f"the case is for {settings['date']}, and holds no data for {date}", source)
        settings = {**settings, "name": settings.get("name") or default_name, "date": date or settings.get("date")}
    return validation.validate(replace(data, tables={**data.tables, "settings": settings}), source)
