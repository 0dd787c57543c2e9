"""Marginal prices with the commitment fixed (O'Neill et al., 2005), for energy and reserves (Wu et al., 2004)."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose import PluginError
from gateclose.plugin import Day, Options, Pricing, PricingRule, hookimpl


def marginal(day: Day, options: Options) -> Pricing:
    """Price each bus and reserve requirement at the cost of one more MW, with the commitment fixed."""
    if day.clearing.shadow_prices is None:
        raise PluginError("the clearing rule says that it gives shadow prices, and gave none")
    return Pricing(prices=day.clearing.shadow_prices)


@hookimpl
def gateclose_pricing_rules() -> Iterator[PricingRule[Options]]:
    yield PricingRule("marginal", marginal, needs=("shadow_prices",))
