"""Three ways for an owner to bid: at cost, at a mark-up, or with a steep tip."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pydantic import Field

from gateclose.plugin import BiddingStrategy, Day, Offer, Options, Submission, by_period, hookimpl


class MarkupOptions(Options):
    markup: float = Field(0.1, ge=-1, le=1e6)
    """The part of its size that is added to each price."""


class HockeyStickOptions(Options):
    share: float = Field(0.1, gt=0, le=1)
    """The part of the owner's capacity in each period, dearest first, that is marked up."""
    markup: float = Field(2, ge=0, le=1e6)
    """The part of its size that is added to the price of those MW."""


def truthful(at_cost: Sequence[Submission], day: Day, options: Options) -> Sequence[Submission]:
    """Offer energy at true cost."""
    return at_cost


def markup(at_cost: Sequence[Submission], day: Day, options: MarkupOptions) -> Iterator[Submission]:
    """Offer all energy at true cost plus a mark-up."""
    for bid in at_cost:
        yield replace(bid, offers=tuple(_marked_up(offer, options.markup) for offer in bid.offers))


def hockey_stick(at_cost: Sequence[Submission], day: Day, options: HockeyStickOptions) -> Iterator[Submission]:
    """Offer most energy at true cost, and the owner's dearest MW far above it."""
    arrays, names = day.arrays, [bid.resource for bid in at_cost]
    stacks = by_period((offer for bid in at_cost for offer in bid.offers), lambda offer: offer.unit, arrays.periods)
    made: dict[str, list[Offer]] = {name: [] for name in names}
    for t in range(arrays.periods):
        usable: dict[str, list[Offer]] = {}
        for name, by_time in stacks.items():
            unit = arrays.units.names.index(name)
            usable[name] = _cut(by_time[t], arrays.units.p_max[unit, t] - arrays.offers.floor_mw[unit, t])[0]
        for name, tip_mw in _tips(usable, options.share).items():
            base, tip = _cut(stacks[name][t], sum(block.mw for block in usable[name]) - tip_mw)
            blocks = [*base, *(_marked_up(block, options.markup) for block in tip)]
            made[name] += [block.model_copy(update={"period": t + 1}) for block in blocks]
    return (replace(bid, offers=tuple(made[bid.resource])) for bid in at_cost)


def _tips(stacks: dict[str, list[Offer]], share: float) -> dict[str, float]:
    """By unit: its MW among the owner's dearest. They are taken from the top of each stack."""
    tip_mw, left = dict.fromkeys(stacks, 0.0), {name: list(stack) for name, stack in stacks.items() if stack}
    wanted_mw = share * sum(block.mw for stack in stacks.values() for block in stack)
    while wanted_mw > 1e-9 and (offering := [name for name in left if left[name]]):
        name = max(offering, key=lambda name: _last_price(left[name][-1]))
        taken_mw = min(left[name].pop().mw, wanted_mw)
        tip_mw[name], wanted_mw = tip_mw[name] + taken_mw, wanted_mw - taken_mw
    return tip_mw


def _cut(stack: Sequence[Offer], mw: float) -> tuple[list[Offer], list[Offer]]:
    """The first `mw` of the blocks, and the rest."""
    below, above = [], []
    for block in stack:
        if mw >= block.mw - 1e-9:
            below.append(block)
        elif mw <= 1e-9:
            above.append(block)
        else:
            price = block.price + (_last_price(block) - block.price) * mw / block.mw
            below.append(block.model_copy(update={"mw": mw, "price_end": None if block.price_end is None else price}))
            above.append(block.model_copy(update={"mw": block.mw - mw, "price": price}))
        mw -= block.mw
    return below, above


def _last_price(block: Offer) -> float:
    return block.price if block.price_end is None else block.price_end


def _marked_up(offer: Offer, part: float) -> Offer:
    prices = {"price": offer.price, "price_end": offer.price_end}
    return offer.model_copy(update={key: p + part * abs(p) for key, p in prices.items() if p is not None})


@hookimpl
def gateclose_bidding_strategies() -> Iterator[BiddingStrategy[Any]]:
    yield BiddingStrategy("truthful", truthful)
    yield BiddingStrategy("markup", markup, MarkupOptions)
    yield BiddingStrategy("hockey_stick", hockey_stick, HockeyStickOptions)
