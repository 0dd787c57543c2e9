"""Total-cost curves as offers."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

# Published curves are rounded, so a slope may dip by this part and still be meant as convex.
_ROUNDING = 1e-4


def offers_from_points(
    points: Sequence[tuple[float, float]], p_min: float, p_max: float
) -> tuple[float, list[dict[str, float]]]:
    """The no-load cost and the blocks whose cost passes through these (MW, cost per hour) points.

    The first and last slopes carry on to 0 and to `p_max`. A single point is priced at its mean cost.
    Raises ValueError if the points are out of order.
    """
    if any(after[0] < before[0] for before, after in pairwise(points)):
        raise ValueError("the points of the cost curve should be in order of rising MW")
    first_mw, first_cost = points[0]
    pieces = [(b[0], (b[1] - a[1]) / (b[0] - a[0])) for a, b in pairwise(points) if b[0] > a[0]]
    pieces = pieces or [(first_mw, first_cost / first_mw if first_mw else 0.0)]

    blocks: list[dict[str, float]] = []
    reached, top = min(p_min, 0), max(p_max, 0)
    for index, (end, price) in enumerate(pieces):
        end = top if index == len(pieces) - 1 else min(end, top)
        if blocks and 0 < blocks[-1]["price"] - price <= _ROUNDING * abs(price):
            price = blocks[-1]["price"]
        if end > reached:
            blocks.append({"mw": end - reached, "price": price})
            reached = end
    return _cost_at_zero(points[0], pieces), blocks


def _cost_at_zero(first: tuple[float, float], pieces: Sequence[tuple[float, float]]) -> float:
    mw, cost = first
    for index, (end, price) in enumerate(pieces):
        if end >= 0 or index == len(pieces) - 1:
            return cost - price * mw
        mw, cost = end, cost + price * (end - mw)
    return cost
