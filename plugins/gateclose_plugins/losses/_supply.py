"""Buy the losses of an AC power flow from the cheapest unused offers. After Conejo et al. (2003)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from gateclose import ClearingError
from gateclose.plugin import LIMITS, Correction, Day, Dispatch, Floats, Posting, Transaction, total
from gateclose.toolkit import InfeasibleError, ac_power_flow, find_islands, rough_losses
from gateclose_plugins._corrections import Bill, CorrectionOptions, changes_of_status, move, moving_problem
from gateclose_plugins._notices import NO_RESISTANCE, ac_assumptions

ENFORCED = [limit for limit in LIMITS if limit != "lines"]
Levy = Callable[[int, Decimal], list[Posting]]
"""Shares an amount in a period, given by its index."""

_SETTLED_MW = 1e-6
# Of all the output, in a very large system.
_ROUNDING = 1e-11
_MOST_ROUNDS = 60
# One bus cannot make up all of a large grid's losses, so most are bought before the first power flow. Guessing low
# starts no unit without need.
_FIRST_GUESS = 0.75


def buy_losses(day: Day, options: CorrectionOptions, levy_for: Callable[[Dispatch], Levy]) -> Correction:
    """`levy_for` is given the schedule with the losses supplied."""
    is_balanced = "islands" in day.enforced or len(find_islands(day.arrays).reference_bus) == 1
    if is_balanced and not day.arrays.lines.r.any():
        return Correction(dispatch=day.dispatch, notices=[NO_RESISTANCE])
    moved = _supply_losses(day, options)
    bill, price, levy, transactions = Bill(day, moved, "losses"), _loss_price(day, moved), levy_for(moved), []
    for t in range(day.arrays.periods):
        paid = bill.postings(t, price[:, t], "supplied")
        transactions.append(Transaction.against_surplus(t + 1, "losses", paid + levy(t, -total(paid))))
    notices = [*ac_assumptions(day.arrays), *changes_of_status(day, moved, "supply the losses")]
    return Correction(dispatch=moved, transactions=transactions, notices=notices)


def _supply_losses(day: Day, options: CorrectionOptions) -> Dispatch:
    """The losses depend on who supplies them, so buy, solve the power flow, and repeat until nothing is missing.

    Line limits play no part. A unit moves down only if nothing else will do, such as to make room for a start.
    """
    arrays, base = day.arrays, day.dispatch
    down = arrays.offers.between(arrays.units.p_min, base.mw)
    reluctance = 1000 + 10 * abs(arrays.offers.price + arrays.offers.slope * arrays.offers.width_mw).max()
    down = replace(down, price=down.price - reluctance)
    problem = replace(moving_problem(day, down, arrays.offers.between(base.mw, arrays.units.p_max)), network="islands")

    # Start from a schedule that balances each island without losses, whatever came before.
    no_losses = np.zeros((len(arrays.buses.names), arrays.periods))
    moved = move(day, replace(problem, extra_load_mw=no_losses), options).dispatch
    bought_mw = _FIRST_GUESS * rough_losses(arrays, moved)
    for _ in range(_MOST_ROUNDS):
        problem = replace(problem, extra_load_mw=bought_mw, must_be_on=moved.on)
        try:
            moved = replace(move(day, problem, options).dispatch, ac=moved.ac)
        except InfeasibleError:
            if moved.ac:
                raise
            # Only a power flow can say how much is really missing.
            bought_mw = no_losses
        ac, missing_mw = ac_power_flow(arrays, moved)
        moved, bought_mw = replace(moved, ac=ac), bought_mw + missing_mw
        if abs(missing_mw).max() < max(_SETTLED_MW, _ROUNDING * abs(base.mw).sum(axis=0).max()):
            return moved
    period = int(abs(missing_mw).max(axis=0).argmax()) + 1
    raise ClearingError(f"in period {period} the losses do not settle: supplying them adds as much again")


def _loss_price(day: Day, moved: Dispatch) -> Floats:
    """By unit and period: the dearest block used, for running units that move up. NaN for the rest."""
    base = day.dispatch
    dearest = np.where(base.on, day.arrays.offers.dearest_price(base.mw, moved.mw), -np.inf)
    return np.where(np.isfinite(dearest), dearest.max(axis=0), np.nan)
