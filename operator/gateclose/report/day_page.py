"""report.html: the day in pictures, with its audit's verdict, sealed into its folder."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from gateclose._errors import GatecloseError
from gateclose.audit.audit import audited
from gateclose.audit.findings import AuditReport, Finding
from gateclose.audit.published import PublishedDay
from gateclose.case.references import OPERATOR_PREFIX
from gateclose.market.registry import Registry
from gateclose.record.html import page
from gateclose.record.layout import REPORT
from gateclose.record.publish import sealed_with
from gateclose.record.statements import file_names
from gateclose.report import charts, day_charts
from gateclose.report.money_flow import money_flow
from gateclose.report.outcome import PARTS, Outcome, outcome_of

_MOST_PARTIES, _MOST_OF_A_KIND, _MOST_EVENTS = 25, 3, 60
_ROUTINE = "bid_accepted", "stage_started", "day_closed"


def with_report(files: Mapping[str, bytes], registry: Registry) -> tuple[dict[str, bytes], Outcome | None]:
    """A check that fails becomes the verdict, so that the day is not lost. An unreadable day has no outcome."""
    try:
        audit, day = audited(files, registry)
    except GatecloseError as error:
        audit, day = AuditReport((), (Finding("audit", "the folder", str(error)),), (), ()), PublishedDay(files)
    if day is None:
        return sealed_with(files, REPORT, page("unreadable", "report", audit=audit)), None
    outcome = outcome_of(day, audit)
    sections = (day_charts.prices, day_charts.dispatch, day_charts.commitment, day_charts.network, day_charts.reserves)
    content = page(
        "day",
        "report",
        summary=day.summary,
        case=day.case,
        description=day.schedule.get("description"),
        figures=outcome.figures,
        audit=audit,
        warnings=outcome.warnings,
        events=list(_events(day))[:_MOST_EVENTS],
        flow=money_flow(day),
        parties=_parties(outcome),
        **{section.__name__: section(day) for section in sections},
    )
    return sealed_with(files, REPORT, content), outcome


def _events(day: PublishedDay) -> Iterator[dict[str, Any]]:
    for kind, group in groupby((e for e in day.events if e["kind"] not in _ROUTINE), lambda event: event["kind"]):
        events = list(group)
        is_aside = kind not in ("day_opened", "window_opened", "gate_closed", "stage_finished")
        shown = events[:_MOST_OF_A_KIND] if is_aside else events
        yield from ({"time": event["time"], "message": event["message"], "aside": is_aside} for event in shown)
        if more := len(events) - len(shown):
            yield {"time": "", "message": f"and {more:,} more like these, in the journal", "aside": True}


def _parties(outcome: Outcome) -> list[dict[str, Any]]:
    """Those with most money at stake, and then the rest as one."""
    owners = {name: parts for name, parts in outcome.parties.items() if not name.startswith(OPERATOR_PREFIX)}
    files, ranked = dict(file_names(sorted(owners))), sorted(owners, key=lambda name: -abs(owners[name]["received"]))
    rows: list[dict[str, Any]] = [
        {"name": name, "file": files[name], **owners[name]} for name in ranked[:_MOST_PARTIES]
    ]
    rows.sort(key=lambda row: row["cost"] - row["received"])
    zero, spans = charts.bars([row["received"] - row["cost"] for row in rows] or [0])
    rows = [row | {"bar": (zero, *span)} for row, span in zip(rows, spans, strict=False)]
    if rest := ranked[_MOST_PARTIES:]:
        sums = {part: sum(owners[name][part] for name in rest) for part in PARTS}
        rows.append({"name": f"{len(rest):,} others", "file": "index", "bar": None, **sums})
    return rows
