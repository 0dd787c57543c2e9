"""The offer that set a period's one price."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import Explanation, PriceExplainer, PublishedDay, hookimpl
from gateclose_plugins.audit._cleared import Cleared
from gateclose_plugins.audit.highest_offer import accepted_prices


def explain(day: PublishedDay, bus: str, period: int) -> Explanation:
    """The dearest accepted offer, and the next one that was not needed."""
    cleared, t = Cleared(day), period - 1
    price, accepted = day.series("prices", "price", "bus")[bus][t], accepted_prices(cleared, t)
    setters = [name for name, asked in accepted.items() if abs(asked - price) < 1e-4]
    lines = ["Every bus has the price of the dearest accepted offer, and no limit of the network counts."]
    for name in setters[:6]:
        mw, offer = cleared.mw[name][t], cleared.offers[name]
        at_minimum = ", its minimum," * (mw <= offer.p_min[t] + 1e-4)
        lines.append(f"  unit {name} at bus {offer.unit.bus} clears {mw:,.6g} MW{at_minimum} and asks {price:,.2f}")
    lines += [f"  and so do {len(setters) - 6} more units"] * (len(setters) > 6)
    if short_mw := cleared.short_mw(t):
        lines.append(f"  {short_mw:,.6g} MW go unserved, so it is at least the shortage price")
    elif not accepted:
        lines.append("  no offer is accepted, so it is 0")
    unused = {
        name: offer.margin(t, cleared.mw[name][t] + 1e-4)[0]
        for name, offer in cleared.offers.items()
        if cleared.on[name][t] and cleared.mw[name][t] < min(offer.p_max[t], offer.offered_mw(t)) - 1e-4
    }
    if unused:
        name = min(unused, key=unused.__getitem__)
        lines.append(f"The cheapest unused MW of a running unit is that of {name}, at {unused[name]:,.2f}.")
    return Explanation(lines, {"marginal": [{"kind": "output", "name": name, "price": price} for name in setters]})


@hookimpl
def gateclose_price_explainers() -> Iterator[PriceExplainer]:
    yield PriceExplainer("highest_offer", explain)
