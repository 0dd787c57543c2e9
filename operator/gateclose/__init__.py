"""A day-ahead electricity market operator simulator.

This module, `gateclose.plugin` and `gateclose.toolkit` are the public API. Every other module is private.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gateclose._errors import ClearingError, GatecloseError, InputError, InputProblem, PluginError

if TYPE_CHECKING:
    from gateclose._api import AuditReport, Case, Run, load_case, open_run, run

__all__ = [
    "AuditReport",
    "Case",
    "ClearingError",
    "GatecloseError",
    "InputError",
    "InputProblem",
    "PluginError",
    "Run",
    "load_case",
    "open_run",
    "run",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `gateclose --help` imports neither numpy nor pydantic.
    if name in __all__:
        from gateclose import _api

        return getattr(_api, name)
    raise AttributeError(f"module 'gateclose' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
