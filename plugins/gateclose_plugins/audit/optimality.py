"""Marginal prices are consistent with the dispatch: at them, nobody would rather move, and nor would the grid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gateclose.plugin import AuditCheck, Finding, PlayedStage, PublishedDay, hookimpl
from gateclose_plugins.audit._cleared import CLEARING_RULES, Cleared
from gateclose_plugins.audit._cone import Place
from gateclose_plugins.audit._margins import Margins

_CHECK = "pricing.optimality"
_OPEN_COMMITMENT = "relaxed", "convex_hull"
_MOST_FINDINGS = 500
# By kind of variable: its record, and what a rise and a fall would be.
_MOVES = {
    "output": ("dispatch.csv, unit {0}", "produce more", "produce less"),
    "reserve": ("reserves.csv, unit {0}, {1}", "hold more", "hold less"),
    "demand": ("served.csv, demand {0}", "take less", "take more"),
    "shortage": ("served.csv, demand {0}", "go short", "be served"),
    "reserve shortage": ("reserve_prices.csv, region {0}, {1}", "go short", "be met"),
    "charge": ("dispatch.csv, storage {0}", "charge more", "charge less"),
    "discharge": ("dispatch.csv, storage {0}", "discharge more", "discharge less"),
    "link": ("flows.csv, link {0}", "carry more", "carry less"),
    "transfer": ("transfers.csv, {0} to {1}", "carry more", "carry less"),
}
_LIMITS = {"requirement": "reserve_prices.csv, region {0}, {1}", "outage": "outages.csv, line {0} once {1} is lost"}


def check(day: PublishedDay) -> Iterator[Finding]:
    """The optimality conditions: no small move pays at the published prices, and only full limits have a price."""
    for pricing in (stage for stage in day.stages("pricing")[-1:] if stage.rule != "highest_offer"):
        cleared, is_open = Cleared(day), pricing.rule in _OPEN_COMMITMENT
        clearing = cleared.stage
        # With the commitment open, the outages that bind are not published.
        if is_open and "outages" in clearing.result["enforces"]:
            continue
        is_plain = clearing.rule in CLEARING_RULES or "optimality" in clearing.result["enforces"]
        is_promised = "optimality" in pricing.result["enforces"] or (
            is_plain and (is_open or pricing.rule == "marginal")
        )
        is_known = is_open or cleared.awards_are_known or not cleared.buys_reserves
        found = list(_breaches(Margins(cleared, grid_only=is_open))) if is_known else []
        if not is_known or (pricing.rule == "marginal" and found and not is_promised):
            cause = (
                f"{clearing} may keep limits of its own" if is_known else "a later stage may have changed the awards"
            )
            yield Finding(
                _CHECK, "prices.csv", f"the prices cannot be confirmed: {cause}", None, None, str(pricing), "unverified"
            )
        if is_promised:
            culprit = str(pricing) if clearing.rule in CLEARING_RULES else f"{pricing}, after {clearing}"
            yield from (replace(finding, mechanism=culprit) for finding in found)
        elif found:
            yield _departure(found, pricing if pricing.rule != "marginal" else clearing)


def _departure(found: list[Finding], stage: PlayedStage) -> Finding:
    message = found[0].message + f", and {len(found) - 1} more like it" * (len(found) > 1)
    return replace(found[0], message=message, mechanism=f"{stage} does not enforce optimality", severity="note")


def _breaches(margins: Margins) -> Iterator[Finding]:
    cone, cleared = margins.cone, margins.cleared
    for place, price in cone.idle_limits:
        message = "a shadow price is negative" if price < 0 else "a limit that does not bind has a price"
        yield Finding(_CHECK, _record(_LIMITS.get(place.kind, "flows.csv, line {0}"), place), message, 0, price)
    move, (earned, doubt) = cone.gainful(), cone.earnings()
    asked = np.where(move > 0, cone.next_price, cone.last_price)
    gain = np.where(abs(move) > 1e-7, np.sign(move) * (earned - np.where(move, asked, 0)) - doubt, 0)
    has_margin = cleared.stage.options.get("loss_margin") and any(line.r for line in cleared.case.lines)
    for number in np.argsort(-gain, kind="stable")[: min((gain > 0).sum(), _MOST_FINDINGS)].tolist():
        place, rises = cone.variable(number), move[number] > 0
        if place.kind in _MOVES:
            record, *ways = _MOVES[place.kind]
            message = f"at these prices it would rather {ways[not rises]}"
            finding = Finding(_CHECK, _record(record, place), message, float(asked[number]), float(earned[number]))
            # An auction that keeps a margin for losses may hold demand back to do so.
            is_held_back = has_margin and place.kind in ("demand", "shortage", "reserve shortage")
            yield replace(finding, severity="note") if is_held_back else finding
        else:
            price = cone.price[margins.grid.balance[margins.grid.buses.index(place.name), place.period - 1]]
            due = None if cleared.network == "ac" else float(price + earned[number])
            message = "the price does not follow from those around it and the shadow prices"
            yield Finding(_CHECK, _record("prices.csv, bus {0}", place), message, due, float(price))
    if margins.units and cleared.buys_reserves:
        yield from _reserve_prices(margins)


def _reserve_prices(margins: Margins) -> Iterator[Finding]:
    """A unit's price is the sum over its requirements, and covers its offer and its opportunity cost."""
    assert margins.units
    cleared, doubt = margins.cleared, 10 * margins.cone.price_doubt
    due = dict(zip(margins.units.offers, margins.reserve_price.tolist(), strict=True))
    listed = {
        (row["unit"], row["product"], row["period"])
        for row in (*cleared.day.rows("reserves"), *cleared.day.rows("unawarded"))
    }
    for place, t in np.argwhere(margins.reserve_price > doubt).tolist():
        key = margins.units.offers[place]
        if (*key, t + 1) not in listed and any(block.mw for block in cleared.reserve_offers[key][t]):
            record = f"unawarded.csv, unit {key[0]}, {key[1]}, period {t + 1}"
            yield Finding(_CHECK, record, "the offer's price is not published", due[key][t])
    importers = {unit.unit for unit in cleared.case.units if unit.tie_line}
    for name in ("reserves", "unawarded"):
        for row in (row for row in cleared.day.rows(name) if (row["unit"], row["product"]) in due):
            key, t = (row["unit"], row["product"]), row["period"] - 1
            record = f"{name}.csv, unit {row['unit']}, {row['product']}, period {t + 1}"
            if abs(due[key][t] - row["price"]) > doubt:
                yield Finding(
                    _CHECK, record, "the price is not the sum over its requirements", due[key][t], row["price"]
                )
            if row["tie_charge"] and row["unit"] not in importers:
                yield Finding(_CHECK, record, "a unit with no tie line has a tie charge", 0, row["tie_charge"])
            if row.get("mw", 0) > margins.cone.near_mw:
                most = row["price"] - row["tie_charge"] - cleared.reserve_margin(*key, t, -margins.cone.near_mw)
                if not -doubt <= row["opportunity_cost"] <= max(most, 0) + doubt:
                    message = "the opportunity cost is no part of the price above the offer"
                    yield Finding(_CHECK, record, message, most, row["opportunity_cost"])


def _record(form: str, place: Place) -> str:
    names = place.name if isinstance(place.name, tuple) else (place.name,)
    return f"{form.format(*names)}, period {place.period}"


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(_CHECK, check, verifies=[("pricing", "marginal", "prices")])
