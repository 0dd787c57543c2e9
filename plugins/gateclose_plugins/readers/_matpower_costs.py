"""A row of `gencost` or `dclinecost` as blocks."""

from __future__ import annotations

import math

from gateclose_plugins.readers._costs import offers_from_points

_PIECEWISE, _POLYNOMIAL = 1, 2


def blocks_of(cost: list[float], p_min: float, p_max: float) -> tuple[float, list[dict[str, float]]]:
    """The cost at 0 MW, and blocks stacked from the lesser of 0 and `p_min`. Raises ValueError if there are none."""
    model, _, _, count, *numbers = cost
    needed = count * (2 if model == _PIECEWISE else 1)
    is_sound = model in (_PIECEWISE, _POLYNOMIAL) and count.is_integer() and 0 < needed <= len(numbers)
    if not is_sound or not all(map(math.isfinite, numbers := numbers[: int(needed)])):
        raise ValueError("a cost should be model 1 with n points, or model 2 with n coefficients, all finite")
    if model == _PIECEWISE:
        return offers_from_points(list(zip(numbers[::2], numbers[1::2], strict=True)), p_min, p_max)
    *higher, quadratic, linear, constant = [0, 0, *numbers]
    if any(higher):
        raise ValueError("a cost may be at most quadratic; give a piecewise linear one instead")
    low, high = min(p_min, 0), max(p_max, 0)
    block = {"mw": high - low, "price": linear + 2 * quadratic * low}
    return constant, [block | {"price_end": linear + 2 * quadratic * high} if quadratic else block]
