"""The flows of a schedule on lines, links and interfaces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bundle, Floats, sum_by
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import Dispatch
from gateclose.grid.branches import MVA_SQUARED, AcBranches, power_at
from gateclose.grid.dc import DcGrid


@dataclass(frozen=True, eq=False)
class Flows(Bundle):
    """By line, then link, then interface, and by period."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    mw: Floats
    loss_mw: Floats
    mva: Floats
    """At a line's busier end under an AC state, and otherwise 0."""
    limit: Floats
    loading_mw: Floats
    """What the limit applies to: the larger end of a line in either direction, and an interface's signed sum.
    Under an AC state a line's is in MVA, unless the case says MW."""


def dc_flows(arrays: CaseArrays, dispatch: Dispatch) -> Floats:
    """At the middle of each line."""
    injection = arrays.injection(dispatch)
    if dispatch.line_loss_mw is not None:
        injection = injection - at_line_ends(arrays, dispatch.line_loss_mw)
    return DcGrid(arrays).flows(injection)


def at_line_ends(arrays: CaseArrays, by_line: Floats) -> Floats:
    """By bus: half of each of its lines' values."""
    lines, buses = arrays.lines, len(arrays.buses.names)
    return (sum_by(lines.from_bus, by_line, buses) + sum_by(lines.to_bus, by_line, buses)) / 2


def bought_losses(arrays: CaseArrays, dispatch: Dispatch) -> Floats | None:
    """By line and period: the losses that the schedule supplies, if any.

    The DC model holds a shunt at 1 p.u., so what it takes beyond that under AC is put on the lines at its bus.
    """
    if (ac := dispatch.ac) is None:
        return dispatch.line_loss_mw
    lines = arrays.lines
    lines_at_bus = np.bincount(np.concatenate([lines.from_bus, lines.to_bus]), minlength=len(arrays.buses.names))
    for_shunts = (arrays.buses.shunt_mw / np.maximum(lines_at_bus, 1))[:, None] * (ac.voltage_pu**2 - 1)
    lost_mw: Floats = ac.from_mw + ac.to_mw + for_shunts[lines.from_bus] + for_shunts[lines.to_bus]
    return lost_mw


def flows(arrays: CaseArrays, dispatch: Dispatch) -> Flows:
    lines, links, interfaces, ac = arrays.lines, arrays.links, arrays.interfaces, dispatch.ac
    if ac is None:
        middle_mw, half_loss_mw = (
            dc_flows(arrays, dispatch),
            0 if dispatch.line_loss_mw is None else dispatch.line_loss_mw / 2,
        )
        line_mw, far_end_mw, mva = half_loss_mw + middle_mw, half_loss_mw - middle_mw, np.zeros(middle_mw.shape)
    else:
        squared = power_at(AcBranches(arrays), ac.angle_rad, ac.voltage_pu).value[MVA_SQUARED, : len(lines.names)]
        line_mw, far_end_mw, mva = ac.from_mw, ac.to_mw, np.sqrt(squared.max(axis=0))
    in_mva = ac is not None and arrays.case.settings.ac_limit == "mva"
    line_loading, others = (
        mva if in_mva else np.maximum(abs(line_mw), abs(far_end_mw)),
        len(links.names) + len(interfaces.names),
    )
    interface_mw = (
        interfaces.line_weight @ line_mw
        + interfaces.link_weight @ dispatch.link_mw
        + interfaces.unit_weight @ dispatch.mw
    )
    branch_limit = np.outer(np.concatenate([lines.limit, links.limit]), np.ones(arrays.periods))
    return Flows(
        names=(*lines.names, *links.names, *interfaces.names),
        kinds=("line",) * len(lines.names) + ("link",) * len(links.names) + ("interface",) * len(interfaces.names),
        mw=np.concatenate([line_mw, dispatch.link_mw, interface_mw]),
        loss_mw=np.concatenate([line_mw + far_end_mw, links.lost_mw(dispatch.link_mw), np.zeros(interface_mw.shape)]),
        mva=np.pad(mva, ((0, others), (0, 0))),
        limit=np.concatenate([branch_limit, interfaces.limit]),
        loading_mw=np.concatenate([line_loading, abs(dispatch.link_mw), interface_mw]),
    )
