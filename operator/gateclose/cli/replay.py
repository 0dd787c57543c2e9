"""gateclose replay"""

from __future__ import annotations

import contextlib
import sys

import typer

from gateclose._errors import first_few
from gateclose.cli.output import JsonOption, PluginsOption, QuietOption, RunArgument, mode, say, say_json


def replay(
    run: RunArgument, plugins: PluginsOption = None, as_json: JsonOption = False, quiet: QuietOption = False
) -> None:
    """Run a folder's day again, and say whether every table is the same. Exits 1 if not."""
    mode.as_json = as_json
    from gateclose._api import open_run
    from gateclose.cli.progress import narrated

    with contextlib.redirect_stdout(sys.stderr), narrated(quiet, False, "replaying"):
        report = open_run(run, plugins=plugins or ()).replay()
    if as_json:
        say_json(report.to_dict())
        raise typer.Exit(0 if report.identical else 1)
    for package, (recorded, now) in report.changed_versions.items():
        say(f"{package} has changed from {recorded} to {now}.")
    for note in report.notes:
        say(f"Note: {note}.")
    if report.identical:
        say(f"{run} replays the same: all {len(report.compared)} tables are identical.")
        return
    first, *others = report.differences
    say(f"First difference: {first}")
    if others:
        say(f"These differ too: {first_few(difference.file for difference in others)}")
    versions = ", though no version has changed" * bool(report.compared and not report.changed_versions)
    say(f"{run} does NOT replay the same{versions}.")
    raise typer.Exit(1)
