"""A played day as the files of a run folder, sealed by the journal's last line."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import tomli_w

from gateclose.market.day import Day
from gateclose.market.ledger import cents
from gateclose.record.layout import JOURNAL, REJECTIONS
from gateclose.record.releases import format_of
from gateclose.record.statements import statement_files
from gateclose.record.tables import table_files
from gateclose.timeline.reports import gap
from gateclose.timeline.timeline import Timeline


def publish(timeline: Timeline) -> dict[str, bytes]:
    case, day = timeline.case, timeline.day
    submitted, changed = case.to_dict(), day.case._tables_unlike(case)
    in_force = day.case.to_dict() if changed else {}
    files = {
        "summary.json": (json.dumps(_summary(timeline, submitted["format"]), indent=2) + "\n").encode(),
        "case.json": case_file(submitted),
        "bids.json": case_file({name: in_force.get(name, []) for name in changed}),
        "schedule.toml": tomli_w.dumps(timeline.schedule.to_dict()).encode(),
        **table_files(day),
        **statement_files(day, timeline.schedule.name),
    }
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    timeline.record("day_closed", "the day's record is sealed", {"files": hashes})
    return files | {JOURNAL: timeline.journal.to_bytes()}


def sealed_with(files: Mapping[str, bytes], name: str, content: bytes) -> dict[str, bytes]:
    """With one more file, which the journal's last line then seals too."""
    *lines, last = files[JOURNAL].splitlines()
    seal = json.loads(last)
    seal["data"]["files"][name] = hashlib.sha256(content).hexdigest()
    return {**files, name: content, JOURNAL: b"\n".join([*lines, json.dumps(seal).encode(), b""])}


def _summary(timeline: Timeline, case_format: int) -> dict[str, Any]:
    day, settings = timeline.day, timeline.case.settings
    arrays, clearing, dispatch = day.arrays, day.clearing, day.dispatch
    lossy, parts = dispatch.ac or dispatch.line_loss_mw is not None, day._prices and day.surplus_parts
    lost_mw = (arrays.injection(dispatch) - arrays.buses.shunt_mw[:, None]).sum() if lossy else 0.0
    lost_mw += arrays.links.lost_mw(dispatch.link_mw).sum()
    return {
        "format": format_of(case_format, day.events),
        "case": settings.name,
        "date": settings.date and settings.date.isoformat(),
        "schedule": timeline.schedule.name,
        "currency": settings.currency,
        "status": clearing.status,
        "objective": _figure(clearing.objective),
        "bound": None if clearing.bound is None else _figure(clearing.bound),
        "gap": gap(clearing),
        "bid_cost": float(cents(arrays.bid_cost(dispatch))),
        "production_cost": float(cents(arrays.at_true_cost.bid_cost(dispatch))),
        **{name: float(amount) for name, amount in money_totals(day).items()},
        "congestion_rent": float(cents(parts.congestion_rent.sum())) if parts else 0.0,
        "over_collected_losses": float(cents(parts.over_collected_losses.sum())) if parts else 0.0,
        "losses_mwh": _figure(lost_mw * arrays.period_hours),
        "shortage_mwh": _figure(dispatch.shortage_mw.sum() * arrays.period_hours),
        "rejected_bids": sum(event.kind in REJECTIONS for event in day.events),
    }


def money_totals(day: Day) -> dict[str, Decimal]:
    received: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for entry in day.ledger:
        for posting in entry.postings:
            received[posting.account.role, posting.charge] += posting.amount

    def to(*roles: str) -> Decimal:
        return sum((amount for (role, _), amount in received.items() if role in roles), Decimal())

    consumer_payment = received["demand", "surplus"] - to("demand")
    return {
        "consumer_payment": consumer_payment,
        "net_consumer_payment": 0 - to("demand"),
        "producer_revenue": to("unit", "storage"),
        "uplift": received["unit", "uplift"] + received["storage", "uplift"],
        "surplus": consumer_payment - to("unit", "storage"),
    }


def _figure(value: float) -> float:
    return round(float(value), 6) + 0.0


def case_file(tables: Mapping[str, Any]) -> bytes:
    """JSON, with a row on each line."""

    def text(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n" + ",\n".join(f"  {json.dumps(row)}" for row in value) + "\n ]"
        return json.dumps(value)

    return (
        "{" + ",".join(f"\n {json.dumps(name)}: {text(value)}" for name, value in tables.items()) + "\n}\n"
    ).encode()
