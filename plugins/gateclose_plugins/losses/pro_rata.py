"""Losses shared pro rata, after Conejo, Galiana, Arroyo, García-Bertrand, Chua and Huneault (2003)."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal

from pydantic import Field

from gateclose.plugin import Correction, Day, Dispatch, LossRule, Posting, cents, hookimpl, shared, total
from gateclose_plugins._corrections import CorrectionOptions
from gateclose_plugins.losses._supply import ENFORCED, Levy, buy_losses


class ProRataOptions(CorrectionOptions):
    generator_share: float = Field(0.5, ge=0, le=1)
    """The part of the cost that generators bear. Demand bears the rest."""


def share_losses(day: Day, options: ProRataOptions) -> Correction:
    """Buy the losses of an AC power flow, and share their cost by MWh produced and served."""

    def levy_for(moved: Dispatch) -> Levy:
        def levy(t: int, amount: Decimal) -> list[Posting]:
            generators_part = cents(float(amount) * options.generator_share)
            produced_mwh = day.dispatch.mw[:, t] * day.arrays.period_hours
            postings = shared(generators_part, day.accounts("unit"), "losses", produced_mwh, "share")
            return postings + day.share_among_demand(amount - total(postings), "losses", t + 1, "share", moved)

        return levy

    return buy_losses(day, options, levy_for)


@hookimpl
def gateclose_loss_rules() -> Iterator[LossRule[ProRataOptions]]:
    yield LossRule("pro_rata", share_losses, ProRataOptions, enforces=ENFORCED)
