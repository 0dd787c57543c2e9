"""What mechanisms return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from gateclose.arrays.base import Floats
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.prices import Prices
from gateclose.case.case import Case
from gateclose.market.ledger import Transaction

if TYPE_CHECKING:
    from gateclose.model.problem import Problem
    from gateclose.solve.solve import Solution


@dataclass(frozen=True)
class Notice:
    """Something that users should hear. It becomes an event of its own."""

    message: str
    kind: str = "notice"
    data: Mapping[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """All that a settlement method returns, and the part that every other result shares."""

    notices: Sequence[Notice] = ()
    transactions: Sequence[Transaction] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Clearing(Outcome):
    dispatch: Dispatch
    objective: float
    bound: float | None = None
    """Only if it is proven."""
    status: Literal["optimal", "time_limit", "feasible"] = "feasible"
    shadow_prices: Prices | None = None
    substitution: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The substitution rule's answer, if reserves were bought under one."""
    problem: Problem | None = None
    """What was solved, for a pricing rule to fix or relax."""

    @staticmethod
    def of(solution: Solution, notices: Sequence[Notice] = ()) -> Clearing:
        """All that the toolkit found."""
        return Clearing(
            dispatch=solution.dispatch,
            objective=solution.objective,
            bound=solution.bound,
            status=solution.status,
            shadow_prices=solution.shadow_prices,
            substitution=solution.problem.substitution,
            problem=solution.problem,
            notices=notices,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Pricing(Outcome):
    prices: Prices


@dataclass(frozen=True, eq=False, kw_only=True)
class Correction(Outcome):
    """A new schedule after clearing. Its transactions pay for the change."""

    dispatch: Dispatch


@dataclass(frozen=True, eq=False, kw_only=True)
class Procurement(Correction):
    """Reserves bought after energy. Their prices replace the pricing rule's, and are settled with the rest.

    Its own transactions pay only for any change in the energy schedule.
    """

    requirement_price: Floats
    """What demand pays, by requirement and period."""
    unit_price: Floats
    """What a unit is paid, by unit, product and period."""
    substitution: Mapping[str, tuple[str, ...]] | None = None
    """For each product, those that could count towards its requirement. By default the clearing's; `{}` is none."""

    def _applied_to(self, prices: Prices) -> Prices:
        return replace(
            prices, requirement=self.requirement_price, reserve=self.unit_price, opportunity_cost=None, tie_charge=None
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Amendment(Outcome):
    """New bids or limits, between gate closure and clearing. True costs stay as they were, unless it changes those."""

    case: Case
