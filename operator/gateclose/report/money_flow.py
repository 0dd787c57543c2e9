"""Who pays each charge and who receives it, as a table and as the ribbons of a chart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from gateclose.audit.published import PublishedDay
from gateclose.market.ledger import CHARGES
from gateclose.report.charts import COLOURS, Shape

_GROUPS = {"unit": "Units", "storage": "Storage", "demand": "Demand", "right": "Rights", "operator": "Operator"}
_RIBBONS_PX, _BETWEEN_PX = 130, 34
_LEAST_DRAWN = Decimal("1e-5")
Flows = Mapping[tuple[str, str], Decimal]
"""By node and by the node at its other end."""


class Node(NamedTuple):
    name: str
    amount: Decimal
    top: float
    height: float


@dataclass(frozen=True)
class MoneyFlow:
    groups: list[str]
    table: dict[str, list[Decimal]]
    """By charge and group: what it receives, net."""
    payers: list[Node]
    charges: list[Node]
    payees: list[Node]
    ribbons: list[Shape]
    height: float
    """In pixels, as the nodes are."""


def money_flow(day: PublishedDay) -> MoneyFlow | None:
    net = defaultdict[tuple[str, str], Decimal](Decimal)
    for row in day.rows("ledger"):
        net[_GROUPS.get(row["role"], "Operator"), row["charge"]] += row["amount"]
    groups = [group for group in _GROUPS.values() if any(net[group, charge] for charge in CHARGES)]
    table = {charge: own for charge in CHARGES if any(own := [net[group, charge] for group in groups])}
    if not (whole := sum(amount for amount in net.values() if amount > 0)):
        return None
    keys, scale = [(group, charge) for group in groups for charge in table], _RIBBONS_PX / float(whole)
    sides = [{key: sign * net[key] for key in keys if sign * net[key] > whole * _LEAST_DRAWN} for sign in (-1, 1)]
    turned = [{(c, g): side[g, c] for c in table for g in groups if (g, c) in side} for side in sides]
    charges = _column(turned[1], scale)
    outer = [_column(side, scale) for side in sides]
    height = max(nodes[-1].top + nodes[-1].height for nodes in (charges, *outer) if nodes) + _BETWEEN_PX / 2
    outer = [
        [
            node._replace(top=round(node.top + (height - _BETWEEN_PX / 2 - nodes[-1].top - nodes[-1].height) / 2, 1))
            for node in nodes
        ]
        for nodes in outer
    ]
    ribbons = []
    for edge, side, back, nodes in zip((0, 100), sides, turned, outer, strict=True):
        starts, ends = _tops(side, nodes, scale), _tops(back, charges, scale)
        for (group, charge), amount in side.items():
            if (charge, group) in ends:
                path = _ribbon(edge, starts[group, charge], ends[charge, group], _pixels(amount, scale))
                ribbons.append(Shape(charge, COLOURS[CHARGES.index(charge)], path, True))
    return MoneyFlow(groups, table, outer[0], charges, outer[1], ribbons, round(height))


def _pixels(amount: Decimal, scale: float) -> float:
    return max(float(amount) * scale, 1.5)


def _column(flows: Flows, scale: float) -> list[Node]:
    nodes, top = [], _BETWEEN_PX / 1.5
    for name in dict.fromkeys(name for name, _ in flows):
        own = [amount for (node, _), amount in flows.items() if node == name]
        height = sum(_pixels(amount, scale) for amount in own)
        nodes.append(Node(name, sum(own, Decimal()), round(top, 1), round(height, 1)))
        top += height + _BETWEEN_PX
    return nodes


def _tops(flows: Flows, nodes: list[Node], scale: float) -> dict[tuple[str, str], float]:
    free, tops = {node.name: node.top for node in nodes}, {}
    for key, amount in flows.items():
        if key[0] in free:
            tops[key] = free[key[0]]
            free[key[0]] += _pixels(amount, scale)
    return tops


def _ribbon(edge: int, start: float, end: float, size: float) -> str:
    """From one edge of the chart to its middle."""
    inner, middle = (34, 50.3) if edge == 0 else (66, 50)
    bend = (edge + inner) / 2
    upper = f"M{edge} {start:.1f}C{bend} {start:.1f} {bend} {end:.1f} {inner} {end:.1f}H{middle}"
    return f"{upper}v{size:.1f}H{inner}C{bend} {end + size:.1f} {bend} {start + size:.1f} {edge} {start + size:.1f}Z"
