"""Double-entry money. Floats stop here: quantities and prices become six decimals, and amounts whole cents."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple, get_args

Charge = Literal["energy", "reserve", "redispatch", "losses", "uplift", "rights", "surplus"]
CHARGES: tuple[str, ...] = get_args(Charge)
_Role = Literal["unit", "storage", "demand", "right", "operator"]
ROLES: tuple[str, ...] = get_args(_Role)
_MICRO = 10**6
_PER_CENT = _MICRO * _MICRO // 100


class Account(NamedTuple):
    party: str
    """An owner, or a name that starts with `operator:`."""
    resource: str = ""
    role: _Role = "operator"


SURPLUS = Account("operator:surplus")


class Posting(NamedTuple):
    account: Account
    charge: Charge
    amount: Decimal
    """What the party receives, in whole cents."""
    quantity: Decimal | None = None
    """With a price, amount is their product. Alone, it is the party's weight in a shared amount."""
    price: Decimal | None = None
    detail: str = ""


@dataclass(frozen=True)
class Transaction:
    """Postings that sum to exactly zero."""

    period: int | None
    """Counted from 1; None for the whole day."""
    postings: Sequence[Posting]

    @staticmethod
    def against_surplus(period: int | None, charge: Charge, postings: Iterable[Posting]) -> Transaction:
        """These postings, with whatever they leave over put in the operator's surplus account."""
        found = list(postings)
        if residual := total(found):
            found.append(Posting(SURPLUS, charge, -residual))
        return Transaction(period, tuple(found))


@dataclass(frozen=True)
class Entry:
    """A transaction in the ledger, with the event and the rule that booked it."""

    number: int
    event: str
    rule: str
    period: int | None
    postings: tuple[Posting, ...]


def total(postings: Iterable[Posting]) -> Decimal:
    return sum((posting.amount for posting in postings), _money(0))


def cents(amount: float) -> Decimal:
    """To the nearest cent, with halves away from zero."""
    return _money(_nearest(_micro(amount), _MICRO // 100))


def priced(
    accounts: Sequence[Account], charge: Charge, quantities: Iterable[float], prices: Iterable[float], detail: str = ""
) -> list[Posting]:
    """Quantity times price for each account. The total is rounded once, and shared out by largest remainder."""
    exact = zip(accounts, map(_micro, quantities), map(_micro, prices), strict=True)
    lines = [line for line in exact if line[1]]
    products = [quantity * price for _, quantity, price in lines]
    amounts = _largest_remainder(products, _PER_CENT, _nearest(sum(products), _PER_CENT))
    return [
        Posting(account, charge, _money(amount), _six_places(quantity), _six_places(price), detail)
        for (account, quantity, price), amount in zip(lines, amounts, strict=True)
    ]


def shared(
    amount: Decimal,
    accounts: Sequence[Account],
    charge: Charge,
    weights: Iterable[float],
    detail: str = "",
    *,
    signed: bool = False,
) -> list[Posting]:
    """`amount` shared by the positive weights, to the cent, by largest remainder. Nothing, if there are none.

    If `signed`, a negative weight takes a negative share, and the sum of the weights must be positive.
    """
    weighted = zip(accounts, map(_micro, weights), strict=True)
    lines = [(account, weight) for account, weight in weighted if weight > 0 or (signed and weight)]
    whole, sign = int(abs(amount) * 100), -1 if amount < 0 else 1
    if not whole or sum(weight for _, weight in lines) <= 0:
        return []
    amounts = _largest_remainder([whole * weight for _, weight in lines], sum(weight for _, weight in lines), whole)
    return [
        Posting(account, charge, _money(sign * part), _six_places(weight), None, detail)
        for (account, weight), part in zip(lines, amounts, strict=True)
    ]


def _largest_remainder(numerators: Sequence[int], denominator: int, whole: int) -> list[int]:
    """Round the fractions down, then round up those that lost most until they add up. Ties go to the earlier."""
    parts = [numerator // denominator for numerator in numerators]
    by_remainder = sorted(range(len(parts)), key=lambda index: -(numerators[index] % denominator))
    for index in by_remainder[: whole - sum(parts)]:
        parts[index] += 1
    return parts


def _micro(value: float) -> int:
    return round(float(value) * _MICRO)


def _nearest(numerator: int, denominator: int) -> int:
    return (abs(numerator) + denominator // 2) // denominator * (-1 if numerator < 0 else 1)


def _money(whole_cents: int) -> Decimal:
    return Decimal(f"{whole_cents}e-2")


def _six_places(millionths: int) -> Decimal:
    return Decimal(f"{millionths}e-6")
