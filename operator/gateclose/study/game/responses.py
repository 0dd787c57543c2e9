"""Two players' best responses to each other, as data and as a page."""

from __future__ import annotations

import html
from typing import Any

import numpy as np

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
    """One file that opens offline. Where a circle meets a cross, neither player gains by moving."""
    import plotly.graph_objects as go

    figure = go.Figure()
    styles = {"symbol": "circle-open", "size": 15, "color": "#1f5fa8"}, {"symbol": "x", "size": 8, "color": "#c2570c"}
    for axis, (player, style) in enumerate(zip(responses, styles, strict=True)):
        pairs = [(own, other) for other, best in enumerate(player["replies"]) for own in best]
        x, y = ([pair[place] for pair in pairs] for place in (axis, 1 - axis))
        texts = [
            f"{responses[0]['strategies'][a]} against {responses[1]['strategies'][b]}"
            for a, b in zip(x, y, strict=True)
        ]
        name = f"best reply of {html.escape(player['owner'])}"
        figure.add_scatter(x=x, y=y, mode="markers", marker=style, name=name, hovertext=texts, hoverinfo="text")
        (figure.update_yaxes if axis else figure.update_xaxes)(
            title=html.escape(f"{player['owner']}: {', '.join(player['units'])}"),
            tickvals=list(range(len(player["strategies"]))),
            ticktext=player["strategies"],
            range=[-0.5, len(player["strategies"]) - 0.5],
            zeroline=False,
        )
    subtitle = {"text": "Where a circle holds a cross, neither player gains by moving."}
    figure.update_layout(title={"text": html.escape(title), "subtitle": subtitle}, template="plotly_white")
    page: str = figure.to_html(include_plotlyjs=True, div_id="responses", config={"displaylogo": False})
    return page.encode()
