"""Marginal prices with the commitment fixed (O'Neill et al., 2005), for energy and reserves (Wu et al., 2004)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gateclose import InputError, PluginError
from gateclose.plugin import Day, Floats, Options, Pricing, PricingRule, hookimpl
from gateclose.toolkit import split_prices


class MarginalOptions(Options):
    reference: Literal["bus", "load_weighted"] = "bus"
    """Where the energy part of each island's prices is taken. The prices themselves do not depend on it."""
    reference_bus: str | None = Field(None, coerce_numbers_to_str=True)
    """In place of the case's."""

    @model_validator(mode="after")
    def _one_reference(self) -> Self:
        if self.reference != "bus" and self.reference_bus is not None:
            raise ValueError('set either reference_bus or reference = "load_weighted"')
        return self


def marginal(day: Day, options: MarginalOptions) -> Pricing:
    """Price each bus and reserve requirement at the cost of one more MW, with the commitment fixed."""
    if day.clearing.shadow_prices is None:
        raise PluginError("the clearing rule says that it gives shadow prices, and gave none")
    prices, weights = day.clearing.shadow_prices, _reference_weights(day, options)
    return Pricing(prices=split_prices(day.arrays, prices, weights) if weights.any() else prices)


def _reference_weights(day: Day, options: MarginalOptions) -> Floats:
    buses = day.arrays.buses.names
    weights = np.zeros((len(buses), day.arrays.periods))
    if options.reference == "load_weighted":
        np.add.at(weights, day.arrays.demands.bus, np.maximum(day.clearing.dispatch.served_mw, 0))
    elif options.reference_bus in buses:
        weights[buses.index(options.reference_bus)] = 1
    elif options.reference_bus is not None:
        raise InputError(f"pricing.reference_bus: the case has no bus {options.reference_bus!r}")
    return weights


@hookimpl
def gateclose_pricing_rules() -> Iterator[PricingRule[MarginalOptions]]:
    yield PricingRule("marginal", marginal, MarginalOptions, needs=("shadow_prices",), ignores_idle_bids=True)
