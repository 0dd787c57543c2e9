"""What the uplift methods share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from decimal import Decimal

from gateclose.plugin import Day, Outcome, Posting, Transaction, total


def earnings(day: Day) -> Iterator[Posting]:
    """A share of the losses is a levy. Making it good would hand it on to demand."""
    postings = (posting for entry in day.ledger for posting in entry.postings)
    return (posting for posting in postings if (posting.charge, posting.detail) != ("losses", "share"))


def pay_uplift(day: Day, amounts: Iterable[Decimal]) -> Outcome:
    """By unit. Demand pays by the day's MWh."""
    owed = zip(day.accounts("unit"), amounts, strict=True)
    paid = [Posting(unit, "uplift", amount) for unit, amount in owed if amount]
    charged = day.share_among_demand(-total(paid), "uplift", None)
    return Outcome(transactions=[Transaction.against_surplus(None, "uplift", paid + charged)])
