"""What the commands share: options, and writing to the terminal. Names are printed as plain text, never as markup."""

from __future__ import annotations

import json
import re
import sys
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from gateclose._errors import GatecloseError, InputError, PluginError

CaseArgument = Annotated[str, typer.Argument(metavar="CASE", help="A file, a folder, or an embedded case's name.")]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
DateOption = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The delivery day, for input with many.")]
ScheduleOption = Annotated[str, typer.Option(metavar="NAME|FILE", help="The market's rules and timeline.")]
OverridesOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in clearing.gap=0.01. KEY= removes it."),
]
QuietOption = Annotated[bool, typer.Option("--quiet", "-q", help="Do not show progress.")]
PluginsOption = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="Also load the plugin in this file.")
]
WorkersOption = Annotated[int | None, typer.Option(metavar="N", min=1, help="How many processes to start here.")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")
]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_MOST_LINES = 200


@dataclass
class Mode:
    """How the running command reports a failure."""

    as_json: bool = False
    verbose: bool = False


mode = Mode()


def plain(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str = "") -> None:
    print(plain(text))


def say_aside(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def say_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2))


def say_columns(rows: Iterable[Sequence[str]], align: str) -> None:
    """`align` has a `<` or `>` for each column."""
    table = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        say(
            "  "
            + "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)).rstrip()
        )


def span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{round(value, 2) + 0:,.2f}" for value in (min(values), max(values))))


def fail(error: GatecloseError) -> None:
    lines = str(error).splitlines()
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"  and {len(lines) - _MOST_LINES} more; --json lists them all"]
    if mode.verbose:
        traceback.print_exception(error)
    elif isinstance(error, PluginError):
        lines.append("`gateclose run --verbose` shows where.")
    say_aside("error: " + "\n".join(lines))
    if mode.as_json:
        problems = [asdict(problem) for problem in error.problems] if isinstance(error, InputError) else []
        say_json({"status": "error", "exit_status": error.exit_status, "message": str(error), "problems": problems})
