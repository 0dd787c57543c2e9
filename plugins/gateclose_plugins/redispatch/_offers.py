"""What the redispatch rules share: the offers to move, and the payments for the moves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gateclose.plugin import (
    LIMITS,
    Correction,
    Curves,
    Day,
    Floats,
    Limit,
    Notice,
    Transaction,
    by_period,
    priced,
    total,
)
from gateclose.toolkit import Problem, Solution
from gateclose_plugins._corrections import Bill, CorrectionOptions, changes_of_status, moving_problem, open_gap
from gateclose_plugins._notices import SOME_MW, in_periods, periods_of, security_notices


class RedispatchOptions(CorrectionOptions):
    contingencies: Literal["none", "n-1"] = "none"
    """`n-1` brings each line within its emergency limit after any outage. A secure clearing stays so."""


def enforced(options: RedispatchOptions) -> list[Limit]:
    return [*LIMITS, "outages"] if options.contingencies == "n-1" else list(LIMITS)


@dataclass(frozen=True)
class Moves:
    """By unit or demand, and period. Up is more power for the grid, so a demand moves up by taking less."""

    up_price: Floats
    """Received for each MWh. NaN where there is no offer, as is `down_price`."""
    down_price: Floats
    """Paid for each MWh."""
    up_mw: Floats
    down_mw: Floats

    def curves(self, start_mw: Floats, up_price: Floats, down_price: Floats) -> tuple[Curves, Curves]:
        """Below and above `start_mw`, at these prices."""
        return flat(start_mw - self.down_mw, self.down_mw, down_price), flat(start_mw, self.up_mw, up_price)


def flat(floor_mw: Floats, width_mw: Floats, price: Floats) -> Curves:
    return Curves(floor_mw, width_mw[..., None], np.nan_to_num(price)[..., None], np.zeros((*price.shape, 1)))


def unit_moves(day: Day) -> Moves | None:
    """None if no unit has made an offer to move, in which case the energy offers serve."""
    if not any(offer.unit for offer in day.case.redispatch_offers):
        return None
    arrays, mw, on = day.arrays, day.dispatch.mw, day.dispatch.on
    up_price, down_price, up_mw, down_mw = _table(day, "unit", arrays.units.names)
    room_up = arrays.offers.between(mw, arrays.units.p_max).width_mw.sum(axis=-1)
    offered, room_down = on & ~np.isnan(up_price), np.maximum(mw - arrays.units.p_min, 0)
    return Moves(up_price, down_price, np.fmin(room_up, up_mw) * offered, np.fmin(room_down, down_mw) * offered)


def demand_moves(day: Day) -> Moves:
    """With no MW stated, a demand can give up all that it bought, and take what it bid for and did not get."""
    demands, dispatch = day.arrays.demands, day.dispatch
    up_price, down_price, up_mw, down_mw = _table(day, "demand", demands.names)
    unbought = demands.fixed_mw + demands.block_mw.sum(axis=2) - dispatch.served_mw - dispatch.shortage_mw
    up_mw = np.fmin(np.maximum(dispatch.served_mw, 0), up_mw)
    down_mw = np.where(np.isnan(down_mw), np.maximum(unbought, 0), down_mw)
    return Moves(up_price, down_price, up_mw * ~np.isnan(up_price), down_mw * ~np.isnan(up_price))


def buy_backs(day: Day) -> Curves:
    """By demand with no offer to move: the priced blocks that it bought, from the one it values least."""
    demands, dispatch = day.arrays.demands, day.dispatch
    width_mw, price = (np.pad(blocks, ((0, 0), (0, 0), (0, 1))) for blocks in (demands.block_mw, demands.block_price))
    bought_mw = (dispatch.served_mw + dispatch.shortage_mw - demands.fixed_mw) * np.isnan(demand_moves(day).up_price)
    filled_mw = np.clip(bought_mw[..., None] - (np.cumsum(width_mw, axis=2) - width_mw), 0, width_mw)
    return Curves(np.zeros(bought_mw.shape), filled_mw[..., ::-1], price[..., ::-1], np.zeros(price.shape))


def _table(day: Day, role: str, names: tuple[str, ...]) -> Floats:
    table = np.full((4, len(names), day.arrays.periods), np.nan)
    offers = by_period(day.case.redispatch_offers, lambda offer: getattr(offer, role), day.arrays.periods)
    for index, name in enumerate(names):
        for t, found in enumerate(offers.get(name, [])):
            for offer in found:
                table[:, index, t] = np.array([offer.up_price, offer.down_price, offer.up_mw, offer.down_mw], float)
    return table


def redispatch_problem(
    day: Day, units: tuple[Curves, Curves], demands: tuple[Curves, Curves], options: RedispatchOptions
) -> Problem:
    response = demands[0].then(demands[1])
    return replace(
        moving_problem(day, *units),
        demand_response=response if response.width_mw.any() else None,
        secure=options.contingencies == "n-1" or "outages" in day.enforced,
    )


def with_storage(day: Day, problem: Problem) -> list[Problem]:
    """The problem with leave to move stores, as little as will do. They are settled at the auction's prices."""
    priced_in = sum(event.kind == "stage_finished" and event.data["stage"] == "pricing" for event in day.events)
    if not day.arrays.storage.names or not 0 < priced_in == day.stages.count("pricing"):
        return []
    return [replace(problem, storage_move_cost=10 * dearest_move(problem))]


