"""One price a period, from the dearest accepted offer. After Conejo et al. (2003)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateclose.plugin import CaseArrays, Clearing, Day, Floats, Options, Prices, Pricing, PricingRule, hookimpl

_ACCEPTED_MW = 5e-7


def highest_offer(day: Day, options: Options) -> Pricing:
    """Price energy, and each reserve requirement, at the dearest accepted offer. A demand bid never sets the price."""
    return Pricing(prices=highest_prices(day.arrays, day.clearing))


def highest_prices(arrays: CaseArrays, clearing: Clearing) -> Prices:
    mw = clearing.dispatch.mw
    price = _or_zero(arrays.offers.dearest_price(np.zeros_like(mw), mw).max(axis=0))
    if clearing.problem and clearing.problem.shortage_price is not None:
        short = clearing.dispatch.shortage_mw.sum(axis=0) > _ACCEPTED_MW
        price = np.where(short, np.maximum(price, clearing.problem.shortage_price), price)
    requirement, reserve = _reserve_prices(arrays, clearing)
    bus = np.tile(price, (len(arrays.buses.names), 1))
    return Prices(bus=bus, requirement=requirement, reserve=reserve)


def _reserve_prices(arrays: CaseArrays, clearing: Clearing) -> tuple[Floats, Floats]:
    """A unit is paid the highest price among its product's requirements that hold it, and at least its own offer."""
    offers, needs, names = arrays.reserve_offers, arrays.requirements, arrays.products.names
    awards = clearing.dispatch.reserve_mw
    asked = np.where(awards > _ACCEPTED_MW, offers.price, -np.inf)
    paid = np.full((len(arrays.units.names), len(names), arrays.periods), -np.inf)
    np.maximum.at(paid, (offers.unit, offers.product), asked)

    price = np.empty(needs.mw.shape)
    for need, product in enumerate(needs.product):
        name, inside = names[product], needs.members[need, offers.unit]
        own = inside & (offers.product == product)
        standing_in = inside & np.isin(offers.product, [names.index(n) for n in clearing.substitution.get(name, ())])
        covered = awards[own].sum(axis=0) >= needs.mw[need] - _ACCEPTED_MW
        price[need] = asked[own | standing_in].max(axis=0, initial=-np.inf)
        price[need, covered] = asked[own].max(axis=0, initial=-np.inf)[covered]
        if clearing.problem and name in clearing.problem.reserve_shortage_price:
            short = clearing.dispatch.reserve_shortage_mw[need] > _ACCEPTED_MW
            price[need, short] = np.maximum(price[need, short], clearing.problem.reserve_shortage_price[name])
        members = needs.members[need]
        paid[members, product] = np.maximum(paid[members, product], np.where(needs.stated[need], price[need], -np.inf))
    return _or_zero(price), _or_zero(paid)


def _or_zero(price: Floats) -> Floats:
    """With no accepted offer, the price is 0."""
    return np.where(np.isfinite(price), price, 0.0)


@hookimpl
def gateclose_pricing_rules() -> Iterator[PricingRule[Options]]:
    yield PricingRule("highest_offer", highest_offer, ignores_idle_bids=True)
