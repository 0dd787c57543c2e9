"""Prices with the commitment relaxed, as in extended locational marginal pricing."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import Day, Options, Pricing, PricingRule, hookimpl
from gateclose.toolkit import relax
from gateclose_plugins.pricing._open_commitment import open_problem


def relaxed(day: Day, options: Options) -> Pricing:
    """Price at the duals of the clearing with any unit free to be partly on, so that fixed costs can set a price."""
    return Pricing(prices=relax(open_problem(day, "relaxed")).prices)


@hookimpl
def gateclose_pricing_rules() -> Iterator[PricingRule[Options]]:
    yield PricingRule("relaxed", relaxed, needs=("problem",))
