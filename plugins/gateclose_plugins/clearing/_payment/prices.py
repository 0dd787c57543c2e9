"""The range that prices are sought in, and a day's prices from its periods' duals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gateclose import InputError
from gateclose.plugin import CaseArrays, Floats, Prices
from gateclose.toolkit import find_islands
from gateclose_plugins.clearing._payment.hour import Duals, Hour


def offer_range(arrays: CaseArrays, floor: float | None, cap: float | None) -> tuple[float, float]:
    """The least and the most that is asked. Raises InputError if the floor or the cap excludes an offer."""
    offers = arrays.offers
    ends = np.array([offers.price, offers.price + offers.slope * offers.width_mw])
    least, most = (
        np.where(offers.width_mw > 0, mw, far) for mw, far in ((ends.min(0), np.inf), (ends.max(0), -np.inf))
    )
    for key, limit, asked, sign in (("floor", floor, least, -1), ("cap", cap, most, 1)):
        if limit is not None and (sign * (asked - limit) > 1e-9).any():
            unit, t, _ = worst = np.unravel_index((sign * asked).argmax(), asked.shape)
            offer = f"the offer of unit {arrays.units.names[unit]} at {asked[worst]:g} in period {t + 1}"
            raise InputError(
                f"price_{key} = {limit:g} excludes {offer}; move it, or reject such bids with bidding.price_{key}"
            )
    return float(least.min()), float(most.max())


def day_prices(arrays: CaseArrays, hours: Sequence[Hour], duals: Sequence[Duals]) -> Prices:
    pairs, lines, islands = list(zip(hours, duals, strict=True)), len(arrays.lines.names), find_islands(arrays)
    bus: Floats = np.array([hour.bus_prices(found) for hour, found in pairs]).T
    seller, limit = (
        np.array([hour.seller_prices(found) for hour, found in pairs]).T,
        np.array([d.limit for d in duals]).T,
    )
    return Prices(
        bus=bus,
        congestion=bus - bus[islands.reference_bus[islands.of_bus]],
        line=abs(limit[:lines] - limit[lines : 2 * lines]).astype(float),
        link=abs(seller[len(arrays.units.names) :]),
        interface=limit[2 * lines :],
    )
