"""MATPOWER's DC lines as links, with units of 0 MW for what a link cannot hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from gateclose_plugins.readers._matpower_costs import blocks_of
from gateclose_plugins.readers._matpower_unlimited import Range


@dataclass
class DcLine:
    row: list[float]
    sent: Range
    """The MW sent in at the from-end."""

    @classmethod
    def from_row(cls, name: str, line: int, row: list[float]) -> DcLine:
        loss_mw, loss_share = row[15:17]
        if not (0 <= loss_mw < math.inf and 0 <= loss_share < 1):
            raise ValueError("a DC line's LOSS0 should be 0 or more, and its LOSS1 from 0 to below 1")
        # A negative limit bounds the MW at the to-end, which are those sent less the losses.
        least, most = (mw if mw >= 0 else (mw + loss_mw) / (1 - loss_share) for mw in row[9:11])
        if least > most or least == math.inf or most == -math.inf:
            raise ValueError(f"with its losses, no flow on {name} lies between PMIN, {row[9]:g}, and PMAX, {row[10]:g}")
        return cls(row, Range(name, line, least, most, row[0], row[1], loss_mw, loss_share))

    def links(self, cost: list[float] | None) -> tuple[float, list[dict[str, Any]]]:
        """The constant part of the cost, and a link for each linear piece of it. Raises ValueError for a curve."""
        sent = self.sent
        constant, pieces = _pieces(cost, sent.least, sent.most) if cost else (0.0, [(sent.most, 0.0)])
        gains_backwards = self.row[9] == -math.inf and (sent.loss_share or pieces[0][1] > 0)
        gains_forwards = self.row[10] == math.inf and pieces[-1][1] < 0
        if sent.may_circle and (gains_backwards or gains_forwards):
            raise ValueError(f"{sent.name} gains by a flow round unrated branches, so it needs finite limits")
        (first_end, first_price), ends = pieces[0], {"from_bus": sent.bus, "to_bus": sent.to_bus}
        first = {
            "link": sent.name,
            **_limits(sent.least, first_end),
            "loss_mw": sent.loss_mw,
            "price": first_price,
        }
        further = [
            {"link": f"{sent.name}#{number}", **_limits(0, end - start), "price": price}
            for number, ((start, _), (end, price)) in enumerate(pairwise(pieces), 2)
        ]
        return constant, [ends | link | {"loss_share": sent.loss_share} for link in (first, *further)]

    def terminals(self, constant_cost: float) -> list[dict[str, Any]]:
        """A unit for each end that gives or takes reactive power. The from-end's also bears the constant cost."""
        row = self.row
        ends = (("from", row[0], row[7], *row[11:13], constant_cost), ("to", row[1], row[8], *row[13:15], 0))
        return [
            {"unit": f"{self.sent.name}-{end}", "bus": bus, "p_min": 0, "p_max": 0, "no_load_cost": cost}
            | {"q_min": q_min, "q_max": q_max, "v_set": v_set or 1}
            for end, bus, v_set, q_min, q_max, cost in ends
            if q_min or q_max or cost
        ]


def _limits(least: float, most: float) -> dict[str, float]:
    limit = {"limit": max(abs(least), abs(most))}
    return limit if least == -most else limit | {"mw_min": least, "mw_max": most}


def _pieces(cost: list[float], least: float, most: float) -> tuple[float, list[tuple[float, float]]]:
    """The upper end and price of each piece within the range, and what the first piece's line gives at 0 MW."""
    at_zero, blocks = blocks_of(cost, least, most)
    if any("price_end" in block for block in blocks):
        raise ValueError("a DC line's cost cannot be quadratic; give a linear or piecewise linear one instead")
    pieces: list[tuple[float, float]] = []
    start, at_least = min(least, 0), at_zero
    for block in blocks:
        end, price = start + block["mw"], block["price"]
        at_least += price * (min(max(least, start), end) - min(max(0, start), end))
        if start < most and end > least:
            if pieces and price < pieces[-1][1]:
                raise ValueError("the slope of a DC line's cost must not fall")
            if pieces and price == pieces[-1][1]:
                pieces.pop()
            pieces.append((end, price))
        start = end
    pieces = [*pieces[:-1], (most, pieces[-1][1] if pieces else 0.0)]
    # Rounded, so that a cost through the origin leaves no constant.
    return round(at_least - pieces[0][1] * least, 6), pieces
