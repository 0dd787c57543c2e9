"""What redispatch and loss rules share: moving units from a schedule, and starting more when that is not enough."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from gateclose.plugin import Bools, Charge, Curves, Day, Dispatch, Floats, Notice, Options, Posting, cents, priced
from gateclose.toolkit import Effort, Problem, solve


class CorrectionOptions(Options):
    gap: float = Field(0.001, ge=0, lt=1)
    """If more units must start, choose them to within this part of the day's bid cost."""


def move(day: Day, problem: Problem, options: CorrectionOptions) -> Dispatch:
    """With the running units alone; or else with more; or else, if the clearing prices it, by serving less."""
    choices = [problem.committed(problem.must_be_on), problem]
    if (cleared := day.clearing.problem) and cleared.shortage_price is not None:
        choices.append(replace(problem, shortage_price=cleared.shortage_price))
    return solve(*choices, effort=Effort(gap=options.gap)).dispatch


def moving_problem(day: Day, down: Curves, up: Curves) -> Problem:
    """Running units move along `down` and `up`, which meet at their output, and any other may start as it bid.

    Demand, storage and reserve awards stay as they are. The objective is the schedule's own bid cost plus
    the moves, so that a gap means what it does in the clearing.
    """
    base, as_bid = day.dispatch, Problem.as_bid(day.arrays)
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
    )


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


def last_resorts(day: Day, moved: Dispatch, purpose: str) -> Iterator[Notice]:
    started = moved.on & ~day.dispatch.on
    for unit in np.flatnonzero(started.any(axis=1)):
        name, periods = day.arrays.units.names[unit], (np.flatnonzero(started[unit]) + 1).tolist()
        message = f"running units cannot {purpose}, so {name} also runs in period {', '.join(map(str, periods))}"
        yield Notice(f"{message}, paid as bid", "unit_started", {"unit": name, "periods": periods})
    if (shed_mw := (moved.shortage_mw - day.dispatch.shortage_mw).sum(axis=0)).max() > 1e-6:
        periods = (np.flatnonzero(shed_mw > 1e-6) + 1).tolist()
        message = f"units cannot {purpose}, so {shed_mw.sum() * day.arrays.period_hours:,.6g} MWh more goes unserved"
        yield Notice(f"{message}, in period {', '.join(map(str, periods))}", "shortage", {"periods": periods})
