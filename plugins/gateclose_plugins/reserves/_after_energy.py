"""What the rules that buy reserves after energy share: the frozen schedule, more starts, and the result."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np

from gateclose import ClearingError, PluginError
from gateclose.plugin import (
    LIMITS,
    Bools,
    Day,
    Dispatch,
    Floats,
    Ints,
    Limit,
    Notice,
    Procurement,
    Transaction,
    total,
)
from gateclose.toolkit import Columns, Linear, LinearProgram, Problem, ReserveProgram, reserve_programs, solve
from gateclose_plugins._corrections import Bill, CorrectionOptions, changes_of_status, effort, moving_problem
from gateclose_plugins._notices import SOME_MW, in_periods, periods_of, reserve_shortages

Substitution = Mapping[str, tuple[str, ...]]
NETWORK_LIMITS: tuple[Limit, ...] = ("islands", "lines", "outages")
OWN_LIMITS = tuple(limit for limit in LIMITS if limit not in NETWORK_LIMITS)


class Period:
    """One period's reserve market, on an energy schedule that stays as it is."""

    def __init__(self, problem: Problem, t: int, limits: ReserveProgram) -> None:
        arrays = problem.arrays
        self.t, self.lp = t, LinearProgram(limits.program)
        self.award_mw, self.shortage_mw = limits.award_mw, limits.shortage_mw
        self.most_mw = limits.award_mw.value(limits.program.upper)
        self.price, self.need_mw = arrays.reserve_offers.price[:, t], arrays.requirements.mw[:, t]
        names = (arrays.products.names[product] for product in arrays.requirements.product)
        prices = np.array([problem.reserve_shortage_price.get(name, np.nan) for name in names])
        self.must_be_met, self.shortage_price = np.isnan(prices), np.nan_to_num(prices)
        self._offers = arrays.reserve_offers

    def equal_offers(self, chosen: Bools) -> tuple[Columns, Floats, Ints]:
        """What `LinearProgram.minimise` needs to share equal offers by size."""
        _, label = np.unique(np.column_stack([self._offers.product, self.price]), axis=0, return_inverse=True)
        return self.award_mw, self._offers.mw[:, self.t], np.where(chosen, label, -1)

    def minimise(self, *costs: Linear, sharing: tuple[Columns, Floats, Ints] | None = None) -> tuple[Floats, Floats]:
        """The awards and shortages, where some must exist."""
        if (values := self.lp.minimise(*costs, sharing=sharing)) is None:
            raise ClearingError(f"the solver lost the reserves of period {self.t + 1}; look for extreme MW or ramps")
        return self.award_mw.value(values).round(10) + 0.0, self.shortage_mw.value(values).round(10) + 0.0


def periods(day: Day, dispatch: Dispatch, substitution: Substitution) -> list[Period]:
    problem = replace(_cleared(day), substitution=substitution)
    return [Period(problem, t, limits) for t, limits in enumerate(reserve_programs(problem, dispatch))]


def start_more(
    day: Day,
    dispatch: Dispatch,
    short_mw: Floats,
    products: Collection[str],
    substitution: Substitution,
    options: CorrectionOptions,
) -> Dispatch:
    """Start units for the periods in which a requirement is short, where that costs less than the shortage.

    Running units give way to them and never move otherwise, and only these products are bought anew.
    """
    arrays, units, cleared = day.arrays, day.arrays.units, _cleared(day)
    down, up = arrays.offers.between(units.p_min, dispatch.mw), arrays.offers.between(dispatch.mw, dispatch.mw)
    moving = moving_problem(day, down, up, dispatch)
    short = np.flatnonzero((short_mw > SOME_MW).any(axis=0))
    periods_away = abs(np.arange(arrays.periods)[:, None] - short).min(axis=1)
    climb = np.ceil(units.p_max.max(axis=1) / np.clip(np.minimum(units.ramp_up_mw, units.ramp_down_mw), 1e-9, 1e15))
    within_reach = periods_away <= (np.maximum(units.min_up_periods, units.min_down_periods) + climb)[:, None]
    problem = replace(
        moving,
        may_be_on=moving.may_be_on & within_reach | dispatch.on,
        network=cleared.network,
        secure=cleared.secure,
        transfer_share=cleared.transfer_share,
        products=products,
        substitution=substitution,
        reserve_shortage_price=cleared.reserve_shortage_price,
    )
    started = solve(problem, effort=effort(day, options)).dispatch
    return started if (started.on != dispatch.on).any() else dispatch


