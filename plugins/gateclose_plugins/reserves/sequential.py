"""Sequential reserve auctions, as Wu, Rothleder, Alaywan and Papalexopoulos (2004) describe them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gateclose.plugin import Bools, CaseArrays, Day, Dispatch, Floats, Procurement, ReserveRule, hookimpl
from gateclose.toolkit import LinearProgram, Program
from gateclose_plugins._corrections import CorrectionOptions
from gateclose_plugins._notices import SOME_MW
from gateclose_plugins.reserves._after_energy import (
    NETWORK_LIMITS,
    OWN_LIMITS,
    Period,
    periods,
    procurement,
    start_more,
)


def auction_in_turn(day: Day, options: CorrectionOptions) -> Procurement:
    """Auction each product in turn, best first, from the room that is left. The dearest offer taken sets its price."""
    arrays, needs = day.arrays, day.arrays.requirements
    dispatch, markets = day.dispatch, periods(day, day.dispatch, {})
    unsold = _in_order(day)
    while unsold:
        sold = _auction(arrays, markets, dispatch, unsold)
        if (sold.reserve_shortage_mw[needs.product == unsold[0]] > SOME_MW).any():
            short_mw = sold.reserve_shortage_mw[np.isin(needs.product, unsold)]
            started = start_more(day, dispatch, short_mw, [arrays.products.names[k] for k in unsold], {}, options)
            if started is not dispatch:
                markets = periods(day, started, {})
                sold = _auction(arrays, markets, started, unsold)
        dispatch, unsold = sold, unsold[1:]
    required = np.isin(arrays.reserve_offers.product, needs.product)
    dispatch = replace(dispatch, reserve_mw=dispatch.reserve_mw * required[:, None])

    premium = np.column_stack([_premiums(arrays, market, dispatch) for market in markets])
    is_for = np.equal.outer(needs.product, np.arange(len(arrays.products.names)))
    return procurement(day, dispatch, (premium, np.einsum("zu,zk,zt->ukt", needs.members, is_for, premium)), {})


def _in_order(day: Day) -> list[int]:
    """Upward before downward, by rank, and then those with no rank by name."""
    products = sorted(day.case.products, key=lambda p: (p.direction != "up", p.rank or np.inf, p.product))
    order = (day.arrays.products.names.index(product.product) for product in products)
    return [product for product in order if product in day.arrays.requirements.product]


def _auction(arrays: CaseArrays, markets: list[Period], dispatch: Dispatch, unsold: list[int]) -> Dispatch:
    """Sell the first unsold product. The later ones get awards for now, which show whether they would be short."""
    offers, needs = arrays.reserve_offers.product, arrays.requirements.product
    on_sale, wanted = offers == unsold[0], needs == unsold[0]
    open_offers, open_needs = np.isin(offers, unsold), np.isin(needs, unsold)
    settled = ~open_offers & np.isin(offers, needs)
    award_mw, shortage_mw = dispatch.reserve_mw.copy(), dispatch.reserve_shortage_mw.copy()
    for t, market in enumerate(markets):
        awards, shortage = market.award_mw, market.shortage_mw
        market.lp.limit(awards, 0, np.where(open_offers, market.most_mw, award_mw[:, t] * settled))
        cost = (awards * (np.maximum(market.price, 0) * on_sale)).sum()
        found = market.minimise(
            awards * -1.0 * settled,
            shortage * (wanted & market.must_be_met),
            cost + (shortage * (market.shortage_price * wanted)).sum(),
            shortage * wanted,
            awards * on_sale,
            awards * (np.minimum(market.price, 0) * on_sale),
            # Among equally cheap awards, take those that leave room for the products to come.
            shortage * (open_needs & market.must_be_met),
            shortage * (market.shortage_price * open_needs),
            sharing=market.equal_offers(on_sale),
        )
        award_mw[open_offers, t], shortage_mw[open_needs, t] = found[0][open_offers], found[1][open_needs]
    return replace(dispatch, reserve_mw=award_mw, reserve_shortage_mw=shortage_mw)


def _premiums(arrays: CaseArrays, market: Period, dispatch: Dispatch) -> Floats:
    """By requirement: the least charges that cover every accepted offer. A unit is paid for each region it is in.

    A region with more than it needs adds nothing, so payments equal charges. One region has the dearest offer.
    """
    offers, needs = arrays.reserve_offers, arrays.requirements
    award_mw, short_mw = dispatch.reserve_mw[:, market.t], dispatch.reserve_shortage_mw[:, market.t]
    serves: Bools = needs.members[:, offers.unit] & np.equal.outer(needs.product, offers.product)
    binding = (market.need_mw > 0) & (serves @ award_mw + short_mw < market.need_mw + SOME_MW)
    least = market.shortage_price * (short_mw > SOME_MW)
    asking = (award_mw > SOME_MW / 2) & (market.price > 0) & serves[binding].any(axis=0)

    program = Program()
    premium = program.add_columns("premium", np.maximum(market.price.max(initial=0) * binding, least), lower=least)
    paid = premium[:, None].combined(serves[:, asking].T.astype(float))
    program.add_rows("offer", paid, lower=market.price[asking, None])
    # Where the charge is the same either way, the smaller region takes it: offers outside it were not needed.
    values = LinearProgram(program).minimise(premium * market.need_mw, premium * needs.members.sum(axis=1))
    assert values is not None
    return premium.value(values)


@hookimpl
def gateclose_reserve_rules() -> Iterator[ReserveRule[CorrectionOptions]]:
    yield ReserveRule(
        "sequential", auction_in_turn, CorrectionOptions, needs=("problem",), enforces=OWN_LIMITS, keeps=NETWORK_LIMITS
    )
