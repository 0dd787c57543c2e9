"""Reserve products, offers and requirements as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Bundle, Floats, Ints, floats
from gateclose.arrays.curves import runs_of
from gateclose.case import rows
from gateclose.case.case import Case, by_period

_REGULATION = ("reg_up", "reg_down")


@dataclass(frozen=True, eq=False)
class Products(Bundle):
    names: tuple[str, ...]
    upward: Bools
    response_min: Floats
    """Infinite for a product with no response time."""


@dataclass(frozen=True, eq=False)
class ReserveOffers(Bundle):
    """One entry for each block that a unit offers of a product, cheapest first; `mw` and `price` are by period."""

    unit: Ints
    product: Ints
    mw: Floats
    price: Floats
    rate_mw_per_min: Floats
    """How fast the unit delivers this product."""
    offline: Bools
    """Whether the unit may provide it while off."""


@dataclass(frozen=True, eq=False)
class Requirements(Bundle):
    """One entry for each region and product with a requirement."""

    regions: tuple[str, ...]
    product: Ints
    mw: Floats
    stated: Bools
    """The periods for which the case has a row."""
    members: Bools
    """By requirement and unit: whose reserve counts in the region."""


def product_arrays(case: Case) -> Products:
    products = sorted(case.products, key=lambda product: product.product)
    return Products(
        names=tuple(product.product for product in products),
        upward=np.array([product.direction == "up" for product in products]),
        response_min=floats([product.response_min for product in products], np.inf),
    )


def reserve_offer_arrays(case: Case, products: Products) -> ReserveOffers:
    units = sorted(case.units, key=lambda unit: unit.unit)
    unit_index = {unit.unit: index for index, unit in enumerate(units)}
    described = {product.product: product for product in case.products}
    offers = by_period(case.reserve_offers, lambda row: (row.unit, row.product), case.periods)
    slots: list[tuple[int, rows.Product]] = []
    tables = [np.zeros((0, case.periods, 2))]
    for (unit, product), day in sorted(offers.items()):
        table = np.zeros((max(map(len, day)), case.periods, 2))
        for periods, blocks in runs_of(day):
            for block, (price, mw) in enumerate(sorted((row.price, row.mw) for row in blocks)):
                table[block, periods] = mw, price
        tables.append(table)
        slots += [(unit_index[unit], described[product])] * len(table)
    stacked = np.concatenate(tables)
    return ReserveOffers(
        unit=np.array([unit for unit, _ in slots], dtype=np.intp),
        product=np.array([products.names.index(product.product) for _, product in slots], dtype=np.intp),
        mw=stacked[..., 0],
        price=stacked[..., 1],
        rate_mw_per_min=floats([_rate(units[unit], product) for unit, product in slots], np.inf),
        offline=np.array(
            [units[unit].quick_start and product.offline and product.direction == "up" for unit, product in slots], bool
        ),
    )


def _rate(unit: rows.Unit, product: rows.Product) -> float | None:
    if product.product in _REGULATION and unit.regulation_mw_per_min is not None:
        return unit.regulation_mw_per_min
    return unit.ramp_up_mw_per_min if product.direction == "up" else unit.ramp_down_mw_per_min


def requirement_arrays(case: Case, products: Products) -> Requirements:
    needs = by_period(case.reserve_requirements, lambda row: (row.region, row.product), case.periods)
    keys = sorted(needs)
    delivered_at = _delivery_buses(case)
    inside = {(member.region, member.bus) for member in case.regions}
    members = [[region == rows.SYSTEM or (region, bus) in inside for bus in delivered_at] for region, _ in keys]
    shape = len(keys), case.periods
    return Requirements(
        regions=tuple(region for region, _ in keys),
        product=np.array([products.names.index(product) for _, product in keys], dtype=np.intp),
        mw=np.array([[found[0].mw if found else 0 for found in needs[key]] for key in keys], float).reshape(shape),
        stated=np.array([[bool(found) for found in needs[key]] for key in keys], bool).reshape(shape),
        members=np.array(members, bool).reshape(len(keys), len(case.units)),
    )


def _delivery_buses(case: Case) -> Sequence[str]:
    """An import's reserve counts at the far end of its tie line."""
    lines = {line.line: line for line in case.lines}
    buses = []
    for unit in sorted(case.units, key=lambda unit: unit.unit):
        tie = lines.get(unit.tie_line or "")
        buses.append(unit.bus if tie is None else tie.to_bus if unit.bus == tie.from_bus else tie.from_bus)
    return buses
