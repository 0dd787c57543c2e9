"""Which buses are joined to one another."""

from __future__ import annotations

from collections.abc import Iterable

Bus = float | None


class BusGroups:
    def __init__(self, pairs: Iterable[tuple[Bus, Bus]]) -> None:
        self._parent: dict[Bus, Bus] = {}
        self._joined: set[Bus] = set()
        for one, other in pairs:
            self.join(one, other)

    def __contains__(self, bus: Bus) -> bool:
        """Whether the bus is joined to any other."""
        return bus in self._joined

    def of(self, bus: Bus) -> Bus:
        """The bus that stands for this one's group."""
        while (parent := self._parent.get(bus, bus)) != bus:
            self._parent[bus] = self._parent.get(parent, parent)
            bus = self._parent[bus]
        return bus

    def join(self, one: Bus, other: Bus) -> bool:
        """Whether the two were apart."""
        self._joined |= {one, other}
        one, other = self.of(one), self.of(other)
        self._parent[one] = other
        return one != other
