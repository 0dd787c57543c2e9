"""What sets a marginal price: the cheapest way to serve one more MW, and the limits that stand in its way."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gateclose.plugin import Explanation, Floats, PriceExplainer, PublishedDay, hookimpl
from gateclose_plugins.audit._cleared import Cleared
from gateclose_plugins.audit._margins import Margins
from gateclose_plugins.explain._limits import contributions

_MOST_LISTED = 6
_SAME = 0.005
# By kind of variable: what a rise and a fall are.
_WORDS = {
    "output": ("unit {0} gives {mw} MW more", "unit {0} gives {mw} MW less"),
    "reserve": ("unit {0} holds {mw} MW more {1}", "unit {0} holds {mw} MW less {1}"),
    "demand": ("demand {0} takes {mw} MW less", "demand {0} takes {mw} MW more"),
    "shortage": ("demand {0} goes {mw} MW short", "demand {0} is {mw} MW less short"),
    "reserve shortage": ("{1} in {0} goes {mw} MW short", "{1} in {0} is {mw} MW less short"),
    "charge": ("storage {0} charges {mw} MW more", "storage {0} charges {mw} MW less"),
    "discharge": ("storage {0} gives {mw} MW more", "storage {0} gives {mw} MW less"),
}
_OWN_LIMITS = "capacity", "minimum", "start-up limit", "shut-down limit", "ramp up", "ramp down", "response time"
Step = dict[str, Any]


def explain_marginal(day: PublishedDay, bus: str, period: int) -> Explanation:
    """The offers that would serve one more MW, the limits that bind, and the range of prices that fit the dispatch."""
    margins = Margins(Cleared(day), explaining=True)
    price, is_sound = day.series("prices", "price", "bus")[bus][period - 1], not margins.cone.gainful().any()
    moves = [_cheapest(margins, bus, period, mw) for mw in (1, -1)]
    more, less = (None if moved is None else _steps(margins, moved) for moved in moves)
    high = None if more is None else round(sum(step["cost"] for step in more), 6) + 0.0
    low = None if less is None else 0.0 - round(sum(step["cost"] for step in less), 6)
    same = _SAME + 20 * margins.cone.price_doubt
    is_more = high is not None and (low is None or abs(high - price) <= abs(low - price) + same)
    steps, lines = more if is_more else less, []
    if steps is not None and (moved := moves[not is_more]) is not None:
        lead = f"One more MW there would cost {high:,.2f}" if is_more else f"One MW less there would save {low:,.2f}"
        lines += [f"{lead}, with every unit's status as it is:", *_listed(steps, period), *_held_by(margins, moved)]
    if (penalty := margins.cleared.shortage_price) is not None and (high is None or high > penalty + same):
        lines.append(f"One more MW of fixed demand there would go unserved, at the shortage price of {penalty:,.2f}.")
    limits = contributions(margins, bus, period)
    lines += _say_limits(margins, limits, bus, period)
    if margins.is_blind or not margins.cleared.awards_are_known:
        lines.append("A later stage replaced what was cleared, so the folder cannot show whether the price is unique.")
    elif not is_sound:
        lines.append("The day's prices are not optimal for the limits that the case states; see `gateclose audit`.")
    else:
        lines.append(_say_range(low, high, same))
        if is_more and low is not None and high is not None and high - low > same:
            lines += ["One MW less would save the lower:", *_listed(less or [], period)]
        return Explanation(lines, {"marginal": steps or [], "limits": limits, "range": [low, high]})
    return Explanation(lines, {"marginal": steps or [], "limits": limits, "range": None})


def _say_range(low: float | None, high: float | None, same: float) -> str:
    if high is None and low is None:
        return "No running unit can follow a change in its load, so any price fits the dispatch."
    if high is None:
        return f"The price is not unique: no more can be served, so any from {low:,.2f} up fits the dispatch."
    if low is None:
        return f"The price is not unique: no less can be taken, so any up to {high:,.2f} fits the dispatch."
    if high - low > same:
        return f"The price is not unique: any from {low:,.2f} to {high:,.2f} fits the dispatch."
    return "One MW less would save as much, so the price is unique."


def explain_open(day: PublishedDay, bus: str, period: int) -> Explanation:
    """The limits that bind with the commitment open, and the units whose cost with no-load comes nearest the price."""
    margins, t = Margins(Cleared(day), grid_only=True, explaining=True), period - 1
    price, limits = day.series("prices", "price", "bus"), contributions(margins, bus, period)
    lines = ["Units may be partly on when this price is found, so it can carry start-up and no-load costs."]
    setters = []
    for name, offer in day.units.items():
        own, top_mw = price[offer.unit.bus][t], min(offer.p_max[t], offer.offered_mw(t))
        at_full = (offer.energy_cost(t, top_mw) / day.case.period_hours + offer.unit.no_load_cost) / (top_mw or 1)
        asked = offer.margin(t, margins.cleared.mw[name][t])[0]
        if top_mw > 0 and min(abs(own - at_full), abs(own - asked)) < _SAME:
            what = "its offer" if abs(own - asked) < _SAME else "its mean cost at full output, with no-load"
            setters.append({"kind": "output", "name": name, "price": own})
            lines += [f"  at bus {offer.unit.bus}, the price of {own:,.2f} is {name}'s: {what}"] * (
                len(setters) <= _MOST_LISTED
            )
    if not setters:
        lines.append("  it is no one offer's price, and the folder does not hold the part-loaded schedule that set it")
    return Explanation([*lines, *_say_limits(margins, limits, bus, period)], {"marginal": setters, "limits": limits})


def _cheapest(margins: Margins, bus: str, period: int, mw: int) -> Floats | None:
    """A little friction keeps rounding from making a move look free."""
    cone = margins.cone
    target, (_, friction) = np.zeros(len(cone.price)), cone.earnings()
    if margins.cleared.network not in ("ac", "lossy_dc"):
        friction = friction * cone.of_kind(*_WORDS)
    target[margins.grid.balance[margins.grid.buses.index(bus), period - 1]] = -mw
    move = cone.cheapest(cone.next_price + friction, friction - cone.last_price, np.ones(len(target), bool), target)
    return None if move is None else move.mw


def _steps(margins: Margins, moved: Floats) -> list[Step]:
    cone, steps = margins.cone, list[Step]()
    for number in np.flatnonzero(cone.of_kind(*_WORDS) & (abs(moved) > 1e-7)).tolist():
        (kind, name, period), mw = cone.variable(number), float(moved[number])
        price = float((cone.next_price if mw > 0 else cone.last_price)[number])
        where = {"kind": kind, "name": list(name) if isinstance(name, tuple) else name, "period": period}
        steps.append(where | {"mw": round(mw, 6), "price": round(price, 6), "cost": mw * price + 0.0})
    return sorted(steps, key=lambda step: (-abs(step["cost"]), -step["mw"]))


def _held_by(margins: Margins, moved: Floats) -> Iterator[str]:
    """The units' own limits that the move runs along."""
    cone, (row, variable, _) = margins.cone, margins.cone.terms
    is_touched = np.bincount(row, abs(moved[variable]), len(cone.price)) > 1e-7
    tight = np.flatnonzero(cone.of_kind(*_OWN_LIMITS, rows=True) & is_touched & (cone.sums(moved) > -1e-7))
    if limits := [f"{name}'s {kind} in period {t}" for kind, name, t in map(cone.row, tight[:_MOST_LISTED].tolist())]:
        yield f"  as it is held by {', '.join(limits)}{' and more' * (len(tight) > _MOST_LISTED)}"


