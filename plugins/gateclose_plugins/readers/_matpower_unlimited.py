"""Finite stand-ins for MW limits of Inf, beyond anything that the rest of the case allows."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gateclose_plugins.readers._bus_groups import Bus, BusGroups

# Room for AC losses, and for shunts above 1 p.u.
_MARGIN = 2
# A bus alone has no losses but its shunt's, here at up to 1.11 p.u.
_TIGHT_MARGIN = 1.25


@dataclass
class Range:
    """The MW of a generator, or with a `to_bus` those sent into a DC line."""

    name: str
    line: int
    least: float
    most: float
    bus: float
    to_bus: float | None = None
    loss_mw: float = 0
    loss_share: float = 0
    may_circle: bool = False
    """Whether an unlimited DC line may be part of a loop with no rating in it."""

    @property
    def is_unlimited(self) -> bool:
        return self.least == -math.inf or self.most == math.inf

    @property
    def widest_finite(self) -> float:
        return max((abs(mw) for mw in (self.least, self.most) if math.isfinite(mw)), default=0)


class UnboundedError(Exception):
    def __init__(self, one: Range, other: Range) -> None:
        super().__init__(
            f"{one.name} and {other.name} may trade any amount, as one has no Pmax, the other no Pmin, and no rating "
            "is sure to limit the flow between them; give one of the two a finite limit"
        )
        self.line = one.line


class StandIns:
    """Each method replaces infinite limits in the ranges, and returns its notes."""

    def __init__(self, tables: Mapping[str, Any], units: Sequence[Range], links: Sequence[Range]) -> None:
        self._units, self._unlimited_links = units, [link for link in links if link.is_unlimited]
        self._loads = [(row["bus"], abs(row["mw"])) for row in tables["demands"]]
        self._loads += [(row["bus"], abs(row["shunt_mw"])) for row in tables["buses"]]
        self._loads += [(link.bus, link.loss_mw + link.loss_share * link.widest_finite) for link in links]
        branches = [(row["from_bus"], row["to_bus"], row["limit"]) for row in tables["lines"] if row["in_service"]]
        self._unrated = [(start, end) for start, end, limit in branches if limit is None]
        self._rated = [branch for branch in branches if branch[2] is not None]
        self._rated += [(link.bus, link.to_bus, link.widest_finite) for link in links]
        self._least_delivered = math.prod(1 - link.loss_share for link in self._unlimited_links)

    def for_units(self) -> list[str]:
        sellers = [unit for unit in self._units if unit.most == math.inf]
        buyers = [unit for unit in self._units if unit.least == -math.inf]
        most = self._bounds(sellers, buyers, [(unit.bus, -unit.least) for unit in self._units])
        least = self._bounds(buyers, sellers, [(unit.bus, unit.most) for unit in self._units])
        for unit, mw in zip(sellers, most, strict=True):
            unit.most = max(mw, unit.least)
        for unit, mw in zip(buyers, least, strict=True):
            unit.least = min(-mw, unit.most)
        needs_ratings = sellers and buyers and len({unit.name for unit in (*sellers, *buyers)}) > 1
        reason = "the branches can carry" if needs_ratings else "the rest of the case can balance"
        caveat = "; an auction that ignores the network may reach it" if needs_ratings else ""
        return [
            f"{_names(units)}: {limit} is read as {_span(bounds)} MW, which is more than {reason}{caveat}"
            for units, limit, bounds in ((sellers, "Pmax = Inf", most), (buyers, "Pmin = -Inf", [-mw for mw in least]))
            if units
        ]

    def for_links(self) -> list[str]:
        """A flow ends at a load or a unit, or else goes round a loop, where a rating out of its group holds it."""
        if not (links := self._unlimited_links):
            return []
        groups = BusGroups(self._unrated)
        border, ends = self._border_mw(groups), {groups.of(bus) for link in links for bus in (link.bus, link.to_bus)}
        taken = sum(mw for _, mw in self._loads) + sum(max(-unit.least, 0) for unit in self._units)
        forced = sum(link.widest_finite for link in links)
        bound = self._beyond(taken + forced + sum(border[group] for group in ends))
        looped_buses = [link.bus for link in links if not groups.join(link.bus, link.to_bus)]
        looped = {groups.of(bus) for bus in looped_buses}
        for link in links:
            link.may_circle = groups.of(link.bus) in looped
            link.least = -bound if link.least == -math.inf else link.least
            link.most = bound if link.most == math.inf else link.most
        caveat = ", unless power circles through unrated branches" if looped else ""
        return [f"{_names(links)}: a limit of Inf is read as {bound:,.0f} MW, which is more than can flow{caveat}"]

    def _bounds(self, units: list[Range], opposite: list[Range], room: list[tuple[float, float]]) -> list[float]:
        """How far each unit can go, given the `room` that every unit has in the opposite direction.

        It is what the whole system can balance. If that has no limit either, it is what the unit's group can, the buses
        that it reaches with no rating on the way, plus the ratings out of the group.
        """
        if not units:
            return []
        finite = [(bus, mw) for bus, mw in (*self._loads, *room) if 0 < mw < math.inf]
        if all(other is unit for unit in units[:2] for other in opposite[:2]):
            return [self._beyond(sum(mw for _, mw in finite))] * len(units)
        groups = BusGroups([*self._unrated, *((link.bus, link.to_bus) for link in self._unlimited_links)])
        reach, opposite_in = self._border_mw(groups), defaultdict(list)
        for bus, mw in finite:
            reach[groups.of(bus)] += mw
        for other in opposite:
            opposite_in[groups.of(other.bus)].append(other)
        for unit in units:
            for other in opposite_in[groups.of(unit.bus)]:
                if other is not unit:
                    raise UnboundedError(unit, other)
        # Kept tight: the solver swings such units from end to end until it has found the ratings that hold them.
        return [self._beyond(reach[groups.of(unit.bus)], tight=unit.bus not in groups) for unit in units]

    def _border_mw(self, groups: BusGroups) -> dict[Bus, float]:
        border: dict[Bus, float] = defaultdict(float)
        for start, end, limit in self._rated:
            if groups.of(start) != groups.of(end):
                border[groups.of(start)] += limit
                border[groups.of(end)] += limit
        return border

    def _beyond(self, mw: float, tight: bool = False) -> float:
        """Unless tight, a power of ten. One too large for a case is refused by its checks."""
        if tight:
            return math.ceil(_TIGHT_MARGIN * max(mw, 1))
        needed = _MARGIN * max(mw, 1) / max(self._least_delivered, 1e-12)
        return float(10 ** math.ceil(math.log10(min(needed, 1e13))))


def _names(ranges: Sequence[Range]) -> str:
    return ranges[0].name if len(ranges) == 1 else f"{ranges[0].name} and {len(ranges) - 1} more"


def _span(values: Sequence[float]) -> str:
    return " to ".join(f"{value:,.0f}" for value in sorted({min(values), max(values)}))
