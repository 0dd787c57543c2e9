"""Convex hull prices (Gribik, Hogan and Pope, 2007)."""

from __future__ import annotations

import math
from collections.abc import Iterator

from pydantic import Field

from gateclose.plugin import Day, Notice, Options, Pricing, PricingRule, hookimpl
from gateclose.toolkit import Effort, convex_hull
from gateclose_plugins.pricing._open_commitment import open_problem


class HullOptions(Options):
    gap: float = Field(0.0001, ge=0, lt=1)
    """Stop once the dual function at the prices is proven to be within this part of its greatest value."""
    time_limit_s: float | None = Field(None, gt=0)
    """Stop after this long, with the best prices so far. The linear relaxation is always solved."""


def hull_prices(day: Day, options: HullOptions) -> Pricing:
    """The prices that leave the least lost opportunity in all, with each unit's schedules replaced by their hull."""
    effort = Effort(gap=options.gap, time_limit_s=options.time_limit_s)
    found = convex_hull(open_problem(day, "convex_hull"), day.clearing.dispatch, effort)
    distance = round(found.objective - found.bound, 6)
    gap = distance and distance / max(abs(found.objective), abs(found.bound)) if math.isfinite(distance) else None
    proof = "and the time limit left no proof of how near that is to" if gap is None else f"proven within {gap:.4%} of"
    message = f"at these prices the dual function is {found.bound:,.2f}, {proof} its greatest value"
    data = {"dual_value": round(found.bound, 6), "gap": None if gap is None else round(gap, 12)}
    return Pricing(prices=found.prices, notices=[Notice(message, "pricing_gap", data)])


@hookimpl
def gateclose_pricing_rules() -> Iterator[PricingRule[HullOptions]]:
    yield PricingRule("convex_hull", hull_prices, HullOptions, needs=("problem",))
