"""A whole case as arrays."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gateclose.arrays import loads, network, reserves
from gateclose.arrays.base import Floats, Ints, scale_of, sum_by
from gateclose.arrays.curves import offer_curves
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.outages import with_outages_first
from gateclose.arrays.units import unit_arrays
from gateclose.case.case import Case
from gateclose.case.true_costs import at_true_cost


class CaseArrays:
    """The case as read-only arrays. Every axis is sorted by name, so no result depends on the order of rows."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.periods = case.periods
        self.period_hours = case.period_hours
        self.buses = network.bus_arrays(case)
        bus_index = {name: index for index, name in enumerate(self.buses.names)}
        self.lines = network.line_arrays(case, bus_index)
        self.links = network.link_arrays(case, bus_index)
        self.units = with_outages_first(unit_arrays(case, bus_index))
        self.offers = offer_curves(case, case.offers, self.units)
        self.demands = loads.demand_arrays(case, bus_index)
        self.storage = loads.storage_arrays(case, bus_index)
        self.products = reserves.product_arrays(case)
        self.reserve_offers = reserves.reserve_offer_arrays(case, self.products)
        self.requirements = reserves.requirement_arrays(case, self.products)
        self.interfaces = network.interface_arrays(case, self.lines, self.links, self.units.names)

    @cached_property
    def zones(self) -> network.Zones:
        """A case that names no zone has one. Raises InputError if only some buses have a zone."""
        return network.zone_arrays(self.case)

    @cached_property
    def at_true_cost(self) -> CaseArrays:
        """The same case with every unit offering its true costs. So its `offered_cost` is the cost of production."""
        true = at_true_cost(self.case)
        return self if true is self.case else CaseArrays(true)

    @cached_property
    def price_scale(self) -> float:
        """What a tolerance on a price is multiplied by. It is 1 in dollars or euros, and thousands in won or rupiah."""
        prices = abs(self.offers.price[self.offers.width_mw > 0])
        return scale_of(prices, usual=32, lowest=0.25, highest=512)

    @cached_property
    def mw_scale(self) -> float:
        """What a tolerance on MW is multiplied by. It is 1 unless most units are larger than any real one."""
        return scale_of(np.minimum(self.units.p_max, self.offers.top_mw).clip(0), usual=128, lowest=0, highest=2048)

    @property
    def tie_line(self) -> Ints:
        """By unit: the line that it imports over, or -1."""
        ties = {unit.unit: self.lines.names.index(unit.tie_line) for unit in self.case.units if unit.tie_line}
        return np.array([ties.get(name, -1) for name in self.units.names], dtype=np.intp)

    def energy_cost(self, dispatch: Dispatch) -> Floats:
        """The as-offered cost of energy alone, by unit and period."""
        return self.offers.cost(dispatch.mw) * dispatch.on * self.period_hours

    def commitment_cost(self, dispatch: Dispatch) -> Floats:
        """No-load and start-up costs, by unit and period."""
        no_load = self.units.no_load_cost[:, None] * dispatch.on * self.period_hours
        return no_load + self.units.startup_costs(dispatch.on)

    def offered_cost(self, dispatch: Dispatch) -> Floats:
        """The as-offered cost of energy, no-load, start-ups and reserves, by unit and period."""
        awards = dispatch.reserve_mw * self.reserve_offers.price * self.period_hours
        reserve = sum_by(self.reserve_offers.unit, awards, len(self.units.names))
        return self.energy_cost(dispatch) + self.commitment_cost(dispatch) + reserve

    def bid_cost(self, dispatch: Dispatch) -> float:
        """The as-offered cost of the whole day: that of the units, and the links' prices."""
        by_links = float(self.links.price @ dispatch.link_mw.sum(axis=1)) * self.period_hours
        return float(self.offered_cost(dispatch).sum()) + by_links

    def awards(self, dispatch: Dispatch) -> Floats:
        """Reserve awards in MW, by unit, product and period."""
        offers, units, products = self.reserve_offers, len(self.units.names), len(self.products.names)
        total = sum_by(offers.unit * products + offers.product, dispatch.reserve_mw, units * products)
        return total.reshape(units, products, self.periods)

    def injection(self, dispatch: Dispatch) -> Floats:
        """Net MW into the lines and shunts, by bus and period."""
        flows = (
            (self.units.bus, dispatch.mw),
            (self.storage.bus, dispatch.storage_mw),
            (self.demands.bus, -dispatch.served_mw),
            (self.links.to_bus, dispatch.link_mw - self.links.lost_mw(dispatch.link_mw)),
            (self.links.from_bus, -dispatch.link_mw),
        )
        buses, mw = (np.concatenate(parts) for parts in zip(*flows, strict=True))
        return sum_by(buses, mw, len(self.buses.names))