def _listed(steps: list[Step], period: int) -> Iterator[str]:
    for step in steps[:_MOST_LISTED]:
        names = step["name"] if isinstance(step["name"], list) else [step["name"]]
        what = _WORDS[step["kind"]][step["mw"] < 0].format(*names, mw=f"{abs(step['mw']):,.4g}")
        when = f" in period {step['period']}" * (step["period"] != period)
        yield f"  {what}{when}" + f" at {step['price']:,.2f}: {step['cost']:+,.2f}" * ("charge" not in step["kind"])
    if rest := steps[_MOST_LISTED:]:
        yield f"  and {len(rest)} smaller moves: {sum(step['cost'] for step in rest):+,.2f}"


def _say_limits(margins: Margins, limits: list[dict[str, Any]], bus: str, period: int) -> Iterator[str]:
    day = margins.cleared.day
    congestion = day.series("prices", "congestion", "bus")[bus][period - 1]
    if margins.cleared.network in ("none", "zonal"):
        for limit in limits:
            yield f"Trade fills {limit['limit']}, so prices differ across it by {limit['shadow_price']:,.2f}."
    elif limits or abs(congestion) >= _SAME:
        yield from _say_congestion(margins, limits, congestion)
    if not limits and abs(congestion) < _SAME:
        yield "No binding limit of the network adds to it."
        if any(abs(row["congestion"]) >= _SAME for row in day.rows("prices") if row["period"] == period):
            yield "Limits do bind in this period, but congestion counts from the reference, which has this price."


def _say_congestion(margins: Margins, limits: list[dict[str, Any]], congestion: float) -> Iterator[str]:
    yield (
        f"Binding limits add {congestion:+,.2f}"
        + ", each its shadow price times the flow that a MW there adds" * bool(limits)
        + ":"
    )
    for limit in limits[:_MOST_LISTED]:
        yield "  {limit}: {shadow_price:,.2f} x {factor:.4f} = {contribution:+,.2f}".format(**limit)
    if abs(rest := congestion - sum(limit["contribution"] for limit in limits[:_MOST_LISTED])) >= _SAME:
        others = "voltage, reactive, angle and other" if margins.cleared.network == "ac" else "other"
        yield f"  {others} limits: {rest:+,.2f}"


@hookimpl
def gateclose_price_explainers() -> Iterator[PriceExplainer]:
    yield PriceExplainer("marginal", explain_marginal)
    yield from (PriceExplainer(rule, explain_open) for rule in ("relaxed", "convex_hull"))
