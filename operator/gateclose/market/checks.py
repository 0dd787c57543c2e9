"""The core's checks on a result before it is recorded. They concern form; the audit judges the substance."""

from __future__ import annotations

import json
import math
from dataclasses import fields
from decimal import Decimal

import numpy as np

from gateclose._errors import PluginError
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import AcState, Dispatch
from gateclose.arrays.prices import Prices
from gateclose.case.case import Case
from gateclose.case.references import OPERATOR_PREFIX
from gateclose.market.day import Day
from gateclose.market.ledger import CHARGES, ROLES, Account, Posting, Transaction, total
from gateclose.market.outcomes import Amendment, Clearing, Correction, Notice, Outcome, Pricing, Procurement


def check_outcome(outcome: object, expected: type[Outcome], day: Day) -> None:
    """Raises PluginError."""
    _expect(outcome, expected, "its result")
    assert isinstance(outcome, Outcome)
    for notice in outcome.notices:
        _expect(notice, Notice, "each notice")
        json.dumps([notice.kind, notice.message, dict(notice.data)], allow_nan=False)
    for transaction in outcome.transactions:
        _check_transaction(transaction, day)
    if isinstance(outcome, Clearing | Correction):
        _check_arrays(outcome.dispatch, Dispatch, day.arrays)
        if outcome.dispatch.on.dtype != bool:
            raise PluginError("Dispatch.on should hold booleans")
        if outcome.dispatch.ac is not None:
            _check_arrays(outcome.dispatch.ac, AcState, day.arrays)
    if isinstance(outcome, Clearing):
        if outcome.status not in ("optimal", "time_limit", "feasible"):
            raise PluginError(f"its status should be optimal, time_limit or feasible, not {outcome.status!r}")
        bound = outcome.objective if outcome.bound is None else outcome.bound
        if not math.isfinite(outcome.objective - bound) or bound > outcome.objective + 1e-6 * max(abs(bound), 1):
            raise PluginError(
                f"its objective, {outcome.objective}, should be finite and no less than its bound, {bound}"
            )
    if isinstance(outcome, Pricing):
        _check_arrays(outcome.prices, Prices, day.arrays)
    if isinstance(outcome, Procurement):
        _check_arrays(outcome, Procurement, day.arrays)
    if isinstance(outcome, Amendment):
        _expect(outcome.case, Case, "Amendment.case")
        if day._clearing or day.commitment:
            raise PluginError("the case cannot be amended once the market has cleared")


def _expect(value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise PluginError(f"{what} should be of type {kind.__name__}, not {type(value).__name__}")


def _check_transaction(transaction: Transaction, day: Day) -> None:
    _expect(transaction, Transaction, "each transaction")
    if transaction.period is not None and transaction.period not in range(1, day.arrays.periods + 1):
        raise PluginError(f"it books to period {transaction.period}; periods count from 1 to {day.arrays.periods}")
    for posting in transaction.postings:
        _expect(posting, Posting, "each posting")
        _expect(posting.account, Account, "a posting's account")
        if posting.account.role not in ROLES:
            raise PluginError(f"the role {posting.account.role!r} is not one of {', '.join(ROLES)}")
        if not isinstance(posting.amount, Decimal) or posting.amount * 100 % 1:
            raise PluginError(
                f"the amount {posting.amount!r} for {posting.account.party} is not a Decimal in whole cents"
            )
        if posting.charge not in CHARGES:
            raise PluginError(f"the charge {posting.charge!r} is not one of {', '.join(CHARGES)}")
        if posting.account.party.startswith(OPERATOR_PREFIX) != (posting.account.role == "operator"):
            raise PluginError(f"{posting.account} needs a role, or a party that starts with {OPERATOR_PREFIX!r}")
    if residual := total(transaction.postings):
        raise PluginError(f"the postings of a transaction for period {transaction.period} sum to {residual}, not 0")


def _check_arrays(bundle: Dispatch | AcState | Prices | Procurement, kind: type, arrays: CaseArrays) -> None:
    _expect(bundle, kind, f"its {kind.__name__.lower()}")
    units, products = len(arrays.units.names), len(arrays.products.names)
    axes = {
        ("on", "mw", "tie_charge"): (units,),
        ("reserve", "opportunity_cost", "unit_price"): (units, products),
        ("storage_mw",): (len(arrays.storage.names),),
        ("served_mw", "shortage_mw"): (len(arrays.demands.names),),
        ("reserve_mw",): (len(arrays.reserve_offers.unit),),
        ("reserve_shortage_mw", "requirement", "requirement_price"): (len(arrays.requirements.regions),),
        ("link_mw", "link"): (len(arrays.links.names),),
        ("bus", "congestion", "loss", "loss_factor", "voltage_pu", "angle_rad"): (len(arrays.buses.names),),
        ("line", "from_mw", "to_mw", "line_loss_mw"): (len(arrays.lines.names),),
        ("interface",): (len(arrays.interfaces.names),),
    }
    shapes = {name: (*axis, arrays.periods) for names, axis in axes.items() for name in names}
    for field in fields(bundle):
        value, name = getattr(bundle, field.name), f"{kind.__name__}.{field.name}"
        if field.name in shapes and (value is not None or field.default is not None):
            _expect(value, np.ndarray, name)
            if value.shape != shapes[field.name]:
                raise PluginError(f"{name} should have the shape {shapes[field.name]}, not {value.shape}")
            if not np.isfinite(value).all():
                raise PluginError(f"{name} holds a value that is not a finite number")
