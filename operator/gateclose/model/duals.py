"""Read a model's duals as prices. After Wu et al. (2004)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.arrays.prices import OutagePrice, Prices, TransferPrice
from gateclose.grid.loss_factors import loss_factors
from gateclose.model.build import Model
from gateclose.model.lossy_network import LossyNetwork
from gateclose.model.security import Security
from gateclose.model.transfers import Transfers


def shadow_prices(model: Model, row_duals: Floats, values: Floats) -> Prices:
    arrays, network = model.problem.arrays, model._network
    duals = row_duals / arrays.period_hours
    line, interface, tie = (r.dual(duals) for r in (network.line_limit, network.interface_limit, network.tie_limit))
    security, transfers = network.security, network.transfers
    if isinstance(network, LossyNetwork):
        prices, line = _with_losses(model, network.balance.dual(duals), values), abs(line).sum(axis=0)
    elif transfers:
        bus, islands = network.balance.dual(duals)[network.island], network.grid.islands
        prices = Prices(bus=bus, congestion=bus - bus[islands.reference_bus[islands.of_bus]])
    else:
        on_flows = line + arrays.interfaces.line_weight.T @ interface + network.tie_weight.T @ tie
        if security:
            on_flows = on_flows + security.weights(*security.pairs).T @ security.rows.dual(duals)
        # price[b] = the balance dual of its island + sum over limits of dual * sensitivity[b]
        congestion = network.grid.sensitivity(on_flows) if on_flows.any() else np.zeros(network.injection.shape)
        prices = Prices(bus=network.balance.dual(duals)[network.island] + congestion, congestion=congestion)

    links = arrays.links
    link_worth = prices.bus[links.to_bus] * (1 - links.loss_share[:, None]) - prices.bus[links.from_bus]
    link_worth -= links.price[:, None]
    tie_charge = np.zeros(arrays.units.p_max.shape)
    tie_charge[network.ties] = -tie[network.tie_of_unit]
    return replace(
        _with_reserves(prices, model, duals),
        line=abs(line) - abs(network.tie_weight).T @ tie,
        link=abs(link_worth + arrays.interfaces.link_weight.T @ interface)
        * (model.problem.network not in ("zonal", "none")),
        interface=-interface,
        tie_charge=tie_charge,
        outages=_binding_outages(model, security, abs(security.rows.dual(duals)), values) if security else (),
        transfers=_transfers(model, transfers, network.balance.dual(duals), values) if transfers else (),
    )


def _with_losses(model: Model, bus: Floats, values: Floats) -> Prices:
    """price[b] = energy - energy * loss factor[b] + what every binding limit adds"""
    islands = model._network.grid.islands
    energy, factor = (
        bus[islands.reference_bus[islands.of_bus]],
        loss_factors(model.problem.arrays, model._dispatch(values)),
    )
    return Prices(bus=bus, loss=-energy * factor, congestion=bus - energy * (1 - factor), loss_factor=factor)


def _with_reserves(prices: Prices, model: Model, duals: Floats) -> Prices:
    products, needs, rows = model.problem.arrays.products, model._needs, model.program._rows
    # An interior point can leave a hair below 0, which in a small currency is a negative price.
    need: Floats = np.maximum(needs.rows.dual(duals), 0.0)
    headroom, ramp_headroom, ramp, footroom = (
        -rows[name].dual(duals)[:, None] for name in ("headroom", "ramp_headroom", "ramp_up", "footroom")
    )
    upward_cost = headroom + np.isinf(products.response_min)[:, None] * (ramp_headroom + ramp)
    return replace(
        prices,
        requirement=needs.includes.T @ need,
        reserve=np.einsum("rup,rt->upt", needs.accepts, need),
        opportunity_cost=np.where(products.upward[:, None], upward_cost, footroom),
    )


def _transfers(model: Model, borders: Transfers, zone_price: Floats, values: Floats) -> tuple[TransferPrice, ...]:
    names, mw = model.problem.arrays.zones.names, borders.mw.value(values)
    spread = zone_price[borders.to_zone] - zone_price[borders.from_zone]
    is_backward = np.where(mw.round(6) == 0, spread.round(6), mw) < 0
    limit = np.where(is_backward, borders.limit[:, 1:], borders.limit[:, :1])
    return tuple(
        TransferPrice(t + 1, names[start], names[end], *map(float, (mw[k, t], limit[k, t], abs(spread[k, t]))))
        for t in range(model.problem.arrays.periods)
        for k, (start, end) in enumerate(zip(borders.from_zone, borders.to_zone, strict=True))
    )


def _binding_outages(model: Model, security: Security, price: Floats, values: Floats) -> tuple[OutagePrice, ...]:
    lines, (line, outage) = model.problem.arrays.lines, security.pairs
    mw = security.outages.flows(model._network.flows(values), line, outage)
    return tuple(
        sorted(
            OutagePrice(
                t + 1,
                lines.names[outage[pair]],
                lines.names[line[pair]],
                *map(float, (mw[pair, t], lines.emergency_limit[line[pair]], price[pair, t])),
            )
            for pair, t in np.argwhere(price > 5e-7).tolist()
        )
    )
