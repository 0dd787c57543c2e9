"""Settlement at each unit's own offer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_FLOOR, Decimal

import numpy as np

from gateclose.plugin import (
    Account,
    Day,
    Floats,
    Notice,
    Options,
    Outcome,
    Posting,
    SettlementMethod,
    Transaction,
    cents,
    hookimpl,
    priced,
    total,
)
from gateclose_plugins._notices import self_defeating

Carried = dict[Account, Decimal]


def settle(day: Day, options: Options) -> Outcome:
    """Pay each unit what it asked for its energy, starts and reserves, and share the bill among demand by MWh.

    Storage and negative demands ask no price, so they settle at their bus's.
    """
    carried: Carried = defaultdict(Decimal)
    return Outcome(transactions=[*_energy(day, carried), *_reserves(day, carried)], notices=list(_uncollected(day)))


def _uncollected(day: Day) -> Iterator[Notice]:
    parts = day.surplus_parts
    for key, amounts in (
        ("congestion_rent", parts.congestion_rent),
        ("over_collected_losses", parts.over_collected_losses),
    ):
        if amount := cents(amounts.sum()):
            cause = "is only what the published prices would raise: under pay_as_bid nobody collects it"
            yield self_defeating(f"the summary's {key}, {amount:,}, {cause}")


def _evened(postings: list[Posting], carried: Carried) -> Iterator[Posting]:
    """Each unit's rounding is carried to its next posting, so that its day comes to its offer."""
    for posting in postings:
        exact = (posting.quantity or 0) * (posting.price or 0) + carried[posting.account]
        amount = (exact + Decimal("0.005")).quantize(Decimal("0.01"), ROUND_FLOOR)
        carried[posting.account] = exact - amount
        yield posting._replace(amount=amount)


def _energy(day: Day, carried: Carried) -> Iterator[Transaction]:
    arrays, cleared, units = day.arrays, day.clearing.dispatch, day.accounts("unit")
    mwh, fixed_cost = cleared.mw * arrays.period_hours, arrays.commitment_cost(cleared)
    # Rounded as a running total, so that the day's cents do not pile up.
    fixed_cost = np.diff(np.cumsum(fixed_cost, axis=1).round(2), axis=1, prepend=0)
    asked, takers = _mean(arrays.energy_cost(cleared), mwh), day.accounts("storage") + day.accounts("demand")
    taken_mwh = np.concatenate([cleared.storage_mw, np.maximum(-cleared.served_mw, 0)]) * arrays.period_hours
    price = day.prices.bus[np.concatenate([arrays.storage.bus, arrays.demands.bus])]
    for t in range(arrays.periods):
        paid = list(_evened(priced(units, "energy", mwh[:, t], asked[:, t], "as offered"), carried))
        amounts = zip(units, map(cents, fixed_cost[:, t]), strict=True)
        paid += [Posting(unit, "energy", amount, detail="commitment") for unit, amount in amounts if amount]
        paid += priced(takers, "energy", taken_mwh[:, t], price[:, t])
        yield Transaction.against_surplus(t + 1, "energy", paid + day.share_among_demand(-total(paid), "energy", t + 1))


def _reserves(day: Day, carried: Carried) -> Iterator[Transaction]:
    arrays, awards, units = day.arrays, day.dispatch, day.accounts("unit")
    held_mw = arrays.awards(awards)
    asked = _mean(arrays.awards(replace(awards, reserve_mw=awards.reserve_mw * arrays.reserve_offers.price)), held_mw)
    for t in range(arrays.periods):
        paid: list[Posting] = []
        for k in np.flatnonzero(held_mw[:, :, t].any(axis=0)):
            paid += priced(
                units, "reserve", held_mw[:, k, t] * arrays.period_hours, asked[:, k, t], arrays.products.names[k]
            )
        paid = list(_evened(paid, carried))
        charged = day.share_among_demand(-total(paid), "reserve", t + 1)
        yield Transaction.against_surplus(t + 1, "reserve", paid + charged)


def _mean(cost: Floats, quantity: Floats) -> Floats:
    mean: Floats = np.divide(cost, quantity, out=np.zeros(cost.shape), where=abs(quantity) > 1e-9)
    return mean


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("pay_as_bid", settle, gives=("energy_settled",), ignores_idle_bids=True)
