"""Every hook. All but the last are called once, at start-up, and offer mechanisms that are then chosen by name."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pluggy

from gateclose.market import mechanisms as kinds
from gateclose.market.day import Day, Event

hookspec = pluggy.HookspecMarker("gateclose")
hookimpl = pluggy.HookimplMarker("gateclose")


@hookspec
def gateclose_case_readers() -> Iterable[kinds.CaseReader]:
    """Offer readers of input formats. The one that recognises the path reads it."""


@hookspec
def gateclose_bid_rules() -> Iterable[kinds.BidRule[Any]]:
    """Offer rules that judge each submission as it arrives."""


@hookspec
def gateclose_bidding_strategies() -> Iterable[kinds.BiddingStrategy[Any]]:
    """Offer strategies by which an owner can bid in the window."""


@hookspec
def gateclose_clearing_rules() -> Iterable[kinds.ClearingRule[Any]]:
    """Offer rules that turn the standing bids into a schedule."""


@hookspec
def gateclose_substitution_rules() -> Iterable[kinds.SubstitutionRule]:
    """Offer rules that say which reserve products may stand in for which."""


@hookspec
def gateclose_pricing_rules() -> Iterable[kinds.PricingRule[Any]]:
    """Offer rules that price a cleared schedule."""


@hookspec
def gateclose_reserve_rules() -> Iterable[kinds.ReserveRule[Any]]:
    """Offer rules that buy and price reserves after energy has cleared."""


@hookspec
def gateclose_redispatch_rules() -> Iterable[kinds.RedispatchRule[Any]]:
    """Offer rules that relieve congestion after clearing."""


@hookspec
def gateclose_loss_rules() -> Iterable[kinds.LossRule[Any]]:
    """Offer rules that buy the losses and share their cost."""


@hookspec
def gateclose_settlement_methods() -> Iterable[kinds.SettlementMethod[Any]]:
    """Offer methods that book money, at the settlement, uplift or surplus stage."""


@hookspec
def gateclose_stages() -> Iterable[kinds.Stage[Any]]:
    """Offer new stages for schedules to place on the timeline."""


@hookspec
def gateclose_audit_checks() -> Iterable[kinds.AuditCheck]:
    """Offer checks on a run folder. Every audit runs all of them, beside the core's own."""


@hookspec
def gateclose_price_explainers() -> Iterable[kinds.PriceExplainer]:
    """Offer what `explain` says about the prices of a pricing rule."""


@hookspec
def gateclose_observe_event(event: Event, day: Day) -> None:
    """Called after each event is written to the journal. An observer changes nothing."""


OFFERS: dict[str, type[kinds.AnyMechanism]] = {
    "gateclose_case_readers": kinds.CaseReader,
    "gateclose_bid_rules": kinds.BidRule,
    "gateclose_bidding_strategies": kinds.BiddingStrategy,
    "gateclose_clearing_rules": kinds.ClearingRule,
    "gateclose_substitution_rules": kinds.SubstitutionRule,
    "gateclose_pricing_rules": kinds.PricingRule,
    "gateclose_reserve_rules": kinds.ReserveRule,
    "gateclose_redispatch_rules": kinds.RedispatchRule,
    "gateclose_loss_rules": kinds.LossRule,
    "gateclose_settlement_methods": kinds.SettlementMethod,
    "gateclose_stages": kinds.Stage,
    "gateclose_audit_checks": kinds.AuditCheck,
    "gateclose_price_explainers": kinds.PriceExplainer,
}
