"""Settlement at the published prices. Reserves follow Wu et al. (2004)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from gateclose.plugin import (
    SURPLUS,
    Day,
    Floats,
    Ints,
    Notice,
    Options,
    Outcome,
    SettlementMethod,
    Transaction,
    cents,
    hookimpl,
    priced,
    total,
)
from gateclose_plugins._notices import in_periods


class MarketPriceOptions(Options):
    demand_price: Literal["nodal", "zonal"] = "nodal"
    """`zonal` bills each demand at the mean of its zone's prices, weighted by load."""


def settle(day: Day, options: MarketPriceOptions) -> Outcome:
    """Pay and charge the cleared energy at its bus's price, and reserves at theirs. Corrections are paid apart."""
    reserves = list(_reserves(day))
    return Outcome(transactions=[*_energy(day, options), *reserves], notices=list(_imbalance(day, reserves)))


def _energy(day: Day, options: MarketPriceOptions) -> Iterator[Transaction]:
    arrays, cleared, price = day.arrays, day.clearing.dispatch, day.prices.bus
    sellers = day.accounts("unit") + day.accounts("storage")
    sold_mwh = np.concatenate([cleared.mw, cleared.storage_mw]) * arrays.period_hours
    selling_price = price[np.concatenate([arrays.units.bus, arrays.storage.bus])]
    shed_mw = day.dispatch.shortage_mw - cleared.shortage_mw
    bought_mwh, buying_price = (cleared.served_mw - shed_mw) * arrays.period_hours, price[arrays.demands.bus]
    if options.demand_price == "zonal":
        buying_price = _load_weighted(arrays.zones.of_bus[arrays.demands.bus], bought_mwh, buying_price)
    for t in range(arrays.periods):
        sales = priced(sellers, "energy", sold_mwh[:, t], selling_price[:, t])
        purchases = priced(day.accounts("demand"), "energy", -bought_mwh[:, t], buying_price[:, t])
        yield Transaction.against_surplus(t + 1, "energy", sales + purchases)


def _load_weighted(zone: Ints, mwh: Floats, price: Floats) -> Floats:
    """A negative demand is a seller, and keeps its bus's price. So each zone pays the same in all as by bus."""
    load_mwh = np.maximum(mwh, 0).round(6)
    in_zone = zone == np.unique(zone)[:, None]
    mean = (in_zone @ (load_mwh * price.round(6))) / np.maximum(in_zone @ load_mwh, 1e-30)
    return np.where(load_mwh > 0, in_zone.T @ mean, price)


def _imbalance(day: Day, reserves: list[Transaction]) -> Iterator[Notice]:
    """A tie line's charge is congestion rent, and each product's rounding may leave a cent; neither counts."""
    left = [-total(p for p in t.postings if p.account != SURPLUS and p.detail != "tie line") for t in reserves]
    if periods := [t + 1 for t, amount in enumerate(left) if abs(amount) * 100 > len(day.arrays.products.names)]:
        net = sum(left[period - 1] for period in periods)
        message = f"demand pays {abs(net):,} {'more' if net >= 0 else 'less'} for reserves than units receive"
        data = {"amount": float(net), "periods": periods}
        yield Notice(
            f"{message}, {in_periods(periods)}; the operator's surplus takes the difference", "reserve_imbalance", data
        )


def _reserves(day: Day) -> Iterator[Transaction]:
    arrays, prices, units = day.arrays, day.prices, day.accounts("unit")
    if prices.reserve is None or prices.requirement is None:
        return
    held_mwh = arrays.awards(day.dispatch) * arrays.period_hours
    tie_charge = np.zeros(arrays.units.p_max.shape) if prices.tie_charge is None else prices.tie_charge.round(6)
    imported_mwh = held_mwh[:, arrays.products.upward].sum(axis=1) * (tie_charge != 0)
    owed = (prices.requirement.round(6) * arrays.requirements.mw).sum(axis=0) * arrays.period_hours
    awarded = np.flatnonzero(held_mwh.any(axis=(0, 2)))
    for t in range(arrays.periods):
        postings = (
            priced(units, "reserve", -imported_mwh[:, t], tie_charge[:, t], "tie line") if tie_charge.any() else []
        )
        for k in awarded:
            postings += priced(units, "reserve", held_mwh[:, k, t], prices.reserve[:, k, t], arrays.products.names[k])
        postings += day.share_among_demand(-cents(owed[t]), "reserve", t + 1)
        yield Transaction.against_surplus(t + 1, "reserve", postings)


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[MarketPriceOptions]]:
    yield SettlementMethod(
        "market_price", settle, MarketPriceOptions, gives=("energy_settled",), ignores_idle_bids=True
    )
