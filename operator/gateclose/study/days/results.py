"""A finished study's results, from its records. They are read a day at a time, so that memory stays flat."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from typing import Any

from gateclose._errors import InputError
from gateclose.report.comparison import compared
from gateclose.report.comparison_pages import DAILY, study_page
from gateclose.report.outcome import Outcome
from gateclose.study import tables
from gateclose.study.days.rules import Plan
from gateclose.study.days.store import Record, Store
from gateclose.study.designs import differences
from gateclose.study.files import FORMAT

RESULT_FILES = "results.csv", "study.json", "report.html", "designs.csv", "participants.csv"
_SUMMARY = (
    "format", "case", "currency", "status", "objective", "bound", "gap", "bid_cost", "production_cost",
    "consumer_payment", "net_consumer_payment", "producer_revenue", "uplift", "surplus", "congestion_rent",
    "over_collected_losses", "losses_mwh", "shortage_mwh",
)  # fmt: skip
_FIGURES = "mean_price", "min_price", "max_price", "violations", "faults"


def place_of(plan: Plan, day: int, design: int) -> str:
    date = plan.dates[day]
    return plan.designs[design].folder + (f"/{date}" if date else "/day")


def gather(plan: Plan, store: Store) -> tuple[dict[str, Any], tables.Table, dict[str, bytes]]:
    """Totals are over the days that every design cleared. A design that cleared none is left out of them."""
    rows, failed, cleared = [], [], defaultdict[int, set[int]](set)
    daily = {design.name: {key: [math.nan] * len(plan.dates) for key in DAILY} for design in plan.designs}
    for number, (design, (schedule, *varied)) in enumerate(zip(plan.designs, plan.columns, strict=True)):
        for day, date in enumerate(plan.dates):
            record, when = _record(plan, store, day, number), date and date.isoformat()
            summary, figures = record["summary"] or {"status": "failed"}, {}
            if record["error"]:
                failed.append({"design": design.name, "date": when, "error": record["error"]})
            else:
                cleared[number].add(day)
                figures = Outcome(**record["outcome"]).figures
                for key in DAILY:
                    daily[design.name][key][day] = math.nan if (value := figures[key]) is None else value
            run = None if record["error"] else f"runs/{place_of(plan, day, number)}"
            cells = *map(summary.get, _SUMMARY), *map(figures.get, _FIGURES), record["final_hash"], record["error"]
            rows.append([schedule, when or summary.get("date"), *varied, run, *cells, summary.get("rejected_bids")])
    common = sorted(set.intersection(*cleared.values())) if cleared else []
    totals = defaultdict[str, Outcome](Outcome)
    for number in cleared:
        for day in common:
            totals[plan.designs[number].name].add(Outcome(**_record(plan, store, day, number)["outcome"]))

    settings, dates = plan.first_case.settings, [str(date) for date in plan.dates if date]
    summary = {
        "format": FORMAT,
        "case": settings.name,
        "description": plan.study.description,
        "currency": settings.currency,
        "first_date": dates[0] if dates else None,
        "last_date": dates[-1] if dates else None,
        "carry_over": plan.study.carry_over,
        "runs": plan.count,
        "days_compared": len(common),
        "differences": differences(plan.designs),
        **(compared(totals) if totals else {"designs": [], "verdicts": [], "warnings": []}),
        "failed": failed,
    }
    header = ["schedule", "date", *plan.study.vary, "run", *_SUMMARY, *_FIGURES, "final_hash", "error", "rejected_bids"]
    results = header, rows
    files = {"report.html": study_page(summary, dates, daily), **tables.files(summary)}
    files |= {"study.json": (json.dumps(summary, indent=2) + "\n").encode(), "results.csv": tables.as_csv(results)}
    return summary, results, files


def _record(plan: Plan, store: Store, day: int, design: int) -> Record:
    if (record := store.record(place := place_of(plan, day, design))) is None:
        raise InputError(f"the record of {place} was changed while the study ran; start it again", str(store.path))
    return record
