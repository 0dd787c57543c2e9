"""gateclose check"""

from __future__ import annotations

from gateclose.cli.output import CaseArgument, DateOption, JsonOption, PluginsOption, mode, say, say_columns, say_json


def check(
    case: CaseArgument, date: DateOption = None, plugins: PluginsOption = None, as_json: JsonOption = False
) -> None:
    """List every problem in a case, with its table, row and column, and warn of likely mistakes."""
    mode.as_json = as_json
    from gateclose._api import load_case
    from gateclose.case.doubts import doubts
    from gateclose.case.rows import TABLES

    loaded = load_case(case, date=date, plugins=plugins or ())
    rows = {table: len(getattr(loaded, table)) for table in TABLES if getattr(loaded, table)}
    warnings = doubts(loaded)
    if as_json:
        say_json(
            {
                "status": "ok",
                "case": loaded.settings.name,
                "periods": loaded.periods,
                "rows": rows,
                "notes": loaded.notes,
                "warnings": warnings,
            }
        )
        return
    periods = f"{loaded.periods} period{'s' * (loaded.periods > 1)} of {loaded.settings.period_minutes:g} minutes"
    say(f"{loaded.settings.name} is a valid case. It has {periods}, and these rows:")
    say_columns(((table, f"{count:,}") for table, count in rows.items()), "<>")
    for note in loaded.notes:
        say(f"note: {note}")
    for warning in warnings:
        say(f"warning: {warning}")
