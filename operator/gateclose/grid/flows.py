"""The flows of a schedule on lines, links and interfaces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bundle, Floats
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import Dispatch
from gateclose.grid.dc import DcGrid


@dataclass(frozen=True, eq=False)
class Flows(Bundle):
    """By line, then link, then interface, and by period."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    mw: Floats
    loss_mw: Floats
    limit: Floats
    loading_mw: Floats
    """What the limit applies to: the larger end of a line in either direction, and an interface's signed sum."""


def flows(arrays: CaseArrays, dispatch: Dispatch) -> Flows:
    lines, links, interfaces, ac = arrays.lines, arrays.links, arrays.interfaces, dispatch.ac
    line_mw = DcGrid(arrays).flows(arrays.injection(dispatch)) if ac is None else ac.from_mw
    far_end_mw = -line_mw if ac is None else ac.to_mw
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
        loss_mw=np.pad(line_mw + far_end_mw, ((0, len(links.names) + len(interfaces.names)), (0, 0))),
        limit=np.concatenate([branch_limit, interfaces.limit]),
        loading_mw=np.concatenate([np.maximum(abs(line_mw), abs(far_end_mw)), abs(dispatch.link_mw), interface_mw]),
    )
