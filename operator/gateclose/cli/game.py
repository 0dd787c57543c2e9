"""gateclose game"""

from __future__ import annotations

import contextlib
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gateclose.cli.output import (
    JsonOption,
    OverridesOption,
    PluginsOption,
    QuietOption,
    ScheduleOption,
    SchedulerOption,
    WorkersOption,
    mode,
    say,
    say_aside,
    say_columns,
    say_json,
    span,
)

_MOST_LISTED = 6
_MOST_DRAWN = 12


class Method(StrEnum):
    TABLE = "table"
    BEST_RESPONSE = "best-response"


def game(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A game in TOML or JSON, or the example four-suppliers.")],
    schedule: ScheduleOption = "nodal",
    overrides: OverridesOption = None,
    method: Annotated[Method, typer.Option(help="Fill the table, or let the players reply in turn.")] = Method.TABLE,
    draws: Annotated[int | None, typer.Option(metavar="N", min=0, help="Repeat over N of the file's draws.")] = None,
    max_profiles: Annotated[int | None, typer.Option(metavar="N", min=1, help="Refuse a larger game.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the payoffs, a plot, and each equilibrium as a case.")
    ] = None,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    plugins: PluginsOption = None,
    as_json: JsonOption = False,
    quiet: QuietOption = False,
) -> None:
    """Find the equilibria among strategic suppliers, under any schedule."""
    mode.as_json = as_json
    from gateclose.cli.progress import narrated
    from gateclose.record.folder import check_free
    from gateclose.study.game.solve import solve_game
    from gateclose.timeline.schedule_files import parse_override

    keys = dict(map(parse_override, overrides or []))
    if out:
        check_free(out)
    with contextlib.redirect_stdout(sys.stderr), narrated(quiet, False, "game"):
        result = solve_game(
            file,
            schedule,
            overrides=keys,
            method=method.value,
            draws=draws,
            max_profiles=max_profiles,
            scheduler=scheduler,
            workers=workers,
            plugins=plugins or (),
        )
    if out:
        result.save(out)
    (say_json if as_json else _say_game)(result.summary)
    if out:
        (say_aside if as_json else say)(f"\nWritten to {out}. Each equilibrium-N.json there is a case for `run`.")


def _say_game(summary: dict[str, Any]) -> None:
    found, rejected, days = summary["equilibria"], summary["rejected"], summary["days"]
    say(f"{summary['case']} under {summary['schedule']}: {len(summary['players'])} players")
    how = ", ".join(f"{count:,} {way}" for way, count in days.items() if count)
    lines = [("Profiles", f"{summary['profiles']:,}; days: {how}")]
    if summary["pure_nash"] is not None:
        lines.append(("Pure Nash", f"{summary['pure_nash']:,}"))
    lines.append(
        ("Epsilon", f"{summary['least_epsilon']:,.2f} at the least, and {summary['epsilon_max']:,.2f} allowed")
    )
    lines.append(("Test", f"{len(rejected):,} rejected as artificial" if summary["tested"] else "none was asked for"))
    classes = [each for number, each in enumerate(found, 1) if each["equivalent_to"] == number]
    kept = sum(not each["dominated_by"] for each in found)
    counts = f"{len(found):,}; with distinct profits: {len(classes):,}; undominated: {kept:,}"
    say_columns([*lines, ("Equilibria", counts if found else "none")], "<<")
    for line in (summary["proof"], *summary["notes"]):
        say(f"  {line}")
    if found:
        _say_equilibria(summary)
    for each in rejected[:3]:
        bids, moved = _bids(summary, each["bids"]), each["deviation"]
        gain = f"{moved['owner']} gains {each['epsilon']:,.2f} by {_bids(summary, moved['bids'])}"
        say("\n" * (each is rejected[0]) + f"  Rejected: {bids}, since {gain}")
    if summary["best_responses"] and len(summary["players"]) == 2:
        _say_responses(*summary["best_responses"])
    if summary["draws"]:
        _say_draws(summary["draws"])


def _say_equilibria(summary: dict[str, Any]) -> None:
    found = summary["equilibria"]
    firsts = {number: each for number, each in enumerate(found, 1) if each["equivalent_to"] == number}
    numbers = list(firsts) if len(firsts) <= _MOST_LISTED else [*list(firsts)[: _MOST_LISTED - 1], max(firsts)]
    shown = [firsts[number] for number in numbers]
    alike = [[each for each in found if each["equivalent_to"] == number] for number in numbers]
    table = [["Equilibrium", *map(str, numbers)]]
    for key in ("consumer_payment", "production_cost", "bid_cost", "epsilon"):
        table.append([key.replace("_", " "), *(f"{each[key]:,.2f}" for each in shown)])
    table.append(["prices", *(span(each["prices"]) for each in shown)])
    table += [[f"profit of {name}", *(f"{each['profit'][name]:,.2f}" for each in shown)] for name in summary["players"]]
    for units in (units for choices in summary["players"].values() for units in choices):
        name = units[0] + f" and {len(units) - 1} more" * (len(units) > 1)
        table.append([f"bid of {name}", *(_price(each["bids"][units[0]]) for each in shown)])
    table.append(["hockey stick", *(", ".join(each["hockey_stick"]) or "-" for each in shown)])
    table.append(["dominated by", *(_few(each["dominated_by"]) for each in shown)])
    table.append(["others equivalent", *(str(len(group) - 1 or "-") for group in alike)])
    table.append(["interchangeable", *(str(len(each["interchangeable_with"] or ()) or "-") for each in shown)])
    say()
    say_columns(table, "<" + ">" * len(shown))
    if len(shown) < len(firsts):
        say("  These are the cheapest for consumers, and the dearest. --json lists them all.")


def _say_responses(first: dict[str, Any], second: dict[str, Any]) -> None:
    if max(len(first["strategies"]), len(second["strategies"])) > _MOST_DRAWN:
        return
    say(f"\n  Best replies: o of {first['owner']}, whose bids go down; x of {second['owner']}, whose bids go across")
    marks = {(False, False): ".", (True, False): "o", (False, True): "x", (True, True): "ox"}
    table = [["", *second["strategies"]]]
    for own, name in enumerate(first["strategies"]):
        replies = enumerate(first["replies"])
        table.append([name, *(marks[own in best, other in second["replies"][own]] for other, best in replies)])
    say_columns(table, "<" + "^" * len(second["strategies"]))


def _say_draws(draws: dict[str, Any]) -> None:
    failed = sum(bool(each["error"]) for each in draws["each"])
    say(f"\n  Of {len(draws['each'])} draws, {draws['solved']} have an equilibrium, and {failed} could not be cleared.")
    if means := draws["means"]:
        figures = {key.replace("_", " "): value for key, value in means.items() if key != "profit"}
        figures |= {f"profit of {owner}": value for owner, value in means["profit"].items()}
        table = [["Over those", "mean", "95% interval"]]
        for name, value in figures.items():
            interval = "-" if value["low"] is None else f"{value['low']:,.2f} to {value['high']:,.2f}"
            table.append([name, f"{value['mean']:,.2f}", interval])
        say_columns(table, "<>>")


def _bids(summary: dict[str, Any], bids: dict[str, Any]) -> str:
    firsts = [units[0] for choices in summary["players"].values() for units in choices if units[0] in bids]
    return ", ".join(f"{unit} at {_price(bids[unit])}" for unit in firsts)


def _price(bid: dict[str, Any]) -> str:
    return f"{bid['price']:,.2f}" + ("" if bid["markup"] is None else f" ({bid['markup']:+.0%})")


def _few(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:3])) + ", ..." * (len(numbers) > 3) or "-"
