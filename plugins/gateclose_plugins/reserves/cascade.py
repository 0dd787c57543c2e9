"""Cascading reserves, after Wu, Rothleder, Alaywan and Papalexopoulos (2004)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gateclose.plugin import Product, SubstitutionRule, hookimpl


def cascade(products: Sequence[Product]) -> dict[str, list[str]]:
    """A product stands in for any of its direction with the same or a worse rank. One with no rank stands alone."""
    return {
        need.product: [
            other.product
            for other in products
            if other.direction == need.direction and other.rank and need.rank and other.rank <= need.rank
        ]
        for need in products
    }


@hookimpl
def gateclose_substitution_rules() -> Iterator[SubstitutionRule]:
    yield SubstitutionRule("cascade", cascade)
