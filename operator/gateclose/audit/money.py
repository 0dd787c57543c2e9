"""The ledger's own arithmetic, whatever rule booked it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.audit.statements import has_statements
from gateclose.case.references import OPERATOR_PREFIX
from gateclose.record.layout import REJECTIONS

_CENT = Decimal("0.01")


def check_entries_balance(day: PublishedDay) -> Iterator[Finding]:
    """Money is only moved: the amounts of each entry sum to exactly zero."""
    entries = defaultdict(list)
    for row in day.rows("ledger"):
        entries[row["entry"]].append(row)
    for rows in entries.values():
        if residual := sum(row["amount"] for row in rows):
            yield _finding("ledger.balance", rows[0], "the amounts do not sum to zero", 0, residual)


def check_amounts(day: PublishedDay) -> Iterator[Finding]:
    """Each amount is whole cents, and less than a cent from its quantity times its price."""
    for row in day.rows("ledger"):
        amount, quantity, price = row["amount"], row["quantity"], row["price"]
        exact = amount if quantity is None or price is None else quantity * price
        if (cents := amount * 100) != cents.to_integral_value() or abs(amount - exact) >= _CENT:
            message = f"the amount for {row['party']} is not its quantity times its price, in whole cents"
            yield _finding("ledger.amounts", row, message, exact, row["amount"])


def check_parties(day: PublishedDay) -> Iterator[Finding]:
    """Each resource's money goes to its owner."""
    owners: dict[tuple[str, str], str] = {}
    # No amendment takes a resource from the owner that the case gave it.
    for case in (day.case, day._submitted):
        tables: Any = {"unit": case.units, "storage": case.storage, "demand": case.demands, "right": case.rights}
        owners |= {(role, getattr(row, role)): row.owner for role, table in tables.items() for row in table}
    for row in day.rows("ledger"):
        operator = row["role"] == "operator" and row["party"].startswith(OPERATOR_PREFIX)
        if not operator and (owner := owners.get((row["role"], row["resource"]))) != row["party"]:
            message = f"{row['party']} does not own {row['role']} {row['resource']}"
            yield replace(_finding("ledger.parties", row, message), expected=owner, found=row["party"])


def check_operator_accounts(day: PublishedDay) -> Iterator[Finding]:
    """What the operator is left with is a note: a design may mean it."""
    held = defaultdict[str, Decimal](Decimal)
    for row in day.rows("ledger"):
        held[row["party"]] += row["amount"] * (row["role"] == "operator")
    for party, amount in held.items():
        if amount:
            yield Finding("ledger.operator", "ledger.csv", f"{party} does not close", 0, float(amount), severity="note")


def check_summary(day: PublishedDay) -> Iterator[Finding]:
    """The summary's totals follow from the tables."""

    sums = defaultdict[tuple[str, str], Decimal](Decimal)
    for row in day.rows("ledger"):
        sums[row["role"], row["charge"]] += row["amount"]

    def received(roles: tuple[str, ...], charge: str | None = None) -> float:
        return float(sum(amount for key, amount in sums.items() if key[0] in roles and charge in (None, key[1])))

    paid = received(("demand",), "surplus") - received(("demand",))
    earned, hours = received(("unit", "storage")), day.case.period_hours
    costs, slack = zip(*day.offered_costs.values(), day._link_costs, strict=True)
    produced, served = (sum(row["mw"] for row in day.rows(table)) for table in ("dispatch", "served"))
    lost = produced - served - sum(bus.shunt_mw for bus in day.case.buses) * day.case.periods
    rounding = 1e-6 * hours * (len(day.rows("dispatch")) + len(day.rows("served"))) + 1e-6
    totals = {
        "consumer_payment": (paid, 0.004),
        "net_consumer_payment": (-received(("demand",)), 0.004),
        "producer_revenue": (earned, 0.004),
        "uplift": (received(("unit", "storage"), "uplift"), 0.004),
        "surplus": (paid - earned, 0.004),
        "bid_cost": (sum(costs), 0.00501 + sum(slack)),
        "losses_mwh": (lost * hours if day.has_losses or day.case.links else 0, rounding),
        "shortage_mwh": (sum(row["shortage_mw"] for row in day.rows("served")) * hours, rounding),
    }
    if "production_cost" in day.summary or has_statements(day):
        costs, slack = zip(*day._true_costs.values(), day._link_costs, strict=True)
        totals["production_cost"] = sum(costs), 0.00501 + sum(slack)
    if not day.is_from_first_release:
        totals["rejected_bids"] = sum(event["kind"] in REJECTIONS for event in day.events), 0
    for key, (expected, allowed) in totals.items():
        found = value if isinstance(value := day.summary.get(key), int | float) else None
        if found is None or not abs(found - expected) <= allowed + 1e-13 * abs(expected):
            yield Finding("summary.totals", "summary.json", f"{key} does not follow from the tables", expected, found)


def check_heading(day: PublishedDay) -> Iterator[Finding]:
    """The summary names the case and the result that the journal has."""
    settings, summary, clearing = day._submitted.settings, day.summary, day.stages("clearing")[-1]
    expected = {
        "case": settings.name,
        "date": settings.date and settings.date.isoformat(),
        "currency": settings.currency,
        "schedule": day.events[0]["data"]["schedule"],
        "status": clearing.result["status"],
    }
    for key, value in expected.items():
        if summary.get(key) != value:
            message = f"{key} is not that of the case and the journal"
            yield Finding("summary.heading", "summary.json", message, str(value), str(summary.get(key)))
    objective, bound, gap = summary["objective"], summary["bound"], summary["gap"]
    due = max(objective - bound, 0) / abs(objective) if objective and bound is not None else None
    if due is not None and abs((gap or 0) - due) > 1e-5 / abs(objective) + 1e-12:
        message = "gap does not follow from objective and bound"
        yield Finding("summary.heading", "summary.json", message, due, gap, str(clearing))


def _finding(check: str, row: dict[str, Any], message: str, *figures: Decimal | int) -> Finding:
    expected, found = map(float, figures) if figures else (None, None)
    return Finding(
        check, f"ledger.csv, entry {row['entry']}", message, expected, found, f"{row['event']} by {row['rule']}"
    )
