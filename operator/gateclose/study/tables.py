"""The tables of a comparison or a study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gateclose.record.text import escaped, to_csv
from gateclose.report.comparison import FIGURES

if TYPE_CHECKING:
    import pandas as pd

Table = tuple[Sequence[str], Iterable[Sequence[Any]]]


def designs(summary: Mapping[str, Any]) -> Table:
    # The columns of the first release keep their places.
    later = ["rejected_bids", "clipped_bids"]
    keys = [*(figure.key for figure in FIGURES if figure.key not in later), "transfers", "waste"]
    keys += ["within_gaps", "may_be_noise", *later]
    rows = [
        [one["name"], *(" ".join(one[key]) if isinstance(one[key], list) else one[key] for key in keys)]
        for one in summary["designs"]
    ]
    return ["design", *keys], rows


def participants(summary: Mapping[str, Any]) -> Table:
    rows = (
        [one["name"], party, result, one["gain"][party], int(party in small), int(party in noisy)]
        for one in summary["designs"]
        for small, noisy in [(set(one["parties_within_gaps"]), set(one["parties_may_be_noise"]))]
        for party, result in one["result"].items()
    )
    return ["design", "party", "result", "gain", "within_gaps", "may_be_noise"], rows


def files(summary: Mapping[str, Any]) -> dict[str, bytes]:
    return {"designs.csv": as_csv(designs(summary)), "participants.csv": as_csv(participants(summary))}


def as_csv(table: Table) -> bytes:
    header, rows = table
    lines = ([escaped(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return to_csv([escaped(column) for column in header], lines)


def frame(table: Table) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(table[1]), columns=list(table[0]))
