"""The tables' columns as plain types, for readers of text."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from enum import Enum
from types import MappingProxyType
from typing import Any, Literal, get_args, get_origin

from gateclose.case import rows

_KINDS: dict[str, type[rows.Row]] = {"settings": rows.Settings, **rows.TABLES}


def _plain(annotation: Any) -> type:
    if get_origin(annotation) is Literal:
        return Enum
    return _plain(get_args(annotation)[0]) if get_args(annotation) else annotation


COLUMNS: Mapping[str, Mapping[str, type]] = MappingProxyType(
    {
        table: MappingProxyType(
            {
                column: dt.datetime if column == "submitted_at" else _plain(field.annotation)
                for column, field in kind.model_fields.items()
            }
        )
        for table, kind in _KINDS.items()
    }
)
"""By table and column: `str`, `float`, `int`, `bool`, `date`, `datetime` for a market time, or `Enum` for a word."""