def dearest_move(problem: Problem) -> float:
    """More than any MW of a unit's move weighs."""
    supply = problem.supply
    return 100 + float(abs(supply.price + supply.slope * supply.width_mw).max())


def correction(day: Day, solution: Solution) -> Correction:
    """Each move is paid at its own price, or along the energy offer, and demand pays the net."""
    moved = solution.dispatch
    notices = [*security_notices(solution), *changes_of_status(day, moved, "relieve the congestion")]
    notices += open_gap(solution)
    for name, flags in zip(
        day.arrays.storage.names, abs(moved.storage_mw - day.dispatch.storage_mw) > SOME_MW, strict=True
    ):
        if periods := periods_of(flags):
            message = f"units cannot relieve the congestion, so storage {name} moves {in_periods(periods)}"
            notices.append(
                Notice(f"{message}, at the auction's prices", "storage_moved", {"storage": name, "periods": periods})
            )
    taken_back = (day.dispatch.served_mw - moved.served_mw - moved.shortage_mw + day.dispatch.shortage_mw) > SOME_MW
    for name, flags in zip(day.arrays.demands.names, taken_back & np.isnan(demand_moves(day).up_price), strict=True):
        if periods := periods_of(flags):
            message = f"units cannot relieve the congestion, so {name} is bought back at its bid {in_periods(periods)}"
            notices.append(Notice(message, "demand_bought_back", {"demand": name, "periods": periods}))
    return Correction(dispatch=moved, transactions=list(_transactions(day, solution)), notices=notices)


def _transactions(day: Day, solution: Solution) -> Iterator[Transaction]:
    base, moved, units, demands = day.dispatch, solution.dispatch, unit_moves(day), demand_moves(day)
    bill, unit_price = Bill(day, moved, "redispatch"), np.full(base.mw.shape, np.nan)
    if units:
        unit_price = np.where(base.on & moved.on, np.where(bill.mwh > 0, units.up_price, units.down_price), np.nan)
    before, after = (dispatch.served_mw.round(6) + dispatch.shortage_mw.round(6) for dispatch in (base, moved))
    given_up_mwh = np.where(abs(before - after) > 1.5e-6, before - after, 0) * day.arrays.period_hours
    given_up_mw = given_up_mwh / day.arrays.period_hours
    as_bid = buy_backs(day).cost(given_up_mw) / np.maximum(given_up_mw, 1e-9)
    demand_price = np.where(given_up_mwh > 0, demands.up_price, demands.down_price)
    demand_price = np.where(np.isnan(demand_price), as_bid, demand_price)
    stored_mwh = (moved.storage_mw.round(6) - base.storage_mw.round(6)) * day.arrays.period_hours
    for t in range(day.arrays.periods):
        paid = bill.postings(t, unit_price[:, t], "adjustment bid")
        if stored_mwh[:, t].any():
            price = day.prices.bus[day.arrays.storage.bus, t]
            paid += priced(day.accounts("storage"), "redispatch", stored_mwh[:, t], price, "auction price")
        paid += priced(day.accounts("demand"), "redispatch", given_up_mwh[:, t], demand_price[:, t], "adjustment bid")
        charged = day.share_among_demand(-total(paid), "redispatch", t + 1, dispatch=moved)
        yield Transaction.against_surplus(t + 1, "redispatch", paid + charged)
