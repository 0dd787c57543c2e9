"""What each binding limit adds to a price: its shadow price, times the flow that one more MW there puts on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gateclose.plugin import Floats
from gateclose_plugins.audit._cone import Place
from gateclose_plugins.audit._margins import Margins

_WORDS = {"limit": "line {0}", "tie": "the tie {0}, with imported reserve", "interface": "interface {0}"}
_WORDS["outage"] = "line {0} once {1} is lost"


def contributions(margins: Margins, bus: str, period: int) -> list[dict[str, Any]]:
    """Largest first. The MW comes from where the energy part is taken."""
    cone, t = margins.cone, period - 1
    if margins.cleared.network in ("none", "zonal"):
        return list(_borders(margins, period))
    priced = cone.of_kind(*_WORDS, rows=True) & ~np.isnan(cone.price)
    if not priced.any() or (mw := _delivery(margins, bus, t)) is None:
        return []
    factors = cone.sums(mw)
    rows = np.flatnonzero(priced & (abs(factors) > 1e-6)).tolist()
    found = {cone.row(row): (float(cone.price[row]), float(factors[row])) for row in rows}
    limits: list[dict[str, Any]] = [
        {
            "limit": _words(place),
            "shadow_price": price,
            "factor": round(factor, 6),
            "contribution": round(price * factor, 6),
        }
        for place, (price, factor) in found.items()
    ]
    return sorted(limits, key=lambda limit: -abs(limit["contribution"]))


def _words(place: Place) -> str:
    return _WORDS[place.kind].format(*place.name if isinstance(place.name, tuple) else [place.name])


def _borders(margins: Margins, period: int) -> Iterator[dict[str, Any]]:
    for row in margins.cleared.day.rows("transfers"):
        if row["period"] == period and row["shadow_price"]:
            start, end = (row["from_zone"], row["to_zone"])[:: 1 if row["mw"] >= 0 else -1]
            yield {"limit": f"the border from {start} to {end}", "shadow_price": row["shadow_price"]}


def _delivery(margins: Margins, bus: str, t: int) -> Floats | None:
    """The power flow of one more MW to the bus. Under AC, buses with a running unit hold their voltage."""
    cone, cleared, buses = margins.cone, margins.cleared, margins.grid.buses
    day, options = cleared.day, cleared.day.stages("pricing")[-1].options
    island = [name for name in buses if day.reference_of[name] == day.reference_of[bus]]
    weights = defaultdict[str, float](float, {options.get("reference_bus", ""): 1})
    if options.get("reference") == "load_weighted":
        for name, at in {row.demand: row.bus for row in day.case.demands}.items():
            weights[at] += max(cleared.served[name][t], 0)
    whole = sum(weights[name] for name in island)
    shares = [(weights[name] / whole if whole else name == day.reference_of[bus]) * (name in island) for name in buses]
    now = np.arange(cone.periods) == t
    source = cone.variables("source", [bus], now, now)
    cone.add(margins.grid.balance, source, -np.array(shares, dtype=float)[:, None])

    free, rows = cone.of_kind("angle", "source"), np.zeros(len(cone.price), dtype=bool)
    rows[margins.grid.balance[:, t]] = True
    if cleared.network == "ac":
        held = {unit.bus for unit in day.case.units if cleared.on[unit.unit][t] and unit.mvar_per_mw is None}
        held |= {root for root in day.reference_of.values() if all(day.reference_of[at] != root for at in held)}
        floating = [name not in held for name in buses]
        free[margins.grid.branches.voltage[floating, t]] = True
        rows[margins.grid.branches.reactive_balance[floating, t]] = True
    target, cost = np.zeros(len(rows)), np.where(free, 1e-3, np.inf)
    target[margins.grid.balance[buses.index(bus), t]] = -1
    move = cone.cheapest(cost, cost, rows, target)
    return None if move is None else move.mw
