"""The ledger's own arithmetic, whatever rule booked it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.audit.statements import has_statements
from gateclose.case.references import OPERATOR_PREFIX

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
        exact = row["amount"] if None in (row["quantity"], row["price"]) else row["quantity"] * row["price"]
        if row["amount"].normalize().as_tuple().exponent < -2 or abs(row["amount"] - exact) >= _CENT:
            message = f"the amount for {row['party']} is not its quantity times its price, in whole cents"
            yield _finding("ledger.amounts", row, message, exact, row["amount"])


def check_parties(day: PublishedDay) -> Iterator[Finding]:
    """Each resource's money goes to its owner."""
    case = day.case
    tables: dict[str, Any] = {"unit": case.units, "storage": case.storage, "demand": case.demands, "right": case.rights}
    owners = {(role, getattr(row, role)): row.owner for role, table in tables.items() for row in table}
    for row in day.rows("ledger"):
        operator = row["role"] == "operator" and row["party"].startswith(OPERATOR_PREFIX)
        if not operator and owners.get((row["role"], row["resource"])) != row["party"]:
            yield _finding("ledger.parties", row, f"{row['party']} does not own {row['role']} {row['resource']}")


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

    def received(roles: tuple[str, ...], charge: str | None = None) -> float:
        return float(
            sum(r["amount"] for r in day.rows("ledger") if r["role"] in roles and charge in (None, r["charge"]))
        )

    paid = received(("demand",), "surplus") - received(("demand",))
    earned, hours = received(("unit", "storage")), day.case.period_hours
    costs, slack = zip(*day.offered_costs.values(), strict=True)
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
        "losses_mwh": (lost * hours if day.has_losses else 0, rounding),
        "shortage_mwh": (sum(row["shortage_mw"] for row in day.rows("served")) * hours, rounding),
    }
    if "production_cost" in day.summary or has_statements(day):
        costs, slack = zip(*day._true_costs.values(), strict=True)
        totals["production_cost"] = sum(costs), 0.00501 + sum(slack)
    for key, (expected, allowed) in totals.items():
        found = value if isinstance(value := day.summary.get(key), int | float) else None
        if found is None or not abs(found - expected) <= allowed + 1e-13 * abs(expected):
            yield Finding("summary.totals", "summary.json", f"{key} does not follow from the tables", expected, found)


def _finding(check: str, row: dict[str, Any], message: str, *figures: Decimal | int) -> Finding:
    expected, found = map(float, figures) if figures else (None, None)
    return Finding(
        check, f"ledger.csv, entry {row['entry']}", message, expected, found, f"{row['event']} by {row['rule']}"
    )
