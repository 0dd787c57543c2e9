"""Two players' best responses to each other, as data and as a page."""

from __future__ import annotations

from typing import Any

import numpy as np

from gateclose.record.html import page
from gateclose.study.game.menus import Profile
from gateclose.study.game.payoffs import Payoffs


def best_responses(payoffs: Payoffs, held: Profile) -> list[dict[str, Any]]:
    """For the first two players, with any others held at this profile. Strategies count from 0."""
    menus, players = payoffs.menus, list(payoffs.menus.players)[:2]
    first, second = (list(menus.strategies(player)) for player in players)
    profiles = [menus.switched(menus.switched(held, players[0], a), players[1], b) for a in first for b in second]
    results = payoffs.of(profiles).reshape(len(first), len(second), -1)
    found = []
    for axis, (player, strategies) in enumerate(zip(players, (first, second), strict=True)):
        profit = np.moveaxis(payoffs.profit(results, player), axis, 1)
        is_best = profit >= profit.max(axis=1, keepdims=True) - payoffs.resolution
        names = [", ".join(map(menus.name, menus.players[player], strategy)) for strategy in strategies]
        units = ["+".join(menus.units[choice]) for choice in menus.players[player]]
        replies = [np.flatnonzero(row).tolist() for row in is_best]
        found.append({"owner": player, "units": units, "strategies": names, "replies": replies})
    return found


def responses_page(responses: list[dict[str, Any]], title: str) -> bytes:
    return page("responses", "report", title=title, first=responses[0], second=responses[1])
