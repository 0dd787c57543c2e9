"""What the rules after clearing share: moving units from a schedule, and starting more when that is not enough."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from gateclose.plugin import Bools, Charge, Curves, Day, Dispatch, Floats, Notice, Options, Posting, cents, priced
from gateclose.toolkit import Effort, Problem, Solution, solve
from gateclose_plugins._notices import SOME_MW, in_periods, periods_of


class CorrectionOptions(Options):
    gap: float | None = Field(None, ge=0, lt=1)
    """If more units start, choose them to within this part of the day's bid cost. By default, the clearing's gap."""
    time_limit_s: float | None = Field(None, gt=0)
    """End the event within this long, with the best choice of such units so far."""


def effort(day: Day, options: CorrectionOptions) -> Effort:
    started = (event.data for event in day.events if event.kind == "stage_started")
    asked = [stage["options"].get("gap") for stage in started if stage["stage"] == "clearing"][-1]
    usual = asked if isinstance(asked, int | float) else Effort().gap
    return Effort(gap=usual if options.gap is None else options.gap, time_limit_s=options.time_limit_s)


def move(day: Day, problem: Problem, options: CorrectionOptions, *looser: Problem) -> Solution:
    """With the running units alone; or else with more; or else by the looser problems; or else by serving less."""
    attempts = [problem.committed(problem.must_be_on), problem, *looser]
    return solve(*attempts, *shedding(day, attempts[-1]), effort=effort(day, options))


def shedding(day: Day, problem: Problem) -> list[Problem]:
    """The problem with leave to serve less, if the clearing prices that."""
    price = day.clearing.problem.shortage_price if day.clearing.problem else None
    if price is None:
        return []
    # A MW shed must weigh more than moving a store to save it, which can take several MW.
    return [replace(problem, shortage_price=max(price, 20 * (problem.storage_move_cost or 0)))]


def moving_problem(day: Day, down: Curves, up: Curves, base: Dispatch | None = None) -> Problem:
    """Running units move along `down` and `up`, which meet at their output, and any other may start as it bid.

    Demand, storage and reserve awards stay as they are, and the clearing's extensions still hold. The objective is the
    schedule's own bid cost plus the moves, so that a gap means what it does in the clearing.
    """
    base, as_bid = base or day.dispatch, Problem.as_bid(day.arrays)
    moving = down.then(up)
    at_floor = -(down.width_mw * (down.price + down.slope * down.width_mw / 2)).sum(axis=-1)

    def where(curves: Curves, chosen: Bools) -> Curves:
        return replace(curves, width_mw=curves.width_mw * chosen[..., None])

    supply = where(moving, base.on).then(where(as_bid.supply, ~base.on))
    unmoved = day.arrays.offers.cost(base.mw) + day.arrays.units.no_load_cost[:, None]
    return replace(
        as_bid,
        supply=replace(supply, floor_mw=np.where(base.on, moving.floor_mw, as_bid.supply.floor_mw)),
        running_cost=np.where(base.on, unmoved + at_floor, as_bid.running_cost),
        must_be_on=base.on,
        may_be_on=as_bid.may_be_on | base.on,
        held=base,
        extensions=day.clearing.problem.extensions if day.clearing.problem else (),
    )


def open_gap(solution: Solution) -> Iterator[Notice]:
    """Where a search for more units stopped short of a proof, so that a comparison can allow for it."""
    if solution.bound is not None and (amount := round(solution.objective - solution.bound, 2)) > 0:
        message = f"the choice of units is proven to within {amount:,.2f} of the best"
        yield Notice(message, "unproven", {"amount": amount})


class Bill:
    """What the move from the day's schedule to `moved` costs at the units' own offers."""

    def __init__(self, day: Day, moved: Dispatch, charge: Charge) -> None:
        arrays, base = day.arrays, day.dispatch
        self._accounts, self._charge = day.accounts("unit"), charge
        self.mwh: Floats = (moved.mw.round(6) - base.mw.round(6)) * arrays.period_hours
        cost = arrays.energy_cost(moved) - arrays.energy_cost(base)
        exact_mwh = (moved.mw - base.mw) * arrays.period_hours
        self._mean_price = np.divide(cost, exact_mwh, out=np.zeros_like(cost), where=abs(exact_mwh) > 1e-9)
        self._commitment = arrays.commitment_cost(moved) - arrays.commitment_cost(base)

    def postings(self, t: int, price: Floats, detail: str) -> list[Posting]:
        """For period index `t`. Energy goes at `price`, by unit, and as offered where that is NaN; so do starts."""
        as_offered, mwh = np.isnan(price), self.mwh[:, t]
        amounts = zip(self._accounts, map(cents, self._commitment[:, t]), strict=True)
        return [
            *priced(self._accounts, self._charge, mwh * ~as_offered, np.nan_to_num(price), detail),
            *priced(self._accounts, self._charge, mwh * as_offered, self._mean_price[:, t], "as offered"),
            *(Posting(account, self._charge, amount, detail="commitment") for account, amount in amounts if amount),
        ]


def changes_of_status(day: Day, moved: Dispatch, purpose: str) -> Iterator[Notice]:
    started = moved.on & ~day.dispatch.on
    for unit in np.flatnonzero(started.any(axis=1)):
        name, periods = day.arrays.units.names[unit], periods_of(started[unit])
        message = f"{name} also runs {in_periods(periods)}, paid as bid, to {purpose}"
        yield Notice(message, "unit_started", {"unit": name, "periods": periods})
    stopped = day.dispatch.on & ~moved.on
    for unit in np.flatnonzero(stopped.any(axis=1)):
        name, periods = day.arrays.units.names[unit], periods_of(stopped[unit])
        message = f"{name} is stopped {in_periods(periods)}, as no moves and starts alone can {purpose}"
        yield Notice(message, "unit_stopped", {"unit": name, "periods": periods})
    if (shed_mw := (moved.shortage_mw - day.dispatch.shortage_mw).sum(axis=0)).max() > SOME_MW:
        periods = periods_of(shed_mw > SOME_MW)
        message = f"units cannot {purpose}, so {shed_mw.sum() * day.arrays.period_hours:,.6g} MWh more goes unserved"
        yield Notice(f"{message}, {in_periods(periods)}", "shortage", {"periods": periods})
