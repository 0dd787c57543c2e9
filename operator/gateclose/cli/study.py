"""gateclose study"""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from gateclose.cli.designs import say_designs
from gateclose.cli.output import (
    JsonOption,
    PluginsOption,
    QuietOption,
    SchedulerOption,
    WorkersOption,
    mode,
    say,
    say_aside,
    say_json,
)


def study(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A study in TOML or JSON.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or the study's own to go on with it.")],
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    plugins: PluginsOption = None,
    as_json: JsonOption = False,
    quiet: QuietOption = False,
) -> None:
    """Run many days under many designs, on Dask. Started again, it does only what is missing."""
    mode.as_json = as_json
    from gateclose._errors import ClearingError
    from gateclose.cli.progress import narrated
    from gateclose.study.days.run import run_study

    try:
        with contextlib.redirect_stdout(sys.stderr), narrated(quiet, False, "study"):
            summary = run_study(file, out, scheduler=scheduler, workers=workers, plugins=plugins or ()).summary
    except KeyboardInterrupt:
        say_aside("Interrupted. The finished runs are kept, and the same command goes on from them.")
        raise
    if as_json:
        say_json(summary)
    else:
        now = summary["this_time"]
        say(f"{summary['case']}: {summary['runs']:,} runs; {now['played']:,} played now, and {now['kept']:,} kept")
        if now["superseded"]:
            say(f"Earlier runs whose inputs or files had changed are in {out / 'superseded'}: {now['superseded']:,}")
        say(f"Days in the totals, which every design there cleared: {summary['days_compared']:,}")
        say_designs(summary)
    (say_aside if as_json else say)(f"\nWritten to {out}: results.csv, and the page report.html")
    raise typer.Exit(ClearingError.exit_status if len(summary["failed"]) == summary["runs"] else 0)
