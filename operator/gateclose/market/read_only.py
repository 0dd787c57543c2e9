"""Mappings that every plugin sees, and none may change."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn


class _ReadOnly(dict[Any, Any]):
    """A dict still, so that it can be written as JSON. A copy is a plain one."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("what a plugin is given is read-only; make a copy to change")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def read_only(mapping: Mapping[str, Any]) -> Mapping[str, Any]:
    return _ReadOnly({key: read_only(value) if isinstance(value, dict) else value for key, value in mapping.items()})
