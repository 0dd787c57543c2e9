"""The files of a run folder, and the type of each column."""

from __future__ import annotations

from decimal import Decimal

LATEST_FORMAT = 2
JOURNAL = "journal.jsonl"
REPORT = "report.html"
STATEMENTS = "statements/"
# The kinds of event that count as a rejected bid, and those that every summary of the day repeats.
REJECTIONS = "bid_rejected", "redispatch_bid_rejected"
WARNINGS = "input_warning", "warning"

TABLES: dict[str, dict[str, type]] = {
    "dispatch": {"period": int, "unit": str, "on": int, "mw": float},
    "adjustments": {
        "event": str,
        "period": int,
        "unit": str,
        "mw": float,
        "started": int,
        "demand": str,
        "shed_mw": float,
    },
    "served": {"period": int, "demand": str, "mw": float, "shortage_mw": float},
    "prices": {"period": int, "bus": str, "price": float, "energy": float, "congestion": float, "loss": float},
    "flows": {
        "period": int,
        "line": str,
        "mw": float,
        "limit": float,
        "shadow_price": float,
        "loss_mw": float,
        "mva": float,
    },
    "outages": {"period": int, "outage": str, "line": str, "mw": float, "limit": float, "shadow_price": float},
    "transfers": {"period": int, "from_zone": str, "to_zone": str, "mw": float, "limit": float, "shadow_price": float},
    "voltages": {"period": int, "bus": str, "voltage_pu": float, "angle_deg": float},
    "reactive": {"period": int, "unit": str, "mvar": float},
    "right_prices": {
        "period": int,
        "right": str,
        "mw": float,
        "price": float,
        "energy": float,
        "congestion": float,
        "loss": float,
    },
    "surplus": {"period": int, "congestion_rent": float, "over_collected_losses": float, "shunt_cost": float},
    "reserves": {
        "period": int,
        "unit": str,
        "product": str,
        "mw": float,
        "price": float,
        "opportunity_cost": float,
        "tie_charge": float,
    },
    "unawarded": {"period": int, "unit": str, "product": str, "price": float, "tie_charge": float},
    "reserve_prices": {
        "period": int,
        "region": str,
        "product": str,
        "price": float,
        "requirement_mw": float,
        "shortage_mw": float,
    },
    "ledger": {
        "entry": int,
        "period": int,
        "party": str,
        "resource": str,
        "charge": str,
        "quantity": Decimal,
        "price": Decimal,
        "amount": Decimal,
        "rule": str,
        "event": str,
        "role": str,
        "detail": str,
    },
}
STATEMENT = (
    "party", "line", "charge", "period", "start", "end", "resource", "detail", "quantity", "price", "amount", "total",
    "entry",
)  # fmt: skip
# Folders of format 1 may lack these tables, and these columns, which then read as 0.
MAY_BE_ABSENT = {"outages", "transfers", "reactive", "right_prices", "surplus", "unawarded"}
ZERO_IF_ABSENT = {"adjustments": ("shed_mw",), "flows": ("mva",)}
MAY_BE_BLANK = {
    ("flows", "limit"),
    ("transfers", "limit"),
    ("ledger", "period"),
    ("ledger", "quantity"),
    ("ledger", "price"),
}
