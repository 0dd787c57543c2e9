"""Market-power mitigation: cap a pivotal supplier's offers before the market clears."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from gateclose import plugin


class Options(plugin.Options):
    allowed_markup: float = Field(0.1, ge=0)
    """How far a pivotal unit may ask above its dearest true cost, as a part of that cost."""


def pivotal_periods(arrays: plugin.CaseArrays, owner: str) -> plugin.Bools:
    """By period: whether all that the other owners offer falls short of fixed demand."""
    offered_mw = np.minimum(arrays.offers.top_mw, arrays.units.p_max).clip(0)
    others_mw = offered_mw[np.not_equal(arrays.units.owners, owner)].sum(axis=0)
    return np.asarray(others_mw < arrays.demands.fixed_mw.sum(axis=0))


def mitigate(day: plugin.Day, options: Options) -> plugin.Amendment:
    """In the periods where an owner is pivotal, cap each of its units' offers near that unit's true cost."""
    arrays, units = day.arrays, day.arrays.units
    dearest = arrays.at_true_cost.offers.dearest_price(units.p_min.clip(None, 0), units.p_max)
    is_pivotal = np.array([pivotal_periods(arrays, owner) for owner in units.owners])
    markup = options.allowed_markup * abs(np.nan_to_num(dearest, neginf=0))
    caps = np.where(is_pivotal & np.isfinite(dearest), dearest + markup, np.inf)

    offers, notices = list[plugin.Offer](), []
    for name, stacks in plugin.by_period(day.case.offers, lambda offer: offer.unit, arrays.periods).items():
        cap = caps[units.names.index(name)].tolist()
        asked = [offer.model_copy(update={"period": t + 1}) for t, stack in enumerate(stacks) for offer in stack]
        allowed = [capped(offer, cap[(offer.period or 1) - 1]) for offer in asked]
        if periods := sorted({new.period or 1 for old, new in zip(asked, allowed, strict=True) if new != old}):
            offers += allowed
            notices.append(
                plugin.Notice(f"{name} is pivotal, and capped in {len(periods)} of the periods", "mitigated")
            )
        else:
            offers += [offer for offer in day.case.offers if offer.unit == name]
    return plugin.Amendment(case=replace(day.case, offers=tuple(offers)), notices=notices)


def capped(offer: plugin.Offer, cap: float) -> plugin.Offer:
    end = None if offer.price_end is None else min(offer.price_end, cap)
    return offer.model_copy(update={"price": min(offer.price, cap), "price_end": end})


@plugin.hookimpl
def gateclose_stages() -> Iterator[plugin.Stage[Options]]:
    yield plugin.Stage("mitigation", mitigate, Options, needs=["bids"])
