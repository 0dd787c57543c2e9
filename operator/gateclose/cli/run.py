"""gateclose run"""

from __future__ import annotations

import contextlib
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from gateclose.cli.output import (
    CaseArgument,
    DateOption,
    JsonOption,
    OverridesOption,
    PluginsOption,
    ScheduleOption,
    mode,
    say,
    say_aside,
    say_json,
)


def run(
    case: CaseArgument = "rts24",
    schedule: ScheduleOption = "nodal",
    overrides: OverridesOption = None,
    date: DateOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. By default, a new one in runs/.")
    ] = None,
    plugins: PluginsOption = None,
    as_json: JsonOption = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Do not show the timeline.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log as JSON lines, and show tracebacks.")] = False,
) -> None:
    """Play one market day, and write its run folder."""
    mode.as_json, mode.verbose = as_json, verbose
    from gateclose import _api
    from gateclose.cli.progress import narrated
    from gateclose.cli.summary import say_summary
    from gateclose.record.folder import check_free
    from gateclose.record.layout import WARNINGS
    from gateclose.timeline.schedule_files import parse_override

    keys = dict(map(parse_override, overrides or []))
    if out is None:
        check_free(Path("runs", ".new"))
    try:
        # Whatever a plugin prints must not spoil the JSON.
        with contextlib.redirect_stdout(sys.stderr), narrated(quiet, verbose) as narrator:
            result = _api.run(case, schedule, overrides=keys, date=date, out=out, plugins=[*(plugins or ()), narrator])
        path = result.path or result.save()
    except KeyboardInterrupt:
        say_aside("Interrupted. Nothing is left half written.")
        raise
    if as_json:
        say_json(result.summary)
        for event in (event for event in narrator.day.events if quiet and event.kind in WARNINGS):
            say_aside(f"Warning: {event.message}")
        say_aside(f"Written to {path}, with the final hash {result.final_hash}")
    else:
        say_summary(result.summary, narrator.day)
        say(f"\nFinal hash: {result.final_hash}")
        say(f"Written to {path}, with the day in pictures in report.html.")
        say(f"To check it: gateclose audit {shlex.quote(str(path))}")
