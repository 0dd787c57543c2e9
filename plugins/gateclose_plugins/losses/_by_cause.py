"""What the allocations that follow the power flow share: each resource pays for the MW of losses put down to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

import numpy as np
from pydantic import Field

from gateclose.plugin import AcState, CaseArrays, Correction, Day, Dispatch, Floats, Ints, Notice, Posting, shared
from gateclose_plugins._corrections import CorrectionOptions
from gateclose_plugins._notices import in_periods, periods_of
from gateclose_plugins.losses._supply import Levy, buy_losses

# Below this, the published figures could not show who caused a period's losses.
_LEAST_LOSS_MW = 1e-3


class SignedOptions(CorrectionOptions):
    generator_share: float | None = Field(None, ge=0, le=1)
    """If set, one amount per MWh is added on each side, so that those who inject bear this part in all."""


class Flow:
    """A solved power flow. Its resources are the units, then the stores, then the demands."""

    def __init__(self, arrays: CaseArrays, dispatch: Dispatch) -> None:
        assert dispatch.ac is not None
        self.arrays, self.dispatch = arrays, dispatch
        self.ac: AcState = dispatch.ac
        self.bus: Ints = np.concatenate([arrays.units.bus, arrays.storage.bus, arrays.demands.bus])
        self.mw: Floats = np.concatenate([dispatch.mw, dispatch.storage_mw, -dispatch.served_mw]).round(6)
        """Injected, by resource and period."""
        self.loss_mw: Floats = self.ac.from_mw + self.ac.to_mw
        """By line and period."""
        self.shunt_mw: Floats = arrays.buses.shunt_mw[:, None] * self.ac.voltage_pu**2

    def by_bus(self, values: Floats, bus: Ints) -> Floats:
        summed = np.zeros((len(self.arrays.buses.names), self.arrays.periods))
        np.add.at(summed, bus, values)
        return summed


def share_by_cause(
    day: Day, options: CorrectionOptions, caused_mw: Callable[[Flow], Floats], generator_share: float | None = None
) -> Correction:
    """`caused_mw` is by resource and period. What it leaves, such as the part of links and shunts, falls on demand."""
    accounts = day.accounts("unit") + day.accounts("storage") + day.accounts("demand")

    notices: list[Notice] = []

    def levy_for(moved: Dispatch) -> Levy:
        flow = Flow(day.arrays, moved)
        lost_mw, shares = flow.loss_mw.sum(axis=0), caused_mw(flow)
        served = np.pad(np.maximum(moved.served_mw, 0), ((len(accounts) - len(moved.served_mw), 0), (0, 0)))
        shares = shares + _spread(lost_mw - shares.sum(axis=0), served)
        if generator_share is not None:
            lacking = generator_share * lost_mw - (shares * (flow.mw > 0)).sum(axis=0)
            shares = shares + _spread(lacking, np.maximum(flow.mw, 0)) - _spread(lacking, np.maximum(-flow.mw, 0))

        if periods := periods_of((shares.clip(0).sum(axis=0) > 2 * lost_mw) & (lost_mw >= _LEAST_LOSS_MW)):
            message = "some pay more than twice what the losses cost, and others receive the rest"
            notices.append(Notice(f"{message}, {in_periods(periods)}", "large_shares", {"periods": periods}))

        def levy(t: int, amount: Decimal) -> list[Posting]:
            if lost_mw[t] < _LEAST_LOSS_MW or not served[:, t].any():
                return day.share_among_demand(amount, "losses", t + 1, "share", moved)
            return shared(amount, accounts, "losses", shares[:, t] * day.arrays.period_hours, "share", signed=True)

        return levy

    correction = buy_losses(day, options, levy_for)
    return replace(correction, notices=[*correction.notices, *notices])


def _spread(mw: Floats, weights: Floats) -> Floats:
    spread: Floats = mw * weights / np.maximum(weights.sum(axis=0), 1e-30)
    return spread
