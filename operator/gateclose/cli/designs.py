"""Designs side by side, in the terminal."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from gateclose.cli.output import say, say_columns

_MOST_PARTIES, _MOST_WARNINGS, _MOST_FAILURES, _SIDE_BY_SIDE = 12, 16, 5, 4


def say_designs(summary: dict[str, Any]) -> None:
    from gateclose.report.comparison import figure_rows

    _say_paragraphs("", summary["verdicts"][: 2 * _SIDE_BY_SIDE])
    designs = summary["designs"]
    for start in range(1, max(len(designs), 2), _SIDE_BY_SIDE - 1) if designs else ():
        shown = [designs[0], *designs[start : start + _SIDE_BY_SIDE - 1]]
        rows = [("", [(design["name"], "") for design in shown]), *figure_rows(shown), *_gains(shown)]
        say()
        table = [[label, cells[0][0], *(cell for pair in cells[1:] for cell in pair)] for label, cells in rows]
        say_columns(table, "<" + ">" * (len(table[0]) - 1))
    if summary["differences"]:
        say("\nWhat differs")
        for key, values in summary["differences"].items():
            say(f"  {key}: {' | '.join(value or '-' for value in values.values())}")
    _say_paragraphs("Warning: ", summary["warnings"][:_MOST_WARNINGS])
    if more := len(summary["warnings"][_MOST_WARNINGS:]):
        say(f"and {more} more warnings; --json lists them all")
    failed = summary["failed"]
    causes = [f"{' on '.join(filter(None, [one['design'], one['date']]))}: {one['error']}" for one in failed]
    _say_paragraphs(
        "Failed: ", causes[:_MOST_FAILURES] + [f"{len(failed) - _MOST_FAILURES} more"] * bool(failed[_MOST_FAILURES:])
    )


def _gains(designs: list[dict[str, Any]]) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    if len(designs) < 2:
        return
    first, others = ("", ""), designs[1:]
    for key, label in (("transfers", "Transfers"), ("waste", "Waste")):
        yield label, [first, *((f"{one[key]:,.2f}", "~" * (key in one["may_be_noise"])) for one in others)]
    size = {party: max(abs(one["gain"][party]) for one in others) for party in designs[0]["gain"]}
    ranked = sorted((party for party in size if size[party]), key=lambda party: -size[party])
    for party in sorted(ranked[:_MOST_PARTIES], key=lambda party: -others[0]["gain"][party]):
        cells = ((f"{one['gain'][party]:+,.2f}", "~" * (party in one["parties_may_be_noise"])) for one in others)
        yield f"Gain of {party}", [first, *cells]
    if rest := ranked[_MOST_PARTIES:]:
        yield (
            f"Gain of {len(rest):,} others",
            [first, *((f"{sum(one['gain'][p] for p in rest):+,.2f}", "") for one in others)],
        )


def _say_paragraphs(lead: str, texts: Iterable[str]) -> None:
    width = min(shutil.get_terminal_size((120, 24)).columns, 120)
    for number, text in enumerate(texts):
        lines = (lead + text).splitlines()
        filled = (textwrap.fill(line, width, subsequent_indent="  ", break_on_hyphens=False) for line in lines)
        say("\n" * (not number) + "\n".join(filled))
