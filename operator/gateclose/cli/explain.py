"""gateclose explain"""

from __future__ import annotations

from typing import Annotated

import typer

from gateclose._errors import InputError
from gateclose.cli.output import JsonOption, PluginsOption, RunArgument, mode, say, say_json

_QUESTIONS = """ask one of these:
  --bus BUS --period T          why is this price what it is?
  --unit UNIT [--period T]      why was this unit run, or not?
  --entry N [--party NAME]      where does this ledger entry come from?"""


def explain(
    run: RunArgument,
    bus: Annotated[str | None, typer.Option(metavar="NAME", help="Explain this bus's price in a period.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="NAME", help="Explain why this unit was run, or not.")] = None,
    period: Annotated[int | None, typer.Option(metavar="T", help="The period, counted from 1.")] = None,
    entry: Annotated[int | None, typer.Option(metavar="N", help="Trace this entry of the ledger.")] = None,
    party: Annotated[str | None, typer.Option(metavar="NAME", help="Trace this owner's or resource's rows.")] = None,
    plugins: PluginsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say why a price, a unit's schedule or a ledger entry is what it is."""
    mode.as_json = as_json
    from gateclose._api import open_run

    match bus, unit, period, entry, party:
        case str(), None, int(), None, None:
            answer = open_run(run, plugins=plugins or ()).explain_price(bus, period)
        case None, str(), _, None, None:
            answer = open_run(run, plugins=plugins or ()).explain_unit(unit, period)
        case None, None, None, int(), _:
            answer = open_run(run, plugins=plugins or ()).explain_entry(entry, party)
        case _:
            raise InputError(_QUESTIONS)
    if as_json:
        say_json(answer.to_dict())
    else:
        say(str(answer))
