"""Congestion relief on adjustment bids, after Conejo, Galiana, Arroyo, García-Bertrand, Chua and Huneault (2003).

The operator minimises the value of the moves, up and down added together. Settlement nets them: a unit that moves
down keeps its auction revenue, and pays back its own price.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gateclose.plugin import (
    LIMITS,
    Correction,
    Curves,
    Day,
    Floats,
    Notice,
    RedispatchRule,
    Transaction,
    by_period,
    hookimpl,
    total,
)
from gateclose_plugins._corrections import Bill, CorrectionOptions, last_resorts, move, moving_problem

# Even a free move weighs this much, so that no unit moves without need.
_LEAST_WEIGHT = 1e-3


def redispatch(day: Day, options: CorrectionOptions) -> Correction:
    """Move running units, at the least value of their adjustment bids, until the DC flows are within limits."""
    bids = _adjustment_bids(day)
    moved = move(day, moving_problem(day, *_weights(day, bids)), options)

    bill, transactions = Bill(day, moved, "redispatch"), []
    price = np.where(day.dispatch.on, np.where(bill.mwh > 0, bids[0], bids[1]), np.nan)
    for t in range(day.arrays.periods):
        paid = bill.postings(t, price[:, t], "adjustment bid")
        charged = day.share_among_demand(-total(paid), "redispatch", t + 1)
        transactions.append(Transaction.against_surplus(t + 1, "redispatch", paid + charged))
    notices = list(last_resorts(day, moved, "relieve the congestion"))
    if any(offer.demand for offer in day.case.redispatch_offers):
        notices.append(Notice("adjustment_bids moves only units, and leaves out the offers of demands", "left_out"))
    return Correction(dispatch=moved, transactions=transactions, notices=notices)


def _adjustment_bids(day: Day) -> Floats:
    """Up price, down price, up MW and down MW, each by unit and period. A price is NaN where there is no bid."""
    names, periods = day.arrays.units.names, day.arrays.periods
    bids = np.full((4, len(names), periods), np.nan)
    offers = by_period(day.case.redispatch_offers, lambda offer: offer.unit, periods)
    for unit, name in enumerate(names):
        for t, found in enumerate(offers.get(name, [])):
            for offer in found:
                limits = (np.inf if mw is None else mw for mw in (offer.up_mw, offer.down_mw))
                bids[:, unit, t] = offer.up_price, offer.down_price, *limits
    return bids


def _weights(day: Day, bids: Floats) -> tuple[Curves, Curves]:
    """The weight of each MW below and above the schedule. A unit with no bid stays, unless no unit has one."""
    arrays, mw = day.arrays, day.dispatch.mw
    room_down = np.maximum(mw - arrays.units.p_min, 0)
    up = arrays.offers.between(mw, arrays.units.p_max)
    if any(offer.unit for offer in day.case.redispatch_offers):
        up_price, down_price, up_mw, down_mw = np.nan_to_num(bids, posinf=np.inf)
        room_down = np.minimum(room_down, down_mw)
        up = _flat(mw, np.minimum(up.width_mw.sum(axis=-1), up_mw), up_price)
    else:
        # Each further MW down an offer curve is worth less, which no LP can weigh; so all weigh as the first.
        down_price = np.nan_to_num(arrays.offers.dearest_price(arrays.units.p_min, mw), neginf=0)
    down = _flat(mw - room_down, room_down, -np.maximum(abs(down_price), _LEAST_WEIGHT))
    return down, replace(up, price=np.maximum(up.price, _LEAST_WEIGHT), slope=up.slope * (up.price >= _LEAST_WEIGHT))


def _flat(floor_mw: Floats, width_mw: Floats, price: Floats) -> Curves:
    return Curves(floor_mw, width_mw[..., None], price[..., None], np.zeros((*price.shape, 1)))


@hookimpl
def gateclose_redispatch_rules() -> Iterator[RedispatchRule[CorrectionOptions]]:
    yield RedispatchRule("adjustment_bids", redispatch, CorrectionOptions, enforces=LIMITS)
