"""Settlement at the published prices. Reserves follow Wu et al. (2004)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateclose.plugin import Day, Options, Outcome, SettlementMethod, Transaction, cents, hookimpl, priced


def settle(day: Day, options: Options) -> Outcome:
    """Pay and charge the cleared energy at its bus's price, and reserves at theirs. Corrections are paid apart."""
    return Outcome(transactions=[*_energy(day), *_reserves(day)])


def _energy(day: Day) -> Iterator[Transaction]:
    arrays, cleared, price = day.arrays, day.clearing.dispatch, day.prices.bus
    sellers = day.accounts("unit") + day.accounts("storage")
    sold_mwh = np.concatenate([cleared.mw, cleared.storage_mw]) * arrays.period_hours
    selling_price = price[np.concatenate([arrays.units.bus, arrays.storage.bus])]
    shed_mw = day.dispatch.shortage_mw - cleared.shortage_mw
    bought_mwh, buying_price = (cleared.served_mw - shed_mw) * arrays.period_hours, price[arrays.demands.bus]
    for t in range(arrays.periods):
        sales = priced(sellers, "energy", sold_mwh[:, t], selling_price[:, t])
        purchases = priced(day.accounts("demand"), "energy", -bought_mwh[:, t], buying_price[:, t])
        yield Transaction.against_surplus(t + 1, "energy", sales + purchases)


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
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("market_price", settle, gives=("energy_settled",))
