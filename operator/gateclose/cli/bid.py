"""gateclose bid"""

from __future__ import annotations

import contextlib
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gateclose.cli.output import JsonOption, QuietOption, mode, say, say_aside, say_columns, say_json, span


class Method(StrEnum):
    STOCHASTIC = "stochastic"
    MEAN = "mean"


def bid(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A bid problem in TOML or JSON.")],
    method: Annotated[
        Method, typer.Option(help="Bid against every scenario, or against their mean.")
    ] = Method.STOCHASTIC,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each scenario with the bids as a case.")
    ] = None,
    as_json: JsonOption = False,
    quiet: QuietOption = False,
) -> None:
    """Find one supplier's best bids and self-schedule against uncertain rivals."""
    mode.as_json = as_json
    from gateclose.cli.progress import narrated
    from gateclose.record.folder import check_free
    from gateclose.study.bid.solve import best_bids

    if out:
        check_free(out)
    with contextlib.redirect_stdout(sys.stderr), narrated(quiet, False, "bid"):
        result = best_bids(file, method=method.value)
    if out:
        result.save(out)
    (say_json if as_json else _say_bids)(result.summary)
    if out:
        (say_aside if as_json else say)(f"\nWritten to {out}. Each scenario-N.json there is a case for `run`.")


def _say_bids(summary: dict[str, Any]) -> None:
    scenarios, units = summary["scenarios"], summary["units"].values()
    balance = "on average" if summary["balance"] == "expected" else "in every scenario"
    say(f"{summary['case']} against {len(scenarios)} scenarios, by the {summary['method']} method, balanced {balance}")
    lines = [("Expected cost", f"{summary['expected_cost']:,.2f}", summary["currency"] or "")]
    if summary["bound"] is not None:
        lines.append(("Proven bound", f"{summary['bound']:,.2f}", f"a gap of {summary['gap']:.3%}"))
    if summary["saving"] is not None:
        lines.append(("Mean method", f"{summary['mean_method_cost']:,.2f}", f"a saving of {summary['saving']:.2%}"))
    alone = summary["no_market_cost"]
    lines.append(
        ("No market", "-", "the units alone cannot meet the load")
        if alone is None
        else ("No market", f"{alone:,.2f}", "")
    )
    say_columns(lines, "<><")
    if (worst := max(abs(mw) for scenario in scenarios for mw in scenario["imbalance_mw"])) > 0.05:
        say(f"  A scenario is up to {worst:,.1f} MW out of balance, at no charge; `every_scenario` forbids that.")
    for note in summary["notes"]:
        say(f"  {note}")
    table = [["period", "a", "b", "load", "units on", "own MW", "MW bought", "price"]]
    for t, row in enumerate(summary["bids"]):
        own = str(sum(unit["on"][t] for unit in units)), f"{sum(unit['mw'][t] for unit in units):,.1f}"
        ranges = (span([scenario[key][t] for scenario in scenarios]) for key in ("purchase_mw", "price"))
        table.append([str(row["period"]), f"{row['a']:.5g}", f"{row['b']:,.2f}", f"{row['load']:,.1f}", *own, *ranges])
    say()
    say_columns(table, ">" * len(table[0]))
