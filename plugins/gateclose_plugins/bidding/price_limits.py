"""A price cap and a price floor on bids."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from gateclose.plugin import BidRule, Day, Options, Submission, hookimpl


class PriceLimits(Options):
    price_cap: float | None = None
    """The highest price in an energy offer, a demand bid or a reserve offer."""
    price_floor: float | None = None
    """The lowest price in an energy offer or a demand bid."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.price_cap is not None and self.price_floor is not None and self.price_floor > self.price_cap:
            raise ValueError(f"price_floor, {self.price_floor:g}, is above price_cap, {self.price_cap:g}")
        return self


def judge(submission: Submission, day: Day, limits: PriceLimits) -> str | None:
    """Reject a submission with any price above the cap or below the floor."""
    asked = [price for offer in submission.offers for price in (offer.price, offer.price_end)]
    energy = [price for price in (*asked, *(bid.price for bid in submission.demands)) if price is not None]
    every = energy + [offer.price for offer in submission.reserve_offers]
    if limits.price_cap is not None and every and max(every) > limits.price_cap:
        return f"its price {max(every):g} is above the cap, {limits.price_cap:g}"
    if limits.price_floor is not None and energy and min(energy) < limits.price_floor:
        return f"its price {min(energy):g} is below the floor, {limits.price_floor:g}"
    return None


@hookimpl
def gateclose_bid_rules() -> Iterator[BidRule[PriceLimits]]:
    yield BidRule("price_limits", judge, PriceLimits)
