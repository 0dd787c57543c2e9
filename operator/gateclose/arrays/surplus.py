"""The operator's surplus on energy, split as the prices are (Wu et al., 2004)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bundle, Floats
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.prices import Prices


@dataclass(frozen=True, eq=False)
class SurplusParts(Bundle):
    """Money by period. The surplus is the first two, less the third."""

    congestion_rent: Floats
    over_collected_losses: Floats
    """Marginal losses are about twice the mean, so their price collects more than the losses cost."""
    shunt_cost: Floats


def split_surplus(arrays: CaseArrays, dispatch: Dispatch, prices: Prices) -> SurplusParts:
    price, links, hours = prices.bus, arrays.links, arrays.period_hours
    shunt_mw = arrays.buses.shunt_mw[:, None] * (dispatch.ac.voltage_pu**2 if dispatch.ac else 1)
    into_lines = arrays.injection(dispatch) - shunt_mw
    rent = ((price[links.to_bus] - price[links.from_bus]) * dispatch.link_mw).sum(axis=0)
    rent -= (price[links.to_bus] * links.lost_mw(dispatch.link_mw)).sum(axis=0)
    rent -= (price * into_lines).sum(axis=0)
    over_collected = np.zeros(arrays.periods)
    if dispatch.ac or dispatch.line_loss_mw is not None or (prices.loss is not None and prices.loss.round(6).any()):
        over_collected -= ((price - (0 if prices.congestion is None else prices.congestion)) * into_lines).sum(axis=0)
    return SurplusParts((rent - over_collected) * hours, over_collected * hours, (price * shunt_mw).sum(axis=0) * hours)
