"""Everything that a plugin needs to offer a mechanism. The optimiser is apart, in `gateclose.toolkit`."""

from gateclose.arrays.base import Bools, Floats, Ints
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.curves import Curves
from gateclose.arrays.dispatch import AcState, Dispatch
from gateclose.arrays.prices import OutagePrice, Prices, TransferPrice
from gateclose.audit.findings import Finding
from gateclose.audit.published import Due, PlayedStage, PublishedDay
from gateclose.case.bids import Submission
from gateclose.case.case import by_period
from gateclose.case.columns import COLUMNS
from gateclose.case.draft import CaseData
from gateclose.case.files import read_bytes, read_json, read_text
from gateclose.case.rows import Offer, Product
from gateclose.market.batch import Batch, Profiles
from gateclose.market.day import Day, Event
from gateclose.market.hooks import hookimpl
from gateclose.market.ledger import SURPLUS, Account, Charge, Posting, Transaction, cents, priced, shared, total
from gateclose.market.mechanisms import (
    LIMITS,
    AuditCheck,
    BiddingStrategy,
    BidRule,
    CaseReader,
    ClearingRule,
    Limit,
    LossRule,
    Options,
    PriceExplainer,
    PricingRule,
    RedispatchRule,
    ReserveRule,
    SettlementMethod,
    Stage,
    SubstitutionName,
    SubstitutionRule,
)
from gateclose.market.outcomes import Amendment, Clearing, Correction, Notice, Outcome, Pricing, Procurement
from gateclose.report.explanation import Explanation

__all__ = [
    "COLUMNS",
    "LIMITS",
    "SURPLUS",
    "AcState",
    "Account",
    "Amendment",
    "AuditCheck",
    "Batch",
    "BidRule",
    "BiddingStrategy",
    "Bools",
    "CaseArrays",
    "CaseData",
    "CaseReader",
    "Charge",
    "Clearing",
    "ClearingRule",
    "Correction",
    "Curves",
    "Day",
    "Dispatch",
    "Due",
    "Event",
    "Explanation",
    "Finding",
    "Floats",
    "Ints",
    "Limit",
    "LossRule",
    "Notice",
    "Offer",
    "Options",
    "OutagePrice",
    "Outcome",
    "PlayedStage",
    "Posting",
    "PriceExplainer",
    "Prices",
    "Pricing",
    "PricingRule",
    "Procurement",
    "Product",
    "Profiles",
    "PublishedDay",
    "RedispatchRule",
    "ReserveRule",
    "SettlementMethod",
    "Stage",
    "Submission",
    "SubstitutionName",
    "SubstitutionRule",
    "Transaction",
    "TransferPrice",
    "by_period",
    "cents",
    "hookimpl",
    "priced",
    "read_bytes",
    "read_json",
    "read_text",
    "shared",
    "total",
]
