"""The pages of a comparison and of a study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gateclose.record.html import page
from gateclose.report import charts
from gateclose.report.comparison import figure_rows

_MOST_PARTIES, _MOST_CHARTED, _MOST_FAILURES = 16, 7, 20
DAILY = {
    "net_consumer_payment": "Net consumer payment",
    "production_cost": "True production cost",
    "mean_price": "Mean price, by load",
    "uplift": "Uplift",
}


def comparison_page(summary: dict[str, Any], prices: Mapping[str, Sequence[float]]) -> bytes:
    """`prices` are by design and period."""
    shown = dict(list(prices.items())[:_MOST_CHARTED])
    plot = charts.lines(shown, charts.periods(len(next(iter(shown.values()))))) if shown else None
    return page("comparison", "report", **_shared(summary), plot=plot)


def study_page(
    summary: dict[str, Any], dates: Sequence[str], daily: Mapping[str, Mapping[str, Sequence[float]]]
) -> bytes:
    """`daily` is by design, figure and date, and NaN where a day failed."""
    sections = []
    for key, label in DAILY.items() if len(dates) > 1 and summary["designs"] else ():
        series = {name: np.array(figures[key], dtype=float) for name, figures in daily.items()}
        series = {name: values for name, values in series.items() if np.isfinite(values).any()}
        if any(np.nan_to_num(values).any() for values in series.values()):
            plot = charts.lines(
                dict(list(series.items())[:_MOST_CHARTED]), charts.labelled([date[5:] for date in dates], 6)
            )
            scale = charts.Scale(list(series.values()), from_zero=False, ticks=4)
            quartiles = {name: np.nanquantile(values, [0, 0.25, 0.5, 0.75, 1]) for name, values in series.items()}
            boxes = [(name, values[2], scale.at(values).tolist()) for name, values in quartiles.items()]
            sections.append(
                {"label": label, "plot": plot, "boxes": boxes, "ticks": scale.ticks(), "colours": charts.COLOURS}
            )
    return page("study", "report", **_shared(summary), sections=sections, failures=summary["failed"][:_MOST_FAILURES])


def _shared(summary: dict[str, Any]) -> dict[str, Any]:
    designs = summary["designs"]
    gains = [(design, list(_gains(design))) for design in designs[1 : 1 + _MOST_CHARTED]]
    return {
        "summary": summary,
        "designs": designs,
        "rows": list(figure_rows(designs)) if designs else [],
        "gains": gains,
    }


def _gains(design: dict[str, Any]) -> Iterator[tuple[str, float, bool, tuple[float, ...]]]:
    """The largest, and then the other winners and the other losers as one each."""
    gain = design["gain"]
    ranked = sorted((party for party in gain if gain[party]), key=lambda party: -abs(gain[party]))
    rows = [(party, gain[party], party in design["parties_may_be_noise"]) for party in ranked[:_MOST_PARTIES]]
    rows.sort(key=lambda row: -row[1])
    zero, spans = charts.bars([row[1] for row in rows] or [0])
    yield from ((*row, (zero, *span)) for row, span in zip(rows, spans, strict=False))
    for sign, words in ((1, "gain"), (-1, "lose")):
        if rest := [gain[party] for party in ranked[_MOST_PARTIES:] if sign * gain[party] > 0]:
            yield f"{len(rest):,} more that {words}", sum(rest), False, ()
