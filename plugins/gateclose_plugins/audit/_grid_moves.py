"""How power could move over the network that the clearing saw, and which of its limits bind."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gateclose.plugin import Bools, Floats, Ints
from gateclose_plugins.audit._branches import Branches
from gateclose_plugins.audit._cleared import Cleared
from gateclose_plugins.audit._cone import Cone
from gateclose_plugins.audit._resource_moves import UnitMoves, column, table


class GridMoves:
    """With `blind`, the flows behind the prices are not known, so a limit with a shadow price may bind either way.

    With `guess`, it binds the way that its final flow runs.
    """

    def __init__(self, cone: Cone, cleared: Cleared, units: UnitMoves | None, blind: bool, guess: bool) -> None:
        self._cone, self._cleared, self._units, self._day = cone, cleared, units, cleared.day
        self._blind, self._guess, case = blind, guess, cleared.case
        self.buses = [bus.bus for bus in case.buses]
        self._bus = {name: row for row, name in enumerate(self.buses)}
        self.balance = cone.rows("balance", self.buses, True, self._table("prices", "price", "bus", self.buses), True)
        if units:
            cone.add(self.balance[[self._bus[unit.bus] for unit in case.units]], units.output, -1)
        if cleared.network in ("none", "zonal"):
            self._add_zones()
            return
        self.branches = branches = Branches(cone, cleared, self.balance)
        shadow = self._table("flows", "shadow_price", "line", branches.names)
        if units and cleared.network == "ac":
            tied = column((unit.mvar_per_mw for unit in case.units), 0)
            cone.add(branches.reactive_balance[[self._bus[unit.bus] for unit in case.units]], units.output, -tied)
        self._add_limits(shadow - self._add_ties())
        self._add_interfaces()
        self._add_outages()

    def _table(self, name: str, value: str, key: str, names: Sequence[Any]) -> Floats:
        return table(self._day.series(name, value, key), names, self._cone.periods)

    def _add_limits(self, shadow: Floats) -> None:
        cone, branches = self._cone, self.branches
        room = [most - loading for most, loading in zip(branches.most, branches.loading, strict=True)]
        if self._blind:
            ways = (room[0] <= room[1], room[0] > room[1])
            binds = [(shadow > cone.price_doubt) & (way | (not self._guess)) for way in ways]
        else:
            binds = [mw <= cone.near_mw for mw in room]
        # Where both ends bind, the folder does not say how the shadow price is split.
        price = np.where(binds[0] & binds[1], np.nan, shadow)
        for end in range(2):
            own = np.where(binds[1], 0, price) if end == 0 else np.where(binds[1], price, 0)
            rows = cone.rows("limit", branches.names, binds[end], np.where(np.isnan(price), np.nan, own))
            branches.add_loading(rows, end)

    def _importers(self) -> dict[tuple[str, int], list[str]]:
        """By tie line, and the end at which they stand."""
        starts, found = (
            {line.line: line.from_bus for line in self._cleared.case.lines if line.in_service},
            defaultdict(list),
        )
        for unit in self._cleared.case.units if self._cleared.buys_reserves else ():
            if unit.tie_line in starts:
                found[unit.tie_line, int(unit.bus != starts[unit.tie_line])].append(unit.unit)
        return found

    def _add_tie(self, name: str, importers: Sequence[str], flow: Floats, limit: float) -> tuple[Ints, Floats]:
        """Its row, to which the flow is still to be added, and its charge."""
        upward = {product.product for product in self._cleared.case.products if product.direction == "up"}
        charge, used = np.zeros(self._cone.periods), flow.copy()
        for row in (*self._day.rows("reserves"), *self._day.rows("unawarded")):
            if row["unit"] in importers and row["product"] in upward:
                charge[row["period"] - 1] = row["tie_charge"]
                used[row["period"] - 1] += row.get("mw", 0)
        binds = charge > 0 if self._blind else used >= limit - self._cone.near_mw
        (rows,) = self._cone.rows("tie", [name], binds, charge)
        if units := self._units:
            imported = column(unit in importers for unit, _ in units.offers)
            self._cone.add(rows, units.reserve, imported * units.is_upward)
        return rows, charge

    def _add_ties(self) -> Floats:
        branches = self.branches
        charges = np.zeros(branches.loading[0].shape)
        for (name, end), importers in self._importers().items():
            line = branches.names.index(name)
            rows, charge = self._add_tie(name, importers, branches.power[end][line].real, branches.limit[line, 0])
            branches.add_mw(rows, end, line)
            charges[line] += charge
        return charges

    def _add_interfaces(self) -> None:
        cone, case = self._cone, self._cleared.case
        names = list(dict.fromkeys(row.interface for row in case.interfaces))
        binds: Bools = np.zeros((len(names), cone.periods), dtype=bool)
        for row in (row for row in self._day.rows("flows") if row["line"] in names) if names else ():
            is_full = row["limit"] is not None and row["mw"] >= row["limit"] - cone.near_mw
            binds[names.index(row["line"]), row["period"] - 1] = row["shadow_price"] > 0 if self._blind else is_full
        rows = cone.rows("interface", names, binds, self._table("flows", "shadow_price", "line", names))
        for term in case.interface_terms:
            own = rows[names.index(term.interface)]
            if term.line in self.branches.names:
                self.branches.add_mw(own, 0, self.branches.names.index(term.line), term.coefficient)
            elif term.unit and self._units:
                cone.add(own, self._units.output[self._units.names.index(term.unit)], term.coefficient)

    def _add_outages(self) -> None:
        """Those with no shadow price are not published, and only an explanation needs them."""
        branches, listed = self.branches, self._day.rows("outages")
        found = {(row["line"], row["outage"], row["period"] - 1): (row["mw"], row["shadow_price"]) for row in listed}
        if self._guess and not self._blind and "outages" in self._cleared.stage.result["enforces"]:
            found = {key: (mw, 0) for key, mw in branches.binding_outages()} | found
        for (name, lost, t), (mw, price) in found.items():
            line, outage = branches.names.index(name), branches.names.index(lost)
            factor, now = branches.taken_over(outage)[line], np.arange(self._cone.periods) == t
            after = branches.middle_mw[line, t] + factor * branches.middle_mw[outage, t]
            is_full = (
                self._blind
                or max(abs(after - mw), branches.emergency_limit[line] - abs(after)) <= 10 * self._cone.near_mw
            )
            is_plain = branches.emergency_limit[line] > self._cone.near_mw
            for sign in [math.copysign(1, mw)] if is_plain else [1, -1]:
                shadow = now * price if is_plain else np.nan
                (rows,) = self._cone.rows("outage", [(name, lost)], now & is_full, shadow)
                for end, half in enumerate((sign / 2, -sign / 2)):
                    branches.add_mw(rows, end, line, half)
                    branches.add_mw(rows, end, outage, half * factor)

    def _add_zones(self) -> None:
        """Power moves freely within a zone, and across a border until it is full."""
        cone, case, by_zone = self._cone, self._cleared.case, self._cleared.network == "zonal"
        zone = {bus.bus: (bus.zone or "system") if by_zone else "system" for bus in case.buses}
        shadow = self._day.series("flows", "shadow_price", "line")
        cone.rows("limit", list(shadow), False, table(shadow, list(shadow), cone.periods))
        hub: dict[str, int] = {}
        hubs = [hub.setdefault(zone[name], row) for row, name in enumerate(self.buses)]
        is_spoke = np.not_equal(hubs, range(len(hubs)))[:, None]
        sent = cone.variables("bus", self.buses, is_spoke, is_spoke)
        cone.add(self.balance, sent)
        cone.add(self.balance[hubs], sent, -1)
        borders = list(dict.fromkeys((row["from_zone"], row["to_zone"]) for row in self._day.rows("transfers")))
        limit = self._cleared.border_limits
        forward, backward = (column(limit[border[::way]] for border in borders) for way in (1, -1))
        mw = table(self._day.series("transfers", "mw", "from_zone", "to_zone"), borders, cone.periods)
        traded = cone.variables("transfer", borders, mw < forward - cone.near_mw, mw > cone.near_mw - backward)
        for end, sign in enumerate((1, -1)):
            cone.add(self.balance[[hub[border[end]] for border in borders]], traded, sign)
        crossing = defaultdict[tuple[str, str], list[str]](list)
        lines = {line.line: (line.from_bus, line.to_bus) for line in case.lines}
        for (name, end), importers in self._importers().items():
            crossing[zone[lines[name][end]], zone[lines[name][1 - end]]] += importers
        for row, border in enumerate(borders):
            for way, sign in ((border, 1), (border[::-1], -1)):
                if way in crossing:
                    rows, _ = self._add_tie(" to ".join(way), crossing[way], sign * mw[row], limit[way])
                    cone.add(rows, traded[row], sign)
