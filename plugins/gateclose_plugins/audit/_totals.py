"""Compare sums of published MW and prices, allowing for their six decimals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from gateclose.plugin import Finding, PlayedStage, PublishedDay

ROUNDING = 2e-6


class Totals:
    """Two sums of MW times price for each period, which should agree to within their rounding."""

    def __init__(self, mw_scale: float = 1) -> None:
        self._mw_scale = mw_scale
        self._expected, self._found, self._slack = (defaultdict[int, float](float) for _ in range(3))

    def expect(self, period: int, mw: float, price: float) -> None:
        self._expected[period] += mw * price
        self._slack[period] += ROUNDING * (abs(mw) + abs(price) * self._mw_scale)

    def find(self, period: int, mw: float, price: float) -> None:
        self._found[period] += mw * price
        self._slack[period] += ROUNDING * (abs(mw) + abs(price) * self._mw_scale)

    def findings(self, check: str, table: str, message: str, stage: PlayedStage) -> Iterator[Finding]:
        for period, slack in sorted(self._slack.items()):
            if abs(self._expected[period] - self._found[period]) > slack + 0.005:
                yield Finding(
                    check, f"{table}, period {period}", message, self._expected[period], self._found[period], str(stage)
                )


def reserve_neutrality(day: PublishedDay, check: str, stage: PlayedStage) -> Iterator[Finding]:
    """Units are paid what demand is charged for the reserve held."""
    charged = [(row, row["requirement_mw"] - row["shortage_mw"]) for row in day.rows("reserve_prices")]
    totals = Totals(day.mw_scale if day.has_losses else 1)
    for row, mw in charged:
        totals.expect(row["period"], mw, row["price"])
    for row in day.rows("reserves"):
        totals.find(row["period"], row["mw"], row["price"])
    yield from totals.findings(check, "reserves.csv", "payments per hour differ from charges", stage)
