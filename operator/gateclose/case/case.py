"""A validated case."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeVar

from gateclose.case import rows
from gateclose.case.clock import Clock

LATEST_FORMAT = 2


@dataclass(frozen=True)
class Unreadable:
    """A timed submission whose rows could not be read. It is kept, so that a rerun rejects it again."""

    role: Literal["unit", "demand"]
    resource: str
    time: dt.timedelta
    reason: str
    rows: tuple[tuple[str, dict[str, Any]], ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class Case:
    """What is traded on one day: a tuple of read-only rows for each table, with the defaults filled in."""

    settings: rows.Settings
    buses: tuple[rows.Bus, ...]
    lines: tuple[rows.Line, ...]
    links: tuple[rows.Link, ...]
    units: tuple[rows.Unit, ...]
    offers: tuple[rows.Offer, ...]
    costs: tuple[rows.Offer, ...]
    startups: tuple[rows.Startup, ...]
    availability: tuple[rows.Availability, ...]
    demands: tuple[rows.Demand, ...]
    storage: tuple[rows.Storage, ...]
    products: tuple[rows.Product, ...]
    regions: tuple[rows.RegionBus, ...]
    reserve_requirements: tuple[rows.ReserveRequirement, ...]
    reserve_offers: tuple[rows.ReserveOffer, ...]
    interfaces: tuple[rows.Interface, ...]
    interface_terms: tuple[rows.InterfaceTerm, ...]
    redispatch_offers: tuple[rows.RedispatchOffer, ...]
    rights: tuple[rows.Right, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What the reader left out or assumed, and warnings about the input."""
    _unreadable: tuple[Unreadable, ...] = field(default=(), compare=False)

    @property
    def periods(self) -> int:
        return self.settings.periods or 1

    @property
    def period_hours(self) -> float:
        return self.settings.period_minutes / 60

    @property
    def _clock(self) -> Clock:
        return Clock(self.settings.date, self.settings.timezone)

    def _tables_unlike(self, other: Case) -> list[str]:
        return [name for name in ("settings", *rows.TABLES) if getattr(self, name) != getattr(other, name)]

    def to_dict(self) -> dict[str, Any]:
        """The case as its JSON container holds it. Edit the result and pass it to `run` or `load_case`."""
        tables = {
            name: [row.model_dump(mode="json", exclude_defaults=True) for row in getattr(self, name)]
            for name in rows.TABLES
            if getattr(self, name) or name in rows.REQUIRED_TABLES
        }
        for submission in self._unreadable:
            for table, row in submission.rows:
                tables.setdefault(table, []).append(dict(row))
        settings = self.settings.model_dump(mode="json", exclude_defaults=True)
        written = {"settings": [settings], **tables}
        is_newer = any(new & row.keys() for name, new in rows.SINCE_FORMAT_2.items() for row in written.get(name, ()))
        return {"format": 2 if is_newer else 1, "settings": settings, **tables}

    def __repr__(self) -> str:
        return f"<Case {self.settings.name}: {self.periods} periods, {len(self.buses)} buses, {len(self.units)} units>"


class _Periodic(Protocol):
    @property
    def period(self) -> int | None: ...


RowT = TypeVar("RowT", bound=_Periodic)
KeyT = TypeVar("KeyT", bound=Hashable)


def by_period(table: Iterable[RowT], key: Callable[[RowT], KeyT], periods: int) -> dict[KeyT, list[list[RowT]]]:
    """The rows in force for each resource in each period: named periods replace the blank-period rows."""
    named: dict[KeyT, dict[int | None, list[RowT]]] = defaultdict(lambda: defaultdict(list))
    for row in table:
        named[key(row)][row.period].append(row)
    return {
        resource: [found.get(period, found[None]) for period in range(1, periods + 1)]
        for resource, found in named.items()
    }
