"""The cleared market's small moves, with the published prices on its balances, requirements and limits."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from gateclose.plugin import Bools, Floats
from gateclose_plugins.audit._cleared import Cleared
from gateclose_plugins.audit._cone import Cone
from gateclose_plugins.audit._grid_moves import GridMoves
from gateclose_plugins.audit._resource_moves import UnitMoves, add_demand, add_storage, column, table

# The MW within which a limit binds, and the doubt in a price. A clearing with losses ends just inside its limits.
_EXACT, _INTERIOR = (1e-4, 2e-5), (1e-2, 1e-3)


class Margins:
    """With `grid_only`, the prices are not those of the dispatch, and only the network is stated.

    With `explaining`, limits that have no shadow price are stated too.
    """

    def __init__(self, cleared: Cleared, grid_only: bool = False, explaining: bool = False) -> None:
        self.cleared, day, case = cleared, cleared.day, cleared.case
        prices = [row["price"] for row in day.rows("prices")]
        near_mw, doubt = _EXACT
        if cleared.network in ("ac", "lossy_dc"):
            near_mw, doubt = _INTERIOR[0] * day.mw_scale, _INTERIOR[1]
        doubt *= day.price_scale
        self.cone = cone = Cone(case.periods, near_mw, doubt + 1e-8 * max(map(abs, prices)))
        self.units = None if grid_only else UnitMoves(cone, cleared)
        self.is_blind = grid_only or (cleared.network == "dc" and not cleared.flows_are_known)
        self.grid = GridMoves(cone, cleared, self.units, self.is_blind, explaining)
        self.reserve_price: Floats = np.zeros((0, case.periods))
        """By the units' `offers`: the sum of the prices of the requirements that they count towards."""
        if self.units:
            balance = dict(zip(self.grid.buses, self.grid.balance, strict=True))
            add_demand(cone, cleared, balance)
            # Under `ac_opf`, storage keeps to the plan of the commitment stage.
            if not (cleared.network == "ac" and day.stages("commitment")):
                buses = {store.bus for store in case.storage}
                lowest = min((row["price"] for row in day.rows("prices") if row["bus"] in buses), default=0)
                add_storage(cone, cleared, balance, may_turn=lowest > cone.price_doubt)
            if cleared.buys_reserves:
                self._add_requirements(self.units)

    def _add_requirements(self, units: UnitMoves) -> None:
        """A row holds a requirement together with those of the products that may stand in for it."""
        cone, cleared = self.cone, self.cleared
        stated = defaultdict[tuple[str, str], Bools](lambda: np.zeros(cone.periods, dtype=bool))
        for row in cleared.day.rows("reserve_prices"):
            stated[row["region"], row["product"]][row["period"] - 1] = True
        needs = sorted(stated, key=lambda need: -len(cleared.counting(need[1])))
        price, need_mw, short_mw = (
            table(cleared.day.series("reserve_prices", name, "region", "product"), needs, cone.periods)
            for name in ("price", "requirement_mw", "shortage_mw")
        )
        penalty = column((cleared.reserve_shortage_price(product) for _, product in needs), np.nan)
        rises, falls = (~np.isnan(penalty) & (room > cone.near_mw) for room in (need_mw - short_mw, short_mw))
        shortage = cone.variables("reserve shortage", needs, rises, falls, (penalty, penalty))
        self.reserve_price = np.zeros(units.award_mw.shape)
        for place, (region, product) in enumerate(needs):
            members, counting = cleared.members(region), cleared.counting(product)
            includes = column(other == region and name in counting for other, name in needs)
            accepts = column(unit in members and name in counting for unit, name in units.offers)
            spare_mw = (accepts * units.award_mw).sum(axis=0) - (includes * (need_mw - short_mw)).sum(axis=0)
            # A published price is the sum of those of the rows that hold its requirement.
            own = price[place] * stated[region, product]
            price = price - includes * own
            binds = stated[region, product] & (spare_mw <= cone.near_mw + 1e-6 * accepts.sum())
            (rows,) = cone.rows("requirement", [(region, product)], binds, own)
            cone.add(rows, units.reserve, -accepts)
            cone.add(rows, shortage, -includes)
            self.reserve_price += accepts * own
