"""The rational buyer of reserves, as Wu, Rothleder, Alaywan and Papalexopoulos (2004) describe it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from gateclose.plugin import Bools, CaseArrays, Day, Floats, Notice, Procurement, ReserveRule, hookimpl
from gateclose_plugins._budget import Budget
from gateclose_plugins._corrections import CorrectionOptions, effort
from gateclose_plugins._notices import SOME_MW, in_periods, periods_of
from gateclose_plugins.reserves._after_energy import (
    NETWORK_LIMITS,
    OWN_LIMITS,
    Period,
    Substitution,
    lies_within,
    periods,
    procurement,
    start_more,
)
from gateclose_plugins.reserves._least_payment import LeastPayment, PriceAreas


class RationalBuyerOptions(CorrectionOptions):
    payment_nodes: int = Field(3000, ge=1)
    """The most price ranges to try for one period and direction."""


def buy_at_least_payment(day: Day, options: RationalBuyerOptions) -> Procurement:
    """Choose uniform reserve prices and awards that minimise the payment, letting better products stand in."""
    arrays, dispatch, substitution = day.arrays, day.dispatch, day.clearing.substitution
    budget, markets = Budget(effort(day, options)), periods(day, dispatch, substitution)
    shortage_mw = _shortages(markets)
    if (shortage_mw > SOME_MW).any():
        dispatch = start_more(day, dispatch, shortage_mw, arrays.products.names, substitution, options)
        markets = periods(day, dispatch, substitution)
        shortage_mw = _shortages(markets)

    offers, counts = arrays.reserve_offers, _counts_towards(arrays, substitution)
    award_mw, premium, excess = np.zeros(offers.mw.shape), np.zeros(shortage_mw.shape), np.zeros(arrays.periods)
    unit_price = np.zeros((len(arrays.units.names), len(arrays.products.names), arrays.periods))
    for t, market in enumerate(markets):
        market.lp.limit(market.shortage_mw, 0, shortage_mw[:, t])
        floor = market.shortage_price * (shortage_mw[:, t] > SOME_MW)
        areas = _areas(arrays, market, floor)
        for chosen in _separate_markets(arrays, counts):
            search = LeastPayment(market, areas, chosen)
            award_mw[:, t] += search.awards(options.payment_nodes, budget)
            excess[t] += search.excess * arrays.period_hours
        paid = areas.prices(market.price, award_mw[:, t])[areas.of_offer]
        unit_price[offers.unit, offers.product, t] = paid
        premium[:, t] = _premiums(arrays, market, counts, np.where(award_mw[:, t] > SOME_MW / 2, paid, np.inf), floor)

    dispatch = replace(dispatch, reserve_mw=award_mw, reserve_shortage_mw=shortage_mw)
    return procurement(day, dispatch, (premium, unit_price), substitution, *_unproven(excess))


def _unproven(excess: Floats) -> Iterator[Notice]:
    if found := periods_of(excess >= 0.005):
        message = f"the search reached payment_nodes or its time limit {in_periods(found)}"
        message += f", so the payment may be up to {excess.sum():,.2f} above the least"
        yield Notice(message, "unproven", {"periods": found, "amount": round(float(excess.sum()), 2)})


def _shortages(markets: list[Period]) -> Floats:
    """What no offer below the shortage price can cover. The buyer may not go short to keep a price down."""
    found = []
    for market in markets:
        shortage = market.shortage_mw
        cost = (market.award_mw * market.price).sum() + (shortage * market.shortage_price).sum()
        found.append(market.minimise(shortage * market.must_be_met, cost, shortage)[1])
    return np.column_stack(found)


def _counts_towards(arrays: CaseArrays, substitution: Substitution) -> Bools:
    """By requirement and product."""
    names = arrays.products.names
    counts = np.array([[other in substitution.get(name, (name,)) for other in names] for name in names])
    by_requirement: Bools = counts[arrays.requirements.product]
    return by_requirement


def _separate_markets(arrays: CaseArrays, counts: Bools) -> list[Bools]:
    """Upward and downward offers share no limit, so each is searched alone unless one stands in for the other."""
    upward, offered = arrays.products.upward, arrays.reserve_offers.product
    mixed = (counts & upward).any(axis=1) & (counts & ~upward).any(axis=1)
    return [np.ones(len(offered), dtype=bool)] if mixed.any() else [upward[offered], ~upward[offered]]


def _areas(arrays: CaseArrays, market: Period, floor: Floats) -> PriceAreas:
    offers, needs = arrays.reserve_offers, arrays.requirements
    inside = (
        needs.members[:, offers.unit] & np.equal.outer(needs.product, offers.product) & (market.need_mw > 0)[:, None]
    )
    kinds, of_offer = np.unique(np.column_stack([offers.product, inside.T]), axis=0, return_inverse=True)
    product, regions = kinds[:, 0], kinds[:, 1:] > 0
    no_less = np.equal.outer(product, product) & lies_within(regions).T
    return PriceAreas(of_offer, no_less, (regions * floor).max(axis=1, initial=0))


def _premiums(arrays: CaseArrays, market: Period, counts: Bools, paid: Floats, floor: Floats) -> Floats:
    """A requirement costs the lowest price paid for its product in its region; if none was bought, for a stand-in.

    It is published as a premium on the regions around it. `paid` is by offer, and infinite where there is no award.
    """
    offers, needs = arrays.reserve_offers, arrays.requirements
    inside, own = needs.members[:, offers.unit], np.equal.outer(needs.product, offers.product)
    own_price, any_price = (
        np.where(inside & kind, paid, np.inf).min(axis=1, initial=np.inf) for kind in (own, counts[:, offers.product])
    )
    price = np.maximum(np.nan_to_num(np.where(np.isfinite(own_price), own_price, any_price), posinf=0), floor)
    around = lies_within(needs.members) & np.equal.outer(needs.product, needs.product)
    premium = np.zeros(len(price))
    for need in np.lexsort((-market.need_mw, -needs.members.sum(axis=1))):
        premium[need] = max(price[need] - premium[around[need]].sum(), 0) * (market.need_mw[need] > 0)
    return premium


@hookimpl
def gateclose_reserve_rules() -> Iterator[ReserveRule[RationalBuyerOptions]]:
    yield ReserveRule(
        "rational_buyer",
        buy_at_least_payment,
        RationalBuyerOptions,
        needs=("problem",),
        enforces=OWN_LIMITS,
        keeps=NETWORK_LIMITS,
    )
