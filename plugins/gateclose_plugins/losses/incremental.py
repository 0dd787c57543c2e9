"""Losses shared by incremental transmission loss factors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateclose.plugin import Correction, Day, Floats, LossRule, hookimpl
from gateclose.toolkit import find_islands, loss_factors
from gateclose_plugins.losses._by_cause import Flow, SignedOptions, share_by_cause
from gateclose_plugins.losses._supply import ENFORCED

# Marginal losses are about twice the losses, unless reactive or circulating flows cause them. Scaling would then blow
# up, so an island whose marginal losses are below this part of its losses leaves them to demand.
_LEAST_EXPLAINED = 0.01


def share_losses(day: Day, options: SignedOptions) -> Correction:
    """Buy the losses of an AC power flow, and share their cost by injection times marginal loss factor.

    The slack is weighted by load. A share is negative where an injection lowers the losses.
    """
    return share_by_cause(day, options, _caused_mw, options.generator_share)


def _caused_mw(flow: Flow) -> Floats:
    arrays, dispatch = flow.arrays, flow.dispatch
    factor = loss_factors(arrays, dispatch, slack=flow.by_bus(np.maximum(dispatch.served_mw, 0), arrays.demands.bus))
    island = find_islands(arrays).of_bus
    marginal = flow.by_bus(factor * (arrays.injection(dispatch) - flow.shunt_mw), island)
    lost = flow.by_bus(flow.loss_mw, island[arrays.lines.from_bus])
    scale = np.divide(lost, marginal, out=np.zeros_like(lost), where=(lost > 0) & (marginal > _LEAST_EXPLAINED * lost))
    caused: Floats = flow.mw * (factor * scale[island])[flow.bus]
    return caused


@hookimpl
def gateclose_loss_rules() -> Iterator[LossRule[SignedOptions]]:
    yield LossRule("incremental", share_losses, SignedOptions, enforces=ENFORCED)