def procurement(
    day: Day, dispatch: Dispatch, prices: tuple[Floats, Floats], substitution: Substitution, *notices: Notice
) -> Procurement:
    """`prices` are by requirement, and by unit and product. Starts, and the room made for them, are paid as bid."""
    _refuse_unpriced_shortage(day, dispatch)
    bill, transactions = Bill(day, dispatch, "redispatch"), []
    for t in range(day.arrays.periods):
        paid = bill.postings(t, np.full(len(dispatch.mw), np.nan), "")
        charged = day.share_among_demand(-total(paid), "redispatch", t + 1)
        transactions.append(Transaction.against_surplus(t + 1, "redispatch", paid + charged))
    return Procurement(
        dispatch=dispatch,
        requirement_price=prices[0],
        unit_price=prices[1],
        substitution=substitution,
        transactions=transactions,
        notices=[
            *notices,
            *_left_out_extensions(day),
            *changes_of_status(day, dispatch, "make up the reserves"),
            *reserve_shortages(day.arrays, dispatch),
            *_reversals(day, prices[0]),
        ],
    )


def lies_within(members: Bools) -> Bools:
    """By pair of sets of units: whether the second holds all of the first."""
    within: Bools = ~(members @ ~members.T)
    return within


def _cleared(day: Day) -> Problem:
    if day.clearing.problem is None:
        raise PluginError("the clearing rule says that it gives its problem, and gave none")
    return day.clearing.problem


def _left_out_extensions(day: Day) -> Iterator[Notice]:
    if _cleared(day).extensions:
        yield Notice("the clearing rule's own constraints hold for any start, but not for the awards", "left_out")


def _refuse_unpriced_shortage(day: Day, dispatch: Dispatch) -> None:
    needs, short_mw = day.arrays.requirements, dispatch.reserve_shortage_mw
    priced = _cleared(day).reserve_shortage_price
    causes = [
        f"period {t + 1}: {short_mw[need, t]:.6g} MW short of {product} in region {needs.regions[need]}"
        for t, need in np.argwhere(short_mw.T > SOME_MW)
        if (product := day.arrays.products.names[needs.product[need]]) not in priced
    ]
    if causes:
        advice = "To price a reserve shortage instead, set clearing.reserve_shortage_price.PRODUCT."
        raise ClearingError("\n  ".join(["the energy schedule leaves too little reserve", *causes, advice]))


def _reversals(day: Day, premium: Floats) -> Iterator[Notice]:
    """A lesser product that is priced above a better one, where one's region holds the other's."""
    needs, described = day.arrays.requirements, {product.product: product for product in day.case.products}
    products = [described[day.arrays.products.names[product]] for product in needs.product]
    within, live = lies_within(needs.members), needs.mw > 0
    price = (within & np.equal.outer(needs.product, needs.product)) @ premium
    for better, lesser in permutations(range(len(products)), 2):
        first, second = products[better], products[lesser]
        ranked = first.direction == second.direction and first.rank and second.rank and first.rank < second.rank
        # The better product's price there is that of the smallest of its regions that holds the lesser one's.
        holds = within[lesser] & (needs.product == needs.product[better])
        if not (ranked and holds[better] and within[better][holds].all()):
            continue
        excess = (price[lesser] - price[better]) * live[lesser] * live[better]
        if found := periods_of(excess > 1e-6):
            region = needs.regions[lesser]
            message = f"{second.product} is priced above {first.product} in region {region}, {in_periods(found)}"
            data = {"better": first.product, "lesser": second.product, "region": region, "periods": found}
            yield Notice(f"price reversal: {message}, by up to {excess.max():,.2f}", "price_reversal", data)
