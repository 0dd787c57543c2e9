"""Losses traced along the flows by proportional sharing (Bialek, 1996)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import Field

from gateclose.plugin import Correction, Day, Floats, LossRule, hookimpl
from gateclose_plugins._corrections import CorrectionOptions
from gateclose_plugins.losses._by_cause import Flow, share_by_cause
from gateclose_plugins.losses._supply import ENFORCED

# A branch that delivers less carries nothing on, and its losses stay at the ends that feed them.
_DELIVERED_MW = 1e-4


class TracingOptions(CorrectionOptions):
    generator_share: float = Field(0.5, ge=0, le=1)
    """The part of each line's losses that its sources bear. Its sinks bear the rest."""


def share_losses(day: Day, options: TracingOptions) -> Correction:
    """Buy the losses of an AC power flow, and charge each line's to the resources whose power it carries."""
    return share_by_cause(day, options, partial(_caused_mw, generator_share=options.generator_share))


def _caused_mw(flow: Flow, generator_share: float) -> Floats:
    return generator_share * _traced(flow, 1) + (1 - generator_share) * _traced(flow, -1)


def _traced(flow: Flow, side: int) -> Floats:
    """Losses passed against the flows to the sources if `side` is 1, and along them to the sinks if it is -1.

    Each bus shares what reaches it among its resources and branches on that side, by their MW there:
        rate[b] * their MW = the losses of the branches that pass to b + the sum over those of MW * rate[far end]
    """
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import spsolve

    arrays, link_mw = flow.arrays, flow.dispatch.link_mw
    lines, links, periods = arrays.lines, arrays.links, arrays.periods
    # Each branch is listed from both ends, with the MW into it at that end and at the other.
    near = np.concatenate([lines.from_bus, links.from_bus, lines.to_bus, links.to_bus])
    near_mw = np.concatenate([flow.ac.from_mw, link_mw, flow.ac.to_mw, links.lost_mw(link_mw) - link_mw])
    far, far_mw = (np.roll(values, len(near) // 2, axis=0) for values in (near, near_mw))
    carries = np.minimum(near_mw, far_mw) < -_DELIVERED_MW
    passes_on = carries & (side * near_mw < side * far_mw)

    own_mw = np.maximum(side * flow.mw, 0)
    through_mw = flow.by_bus(own_mw, flow.bus) + np.maximum(-side * flow.shunt_mw, 0)
    through_mw += flow.by_bus(abs(near_mw) * passes_on, near)
    arriving = flow.by_bus((near_mw + far_mw) * passes_on, far) + flow.by_bus(near_mw * ~carries, near)
    branch, t = np.nonzero(passes_on)
    places = far[branch] * periods + t, near[branch] * periods + t
    passed = coo_array((abs(near_mw[branch, t]), places), (through_mw.size, through_mw.size))
    # A bus or a loop with nobody on that side keeps what reaches it, and the others' shares are scaled up.
    rate = spsolve((diags_array(through_mw.ravel() + 1e-9) - passed).tocsc(), arriving.ravel())
    shares = np.maximum(rate.reshape(through_mw.shape)[flow.bus], 0) * own_mw
    scaled: Floats = shares * flow.loss_mw.sum(axis=0) / np.maximum(shares.sum(axis=0), 1e-30)
    return scaled


@hookimpl
def gateclose_loss_rules() -> Iterator[LossRule[TracingOptions]]:
    yield LossRule("tracing", share_losses, TracingOptions, enforces=ENFORCED)
