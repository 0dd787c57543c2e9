"""Losses shared pro rata, after Conejo, Galiana, Arroyo, García-Bertrand, Chua and Huneault (2003)."""

from __future__ import annotations

from collections.abc import Iterator

from pydantic import Field

from gateclose.plugin import (
    LIMITS,
    Correction,
    Day,
    LossRule,
    Notice,
    Transaction,
    cents,
    hookimpl,
    shared,
    total,
)
from gateclose_plugins._corrections import Bill, CorrectionOptions, changes_of_status
from gateclose_plugins.losses._supply import loss_price, supply_losses


class ProRataOptions(CorrectionOptions):
    generator_share: float = Field(0.5, ge=0, le=1)
    """The part of the cost that generators bear. Demand bears the rest."""


def share_losses(day: Day, options: ProRataOptions) -> Correction:
    """Buy the losses of an AC power flow, and share their cost by MWh produced and served."""
    arrays = day.arrays
    if not arrays.lines.r.any():
        return Correction(dispatch=day.dispatch, notices=[Notice("no line has resistance, so there are no losses")])
    moved = supply_losses(day, options)
    bill, price, transactions = Bill(day, moved, "losses"), loss_price(day, moved), []
    for t in range(arrays.periods):
        postings = bill.postings(t, price[:, t], "supplied")
        generators_part = cents(-float(total(postings)) * options.generator_share)
        produced_mwh = day.dispatch.mw[:, t] * arrays.period_hours
        postings += shared(generators_part, day.accounts("unit"), "losses", produced_mwh, "share")
        postings += day.share_among_demand(-total(postings), "losses", t + 1, "share", moved)
        transactions.append(Transaction.against_surplus(t + 1, "losses", postings))
    return Correction(
        dispatch=moved, transactions=transactions, notices=list(changes_of_status(day, moved, "supply the losses"))
    )


@hookimpl
def gateclose_loss_rules() -> Iterator[LossRule[ProRataOptions]]:
    yield LossRule("pro_rata", share_losses, ProRataOptions, enforces=[limit for limit in LIMITS if limit != "lines"])
