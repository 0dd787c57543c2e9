"""Separate reserve products."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gateclose.plugin import Product, SubstitutionRule, hookimpl


def separate(products: Sequence[Product]) -> dict[str, list[str]]:
    """Each requirement is met by its own product alone."""
    return {need.product: [need.product] for need in products}


@hookimpl
def gateclose_substitution_rules() -> Iterator[SubstitutionRule]:
    yield SubstitutionRule("none", separate)
