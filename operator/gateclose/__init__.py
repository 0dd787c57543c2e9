"""A day-ahead electricity market operator simulator.

This module, `gateclose.plugin`, `gateclose.toolkit` and `gateclose.testing` are the public API. The rest is private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gateclose._errors import ClearingError, GatecloseError, InputError, InputProblem, PluginError

if TYPE_CHECKING:
    from gateclose._api import AuditReport, Case, Explanation, ReplayReport, Run, load_case, open_run, run, save_case
    from gateclose.study.bid.solve import BidResult, best_bids
    from gateclose.study.compare import Comparison, compare
    from gateclose.study.days.run import StudyResult, run_study
    from gateclose.study.game.solve import GameResult, solve_game

__all__ = [
    "AuditReport",
    "BidResult",
    "Case",
    "ClearingError",
    "Comparison",
    "Explanation",
    "GameResult",
    "GatecloseError",
    "InputError",
    "InputProblem",
    "PluginError",
    "ReplayReport",
    "Run",
    "StudyResult",
    "best_bids",
    "compare",
    "load_case",
    "open_run",
    "run",
    "run_study",
    "save_case",
    "solve_game",
]
_HOMES = {
    **dict.fromkeys(("GameResult", "solve_game"), "study.game.solve"),
    **dict.fromkeys(("BidResult", "best_bids"), "study.bid.solve"),
    **dict.fromkeys(("Comparison", "compare"), "study.compare"),
    **dict.fromkeys(("StudyResult", "run_study"), "study.days.run"),
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `gateclose --help` imports neither numpy nor pydantic.
    if name in __all__:
        return getattr(import_module(f"gateclose.{_HOMES.get(name, '_api')}"), name)
    raise AttributeError(f"module 'gateclose' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
