"""Financial transmission rights, point to point or network service (Wu et al., 2004), paid from the surplus."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import (
    Account,
    Day,
    Notice,
    Options,
    Outcome,
    Posting,
    SettlementMethod,
    Transaction,
    by_period,
    cents,
    hookimpl,
    shared,
    total,
)
from gateclose_plugins._notices import in_periods, self_defeating
from gateclose_plugins.settlement.surplus_pro_rata import refunds, surplus_by_period


def pay_rights(day: Day, options: Options) -> Outcome:
    """Pay each right its congestion price difference, cut pro rata if the rent falls short; return the rest.

    The rent is the surplus, less what was over-collected for losses.
    """
    surplus, transactions, cut_in = surplus_by_period(day), [], []
    for_losses = day.surplus_parts.over_collected_losses.clip(0)
    for period, due in enumerate(_due(day), 1):
        owing, owed = [p for p in due if p.amount < 0], [p for p in due if p.amount > 0]
        funds = max(surplus[period] - cents(for_losses[period - 1]) - total(owing), cents(0))
        if total(owed) > funds:
            cut_in.append(period)
            owed = shared(funds, [p.account for p in owed], "rights", [float(p.amount) for p in owed], "cut pro rata")
        transactions.append(Transaction.against_surplus(period, "rights", owing + owed))
        surplus[period] -= total(owing + owed)
    message = f"the surplus falls short {in_periods(cut_in)}, so rights are cut pro rata"
    notices = [Notice(message, "rights_cut", {"periods": cut_in})] if cut_in else []
    return Outcome(transactions=transactions + refunds(day, surplus), notices=[*notices, *_worthless(day)])


def _worthless(day: Day) -> Iterator[Notice]:
    if not day.case.rights:
        return
    if day.rules.get("pricing") == "highest_offer":
        yield self_defeating("highest_offer gives every bus one price, so the case's rights pay nothing")
    elif day.clearing.problem and day.clearing.problem.network == "none":
        yield self_defeating("a clearing with no network gives every bus one price, so the case's rights pay nothing")
    elif day.rules.get("settlement") == "pay_as_bid":
        yield self_defeating("pay_as_bid collects no congestion rent, so there is none to pay the case's rights from")


def _due(day: Day) -> Iterator[list[Posting]]:
    arrays, prices = day.arrays, day.prices
    price = prices.bus.round(6) - (0 if prices.loss is None else prices.loss.round(6))
    bus = {name: index for index, name in enumerate(arrays.buses.names)}
    rights = sorted(by_period(day.case.rights, lambda leg: (leg.right, leg.owner), arrays.periods).items())
    for t in range(arrays.periods):
        worth = [sum(leg.mw * price[bus[leg.bus], t] for leg in legs[t]) * arrays.period_hours for _, legs in rights]
        yield [
            Posting(Account(owner, right, "right"), "rights", cents(amount))
            for ((right, owner), _), amount in zip(rights, worth, strict=True)
        ]


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod(
        "rights", pay_rights, stage="surplus", needs=("energy_settled",), gives=("rights_paid",), ignores_idle_bids=True
    )
