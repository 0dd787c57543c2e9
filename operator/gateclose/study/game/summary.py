"""A solved game as plain data."""

from __future__ import annotations

import math
from typing import Any

from gateclose.case.case import Case
from gateclose.study.files import money
from gateclose.study.game.payoffs import Payoffs
from gateclose.study.game.report import Reporter
from gateclose.study.game.responses import best_responses
from gateclose.study.game.rules import Game
from gateclose.study.game.search import Findings
from gateclose.timeline.schedule import Schedule

_MOST_PLOTTED = 10_000
_PROOFS = {
    "table": "Every profile on the menus was compared. Bids between them, and mixed strategies, were not.",
    "fixed_point": "No player gains by another bid on its menu. Other equilibria may exist, and may differ widely.",
    "cycle": "The best replies go round in a cycle. That does not prove that there is no equilibrium.",
    "round_limit": "The best replies did not settle. That does not prove that there is no equilibrium.",
}


def summarised(rules: Game, case: Case, schedule: Schedule, payoffs: Payoffs, found: Findings) -> dict[str, Any]:
    menus, reporter, is_table = payoffs.menus, Reporter(payoffs), found.ending == "table"
    relations = reporter.relations([candidate.profile for candidate in found.equilibria])
    nearest = found.equilibria[0].profile if found.equilibria else min(found.epsilons, key=found.epsilons.__getitem__)
    pair = [choice for choices in list(menus.players.values())[:2] for choice in choices]
    is_plotted = is_table and len(menus.players) > 1 and math.prod(menus.sizes[c] for c in pair) <= _MOST_PLOTTED
    return {
        "format": 1,
        "case": case.settings.name,
        "schedule": schedule.name,
        "currency": case.settings.currency,
        "players": {player: [menus.units[choice] for choice in own] for player, own in menus.players.items()},
        "ending": found.ending,
        "proof": _PROOFS[found.ending],
        "profiles": math.prod(menus.sizes),
        "pure_nash": sum(not epsilon for epsilon in found.epsilons.values()) if is_table else None,
        "least_epsilon": money(min(found.epsilons.values())),
        "epsilon_max": rules.epsilon_max,
        "tested": rules.test is not None,
        "resolution": round(payoffs.resolution, 3),
        "equilibria": [reporter.describe(one) | more for one, more in zip(found.equilibria, relations, strict=True)],
        "rejected": [reporter.describe(candidate) for candidate in found.rejected],
        "best_responses": best_responses(payoffs, nearest) if is_plotted else None,
        "days": dict(payoffs.counts),
        "notes": [*case.notes, *payoffs.notes],
        "draws": None,
    }
