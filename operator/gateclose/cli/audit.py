"""gateclose audit"""

from __future__ import annotations

from collections import Counter
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from gateclose.cli.output import JsonOption, PluginsOption, RunArgument, mode, say, say_columns, say_json

if TYPE_CHECKING:
    from gateclose.audit.findings import AuditReport

_MOST_OF_A_CHECK = 10


class Depth(StrEnum):
    INTEGRITY = "integrity"
    PHYSICS = "physics"
    ECONOMICS = "economics"


def audit(
    run: RunArgument,
    final_hash: Annotated[
        str | None, typer.Option("--hash", metavar="HASH", help="The final hash that was kept from the run.")
    ] = None,
    depth: Annotated[Depth, typer.Option(help="Stop after this depth.")] = Depth.ECONOMICS,
    plugins: PluginsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a run folder, from that folder alone. Exits 1 on a fault."""
    mode.as_json = as_json
    from gateclose._api import open_run

    report = open_run(run, plugins=plugins or ()).audit(depth=depth.value, final_hash=final_hash)
    if as_json:
        say_json(report.to_dict())
    else:
        _say_findings(report)
        _say_depths(report)
        say("Not checked")
        for what in report.not_checked:
            say(f"  {what}")
        is_kept = final_hash is not None and all(fault.check != "journal.hash" for fault in report.faults)
        say(f"Final hash: {report.final_hash or 'none'}" + ", as kept" * is_kept)
        counts = f"faults: {len(report.faults)}, notes: {len(report.notes)}, unverified: {len(report.unverified)}"
        verdict = f"{run} {'passes' if report.passed else 'FAILS'} its audit of {len(report.checks)} checks ({counts})."
        say(f"{verdict} That does not show that the right units won." if report.passed else verdict)
    raise typer.Exit(0 if report.passed else 1)


def _say_findings(report: AuditReport) -> None:
    for title, findings in (("Faults", report.faults), ("Notes", report.notes), ("Unverified", report.unverified)):
        if findings:
            say(title)
            seen: Counter[str] = Counter()
            for finding in findings:
                seen[finding.check] += 1
                if seen[finding.check] <= _MOST_OF_A_CHECK:
                    say(f"  {finding}")
            for check, count in seen.items():
                if count > _MOST_OF_A_CHECK:
                    say(f"  {check}: {count - _MOST_OF_A_CHECK} more; --json lists them all")


def _say_depths(report: AuditReport) -> None:
    failed = {fault.check for fault in report.faults}

    def verdict(checks: tuple[str, ...]) -> str:
        failing = ", ".join(check for check in checks if check in failed)
        return f"FAILS {failing}" if failing else f"no fault in {len(checks)} checks" if checks else "not checked"

    say("Depths")
    say_columns(((depth, verdict(checks)) for depth, checks in report.depths.items()), "<<")
