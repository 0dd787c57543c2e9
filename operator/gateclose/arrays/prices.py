"""The prices of a day."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from gateclose.arrays.base import Bundle, Floats


class OutagePrice(NamedTuple):
    """An emergency limit that binds: the flow on `line` once `outage` is lost, in a period counted from 1."""

    period: int
    outage: str
    line: str
    mw: float
    limit: float
    shadow_price: float


class TransferPrice(NamedTuple):
    """The trade across a border between two zones, in a period counted from 1. `mw` is negative against its sense."""

    period: int
    from_zone: str
    to_zone: str
    mw: float
    limit: float
    shadow_price: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Prices(Bundle):
    """Each array ends in a period axis. A part that is left out is zero."""

    bus: Floats
    """Per MWh, by bus. Its energy part is what `congestion` and `loss` leave."""
    congestion: Floats | None = None
    loss: Floats | None = None
    loss_factor: Floats | None = None
    """By bus: the marginal losses of an injection there. The `loss` part is minus this, times the energy part."""
    line: Floats | None = None
    """The saving from one more MW of limit, as are `link` and `interface`."""
    link: Floats | None = None
    interface: Floats | None = None
    requirement: Floats | None = None
    """What demand pays for each reserve requirement, per MW per hour."""
    reserve: Floats | None = None
    """What a unit is paid, by unit and product."""
    opportunity_cost: Floats | None = None
    """By unit and product: the energy margin given up for a MW of reserve. It is already inside `reserve`."""
    tie_charge: Floats | None = None
    """By unit: what an importer pays for each MW of upward reserve on its tie line."""
    outages: tuple[OutagePrice, ...] = ()
    transfers: tuple[TransferPrice, ...] = ()
