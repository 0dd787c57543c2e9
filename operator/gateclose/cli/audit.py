"""gateclose audit"""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from gateclose.cli.output import JsonOption, mode, say, say_json

_MOST_OF_A_CHECK = 10


def audit(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")], as_json: JsonOption = False
) -> None:
    """Check a run folder, from that folder alone. Exits 1 on a fault."""
    mode.as_json = as_json
    from gateclose._api import open_run

    report = open_run(run).audit()
    if as_json:
        say_json(report.to_dict())
        raise typer.Exit(0 if report.passed else 1)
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
    counts = f"faults: {len(report.faults)}, notes: {len(report.notes)}, unverified: {len(report.unverified)}"
    say(f"{run} {'passes' if report.passed else 'FAILS'} its audit of {len(report.checks)} checks ({counts}).")
    raise typer.Exit(0 if report.passed else 1)
