"""The records that hooks offer: one class for each kind of mechanism."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Literal, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from gateclose._errors import suggest
from gateclose.case import rows
from gateclose.case.bids import Submission
from gateclose.case.draft import CaseData
from gateclose.market.batch import Batch, Profiles
from gateclose.market.day import Day
from gateclose.market.outcomes import Amendment, Clearing, Correction, Outcome, Pricing, Procurement

if TYPE_CHECKING:
    from gateclose.audit.findings import Finding
    from gateclose.audit.published import PublishedDay
    from gateclose.report.explanation import Explanation

_UsualLimit = Literal["balance", "islands", "units", "ramps", "minimum_times", "storage", "reserves", "lines"]
Limit = Literal[_UsualLimit, "outages", "voltages", "reactive", "angles", "optimality"]
LIMITS: tuple[Limit, ...] = get_args(_UsualLimit)
"""The limits of the intact DC system. N-1 security, `outages`, the three limits of AC and the `optimality` of
marginal prices are promised apart."""
Depth = Literal["integrity", "physics", "economics"]


class Options(BaseModel):
    """The keys that a schedule may set. Subclass it, with a docstring under each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _true_is_no_number(cls, value: object, parse: ValidatorFunctionWrapHandler) -> object:
        parsed = parse(value)
        if isinstance(value, bool) and not isinstance(parsed, bool):
            raise ValueError(f"should be a number, not {str(value).lower()}")
        return parsed


def _installed_substitution(name: str, info: ValidationInfo) -> str:
    if info.context and name not in (installed := info.context["substitution"]):
        raise ValueError(f"should name a substitution rule; {suggest(name, installed)}")
    return name


SubstitutionName = Annotated[str, AfterValidator(_installed_substitution)]
"""The type of an option that names a substitution rule. It is checked before anything is solved."""

OptionsT = TypeVar("OptionsT", bound=Options)
OutcomeT = TypeVar("OutcomeT", bound=Outcome)


@dataclass(frozen=True)
class Mechanism(Generic[OptionsT, OutcomeT]):
    """A pure function from the day so far and its options to a result. Its docstring is its description."""

    kind: ClassVar[str]
    returns: ClassVar[type[Outcome]] = Outcome
    always_needs: ClassVar[tuple[str, ...]] = ()
    always_gives: ClassVar[tuple[str, ...]] = ()

    name: str
    apply: Callable[[Day, OptionsT], OutcomeT]
    options: type[OptionsT] | type[Options] = Options
    _: KW_ONLY
    needs: Collection[str] = ()
    """What earlier stages must have given, beyond what its kind always needs."""
    gives: Collection[str] = ()
    enforces: Collection[Limit] | Callable[[OptionsT], Collection[Limit]] = ()
    """The limits that its schedule keeps to. The audit counts a breach of one as a fault."""
    keeps: Collection[Limit] = ()
    """Further limits that it keeps to if the schedule that it is given does."""
    ignores_idle_bids: bool | Callable[[Day, OptionsT], bool] = False
    """Whether its result still holds if a unit that is off all day asks more for energy, starts or no-load."""


@dataclass(frozen=True)
class ClearingRule(Mechanism[OptionsT, Clearing]):
    kind, returns, always_needs, always_gives = "clearing", Clearing, ("bids",), ("dispatch",)

    _: KW_ONLY
    batch: Callable[[Day, OptionsT, Profiles], Batch | None] | None = None
    """For games: many profiles of bids at once. It gives None unless it knows the day and all its other rules."""


class PricingRule(Mechanism[OptionsT, Pricing]):
    kind, returns, always_needs, always_gives = "pricing", Pricing, ("dispatch",), ("prices",)


class ReserveRule(Mechanism[OptionsT, Procurement]):
    kind, returns, always_needs = "reserves", Procurement, ("dispatch",)


class RedispatchRule(Mechanism[OptionsT, Correction]):
    kind, returns, always_needs = "redispatch", Correction, ("dispatch",)


class LossRule(Mechanism[OptionsT, Correction]):
    kind, returns, always_needs = "losses", Correction, ("dispatch",)


@dataclass(frozen=True)
class SettlementMethod(Mechanism[OptionsT, Outcome]):
    kind, always_needs = "settlement", ("dispatch", "prices")

    _: KW_ONLY
    stage: Literal["settlement", "uplift", "surplus"] = "settlement"


@dataclass(frozen=True)
class Stage(Mechanism[OptionsT, Outcome]):
    """A new kind of event. A schedule adds it with a table of this name, and it may return any outcome."""

    kind = "stage"

    _: KW_ONLY
    at: str = "D-1 10:30"
    """When it runs, unless the schedule says."""


@dataclass(frozen=True)
class BidRule(Generic[OptionsT]):
    """`apply` gives its reason to reject a submission, or None. It applies once `[bidding]` sets a key of it."""

    kind: ClassVar[str] = "bidding"

    name: str
    apply: Callable[[Submission, Day, OptionsT], str | None]
    options: type[OptionsT] | type[Options] = Options
    _: KW_ONLY
    amend: Callable[[Day, OptionsT], Amendment | None] | None = None
    """Called as the gate closes, to change the bids that stand. It may book nothing."""


@dataclass(frozen=True)
class BiddingStrategy(Generic[OptionsT]):
    """`apply` turns an owner's bids at true cost, one for each of its units, into those that it submits."""

    kind: ClassVar[str] = "strategy"

    name: str
    apply: Callable[[Sequence[Submission], Day, OptionsT], Iterable[Submission]]
    options: type[OptionsT] | type[Options] = Options


@dataclass(frozen=True)
class SubstitutionRule:
    """`apply` gives, for each product, the products whose awards count towards its requirement."""

    kind: ClassVar[str] = "substitution"

    name: str
    apply: Callable[[Sequence[rows.Product]], Mapping[str, Collection[str]]]


@dataclass(frozen=True)
class CaseReader:
    kind: ClassVar[str] = "reader"

    name: str
    apply: Callable[[Path, dt.date | None], CaseData]
    recognises: Callable[[Path], bool]
    _: KW_ONLY
    fallback: bool = False
    """Whether to give way to any other reader that recognises the path."""


@dataclass(frozen=True)
class AuditCheck:
    kind: ClassVar[str] = "audit"

    name: str
    apply: Callable[[PublishedDay], Iterable[Finding]]
    _: KW_ONLY
    verifies: Collection[tuple[str, str, str]] = ()
    """Each stage, rule and charge whose amounts it recomputes. The audit lists any other as unverified.

    For a pricing rule's prices, the charge is `prices`.
    """
    depth: Depth = "economics"


@dataclass(frozen=True)
class PriceExplainer:
    """Its name is a pricing rule's. `apply` says why that gave the price that it did, at a bus in a period."""

    kind: ClassVar[str] = "explainer"

    name: str
    apply: Callable[[PublishedDay, str, int], Explanation]


AnyMechanism = (
    Mechanism[Any, Any]
    | BidRule[Any]
    | BiddingStrategy[Any]
    | SubstitutionRule
    | CaseReader
    | AuditCheck
    | PriceExplainer
)
