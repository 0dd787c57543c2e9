"""How the losses move with the injection at each bus, and the part of a price that they explain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gateclose._errors import ClearingError
from gateclose.arrays.base import Floats, sum_by
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.arrays.dispatch import Dispatch
from gateclose.arrays.prices import Prices
from gateclose.grid.ac import held_voltages
from gateclose.grid.branches import ARGUMENT, SENSE, AcBranches, Branches, LossyDcBranches, power_at
from gateclose.grid.flows import dc_flows
from gateclose.grid.islands import find_islands


def loss_factors(arrays: CaseArrays, dispatch: Dispatch, slack: Floats | None = None) -> Floats:
    """By bus and period: the MW more that are lost when the bus injects one more, and the slack takes what arrives.

    The slack is each island's reference bus, or else is spread by the weights in `slack`, by bus and period.
    With an AC state they come from its Jacobian, with each bus that has a running unit holding its voltage.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    size, branches = len(arrays.buses.names) * arrays.periods, _branches(arrays, dispatch)
    reference = np.zeros((len(arrays.buses.names), arrays.periods), dtype=bool)
    reference[find_islands(arrays).reference_bus] = True
    if ac := dispatch.ac:
        power, held = power_at(branches, ac.angle_rad, ac.voltage_pu), held_voltages(arrays, dispatch.on)[0]
        # A dead bus has no power flow, and so no losses.
        reference, held = reference | (ac.voltage_pu == 0), held | (ac.voltage_pu == 0)
    else:
        across = LossyDcBranches(arrays).across(dc_flows(arrays, dispatch))
        power, held = branches.power(across, across, across), np.ones_like(reference)

    # The MW and then the MVAr at each bus, against the angle and then the voltage at each.
    start, end = (
        np.add.outer(bus * arrays.periods, np.arange(arrays.periods)) for bus in (branches.start, branches.end)
    )
    places, slopes = (
        np.array([start, end, start + size, end + size]),
        power.gradient[:4, ARGUMENT] * SENSE[:, None, None],
    )
    row, column = np.broadcast_arrays(places[: len(slopes), None], places[None])
    jacobian = coo_array((slopes.ravel(), (row.ravel(), column.ravel())), (2 * size, 2 * size)).tocsr()
    free = np.flatnonzero(np.concatenate([~reference.ravel(), ~held.ravel()]))

    arriving = np.ones(2 * size)
    if len(free):
        at_reference = np.asarray(jacobian[np.flatnonzero(reference)][:, free].sum(axis=0))
        try:
            arriving[free] = splu(jacobian[free][:, free].T.tocsc()).solve(-at_reference)
        except RuntimeError:
            raise ClearingError(
                "the loss factors are undefined: the grid is at the limit of what it can carry"
            ) from None
    factors = 1 - arriving[:size].reshape(reference.shape)
    return factors if slack is None else _with_slack(arrays, factors, slack)


def split_prices(arrays: CaseArrays, prices: Prices, reference: Floats) -> Prices:
    """The same prices with another energy part: their mean in each island, by the weights in `reference`.

    The weights are by bus and period. An island with none keeps its reference bus.
    """
    energy = _island_mean(arrays, prices.bus, reference)
    if prices.loss_factor is None:
        return replace(prices, congestion=prices.bus - energy - (0 if prices.loss is None else prices.loss))
    factor = _with_slack(arrays, prices.loss_factor, reference)
    return replace(prices, loss=-energy * factor, congestion=prices.bus - energy * (1 - factor), loss_factor=factor)


def _with_slack(arrays: CaseArrays, factors: Floats, slack: Floats) -> Floats:
    return 1 - (1 - factors) / _island_mean(arrays, 1 - factors, slack)


def _island_mean(arrays: CaseArrays, values: Floats, weights: Floats) -> Floats:
    """By bus and period: the weighted mean over its island. With no weight there, the value at the reference bus."""
    islands = find_islands(arrays)
    weighted, whole = (sum_by(islands.of_bus, part, len(islands.reference_bus)) for part in (values * weights, weights))
    means: Floats = np.divide(weighted, whole, out=values[islands.reference_bus].astype(float), where=whole > 0)
    return means[islands.of_bus]


def _branches(arrays: CaseArrays, dispatch: Dispatch) -> Branches:
    return AcBranches(arrays) if dispatch.ac else LossyDcBranches(arrays)
