"""gateclose convert"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gateclose.cli.output import CaseArgument, DateOption, JsonOption, PluginsOption, mode, say, say_json


def convert(
    case: CaseArgument,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new .json or .xlsx file, or a folder for CSV files.")],
    date: DateOption = None,
    plugins: PluginsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write any input as JSON, as a workbook, or as a folder of CSV."""
    mode.as_json = as_json
    from gateclose._api import load_case, save_case

    loaded = load_case(case, date=date, plugins=plugins or ())
    save_case(loaded, out)
    if as_json:
        say_json({"status": "ok", "case": loaded.settings.name, "path": str(out), "notes": loaded.notes})
        return
    for note in loaded.notes:
        say(f"note: {note}")
    say(f"{loaded.settings.name} is written to {out}")
