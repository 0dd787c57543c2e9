"""A schedule for the day: who runs, who is served, and who holds reserve."""

from __future__ import annotations

from dataclasses import dataclass

from gateclose.arrays.base import Bools, Bundle, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class AcState(Bundle):
    """A solved AC power flow, by bus or line and period."""

    voltage_pu: Floats
    angle_rad: Floats
    from_mw: Floats
    """Into the line at its from-end, as `to_mw` is at its to-end. Their sum is the line's loss."""
    to_mw: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Dispatch(Bundle):
    """Each array is by resource, in the order of `CaseArrays`, and by period."""

    on: Bools
    mw: Floats
    storage_mw: Floats
    """Negative while charging."""
    served_mw: Floats
    shortage_mw: Floats
    """By demand: the fixed demand that goes unserved."""
    reserve_mw: Floats
    """By reserve offer."""
    reserve_shortage_mw: Floats
    """By requirement."""
    link_mw: Floats
    ac: AcState | None = None
    """The power flow behind this schedule. Without one, flows are DC."""
    line_loss_mw: Floats | None = None
    """By line, if the DC flows have losses. Half is taken at each end."""
    _transfer_mw: Floats | None = None
    """By border, if it was cleared by zones."""
