"""The built-in rules do nothing beyond what their other checks recompute."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import AuditCheck, Finding, PublishedDay, hookimpl
from gateclose_plugins.audit._cleared import CLEARING_RULES, Cleared

# By stage: its rules, and the charges that they book.
_CHARGES = [
    ("clearing", CLEARING_RULES, ()),
    ("pricing", ("marginal", "highest_offer", "relaxed", "convex_hull"), ()),
    ("reserves", ("sequential", "rational_buyer"), ("redispatch",)),
    ("redispatch", ("adjustment_bids", "least_cost"), ("redispatch",)),
    ("losses", ("pro_rata", "incremental", "z_bus", "tracing"), ("losses",)),
    ("settlement", ("market_price", "pay_as_bid"), ("energy", "reserve")),
    ("uplift", ("make_whole", "startup", "lost_opportunity"), ("uplift",)),
    ("uplift", ("none",), ()),
    ("surplus", ("rights", "pro_rata"), ("rights", "surplus")),
    ("surplus", ("retain",), ()),
]


def check_charges(day: PublishedDay) -> Iterator[Finding]:
    """A built-in rule books only its own charges, and one in each entry."""
    own = {
        stage.event: charges for kind, rules, charges in _CHARGES for stage in day.stages(kind) if stage.rule in rules
    }
    first: dict[int, str] = {}
    for entry, event, rule, charge in dict.fromkeys(
        (row["entry"], row["event"], row["rule"], row["charge"]) for row in day.rows("ledger")
    ):
        if event in own and (charge not in own[event] or first.setdefault(entry, charge) != charge):
            record, due = f"ledger.csv, entry {entry}", first.get(entry) or " or ".join(own[event]) or "none"
            yield Finding("ledger.charges", record, "it has a wrong charge", due, charge, f"{event} by {rule}")


def check_shortages(day: PublishedDay) -> Iterator[Finding]:
    """A built-in clearing goes short only of what the schedule gives a shortage price."""
    if (cleared := Cleared(day)).stage.rule not in CLEARING_RULES:
        return
    short = [
        (f"served.csv, period {t + 1}", cleared.short_mw(t), cleared.shortage_price) for t in range(day.case.periods)
    ]
    buyers = {stage.rule for stage in day.stages("reserves")}
    is_ours = buyers <= {"sequential", "rational_buyer"} if buyers else cleared.awards_are_known
    for row in (row for row in day.rows("reserve_prices") if is_ours and row["shortage_mw"]):
        record = f"reserve_prices.csv, {row['product']} in region {row['region']}, period {row['period']}"
        short.append((record, row["shortage_mw"], cleared.reserve_shortage_price(row["product"])))
    for record, mw, price in short:
        if mw > 1e-4 and price is None:
            yield Finding("shortage.priced", record, "it is short, with no shortage price", 0, mw, str(cleared.stage))


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(
        "ledger.charges", check_charges, verifies=[("uplift", "none", "uplift"), ("surplus", "retain", "surplus")]
    )
    yield AuditCheck("shortage.priced", check_shortages, depth="physics")
