"""gateclose compare"""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from gateclose._errors import ClearingError
from gateclose.cli.designs import say_designs
from gateclose.cli.output import (
    CaseArgument,
    DateOption,
    JsonOption,
    OverridesOption,
    PluginsOption,
    QuietOption,
    WorkersOption,
    mode,
    say,
    say_aside,
    say_json,
)


def compare(
    case: CaseArgument,
    schedules: Annotated[
        list[str], typer.Argument(metavar="SCHEDULE...", help="Names or files. NAME+KEY=VALUE changes one's key.")
    ],
    overrides: OverridesOption = None,
    date: DateOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default, a new folder in runs/.")] = None,
    workers: WorkersOption = None,
    plugins: PluginsOption = None,
    as_json: JsonOption = False,
    quiet: QuietOption = False,
) -> None:
    """Run one case under several schedules, and show who gains and who loses against the first."""
    mode.as_json = as_json
    from gateclose.cli.progress import narrated
    from gateclose.record.folder import check_free
    from gateclose.study.cluster import cores
    from gateclose.study.compare import compare as compare_designs
    from gateclose.timeline.schedule_files import parse_override

    keys = dict(map(parse_override, overrides or []))
    check_free(out or Path("runs", ".new"))
    with contextlib.redirect_stdout(sys.stderr), narrated(quiet, False, "comparing"):
        result = compare_designs(
            case, schedules, overrides=keys, date=date, workers=workers or cores(), plugins=plugins or ()
        )
    path, summary = result.save(out), result.summary
    if as_json:
        say_json(summary)
    else:
        say(
            " ".join(filter(None, [summary["case"], summary["date"]]))
            + f", in {summary['currency']}" * bool(summary["currency"])
        )
        say_designs(summary)
    (say_aside if as_json else say)(f"\nWritten to {path}. The page is {path / 'report.html'}")
    raise typer.Exit(ClearingError.exit_status if summary["failed"] else 0)
