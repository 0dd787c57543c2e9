"""An owner's bids, as its strategy makes them in the window."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gateclose._errors import InputError, PluginError, suggest
from gateclose.case import rows
from gateclose.case.bids import Submission, submissions
from gateclose.case.case import Case
from gateclose.case.true_costs import at_true_cost
from gateclose.market.day import Day
from gateclose.market.registry import blame
from gateclose.timeline.schedule import Bidder


def truthful_bids(bidder: Bidder, standing: Case) -> list[Submission]:
    """One for each of the owner's units that has a cost: its true costs, and its reserve offers as they stand."""
    own = {unit.unit for unit in standing.units if unit.owner == bidder.owner}
    if not own:
        advice = suggest(bidder.owner, {unit.owner for unit in standing.units})
        raise InputError(f"no unit is owned by {bidder.owner!r}; {advice}", "bidding.strategies")
    untimed = {"submitted_at": None}
    offers = tuple(row.model_copy(update=untimed) for row in at_true_cost(standing).offers if row.unit in own)
    reserve_offers = tuple(row.model_copy(update=untimed) for row in standing.reserve_offers if row.unit in own)
    return submissions(replace(standing, offers=offers, reserve_offers=reserve_offers, demands=()))


def strategic_bids(bidder: Bidder, truthful: Sequence[Submission], day: Day, now: dt.timedelta) -> list[Submission]:
    with blame(bidder.installed):
        made = list(bidder.installed.mechanism.apply(tuple(truthful), day, bidder.options))
        own = {unit.unit for unit in day.case.units if unit.owner == bidder.owner}
        for bid in made:
            if not isinstance(bid, Submission):
                raise PluginError(f"it should give Submission records, not {type(bid).__name__}")
            if bid.role != "unit" or bid.demands or bid.resource not in own:
                raise PluginError(f"it bids for {bid.role} {bid.resource}, and may bid only for its owner's units")
        return [
            replace(
                bid,
                time=now,
                offers=tuple(_stamped(bid.offers, rows.Offer, bid, bidder.at, day.case)),
                reserve_offers=tuple(_stamped(bid.reserve_offers, rows.ReserveOffer, bid, bidder.at, day.case)),
            )
            for bid in made
        ]


def _stamped(
    given: Sequence[rows.RowT], kind: type[rows.RowT], bid: Submission, at: str, case: Case
) -> Iterator[rows.RowT]:
    """A copied row was never validated, so each is built again."""
    products = {None, *(product.product for product in case.products)}
    for cells in (dict(row) for row in given):
        if cells["unit"] != bid.resource or cells.get("product") not in products:
            raise PluginError(f"the bid of unit {bid.resource} has a row for another unit, or an unknown product")
        yield kind.model_validate(cells | {"submitted_at": at})
