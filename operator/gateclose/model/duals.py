"""Read a model's duals as prices. After Wu et al. (2004)."""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.arrays.prices import OutagePrice, Prices, TransferPrice
from gateclose.model.build import Model
from gateclose.model.security import Security
from gateclose.model.transfers import Transfers


def shadow_prices(model: Model, row_duals: Floats, values: Floats) -> Prices:
    """price[b] = the balance dual of its island + sum over limits of dual * sensitivity[b]"""
    arrays, network, needs, rows = model.problem.arrays, model._network, model._needs, model.program._rows
    duals = row_duals / arrays.period_hours
    line, interface, tie = (r.dual(duals) for r in (network.line_limit, network.interface_limit, network.tie_limit))
    on_flows = line + arrays.interfaces.line_weight.T @ interface + network.tie_weight.T @ tie
    outages: tuple[OutagePrice, ...] = ()
    if security := network.security:
        outage = security.rows.dual(duals)
        on_flows = on_flows + security.weights(*security.pairs).T @ outage
        outages = _binding_outages(model, security, abs(outage), values)
    congestion = network.grid.sensitivity(on_flows) if on_flows.any() else np.zeros(network.injection.shape)
    bus = network.balance.dual(duals)[network.island] + congestion

    link_worth = bus[arrays.links.to_bus] - bus[arrays.links.from_bus] + arrays.interfaces.link_weight.T @ interface
    transfers: tuple[TransferPrice, ...] = ()
    if network.transfers:
        islands = network.grid.islands
        congestion, link_worth = bus - bus[islands.reference_bus[islands.of_bus]], np.zeros_like(link_worth)
        transfers = _transfers(model, network.transfers, network.balance.dual(duals), values)
    tie_charge = np.zeros(arrays.units.p_max.shape)
    tie_charge[network.ties] = -tie[network.tie_of_unit]
    need = needs.rows.dual(duals)
    headroom, ramp_headroom, ramp, footroom = (
        -rows[name].dual(duals)[:, None] for name in ("headroom", "ramp_headroom", "ramp_up", "footroom")
    )
    untimed = np.isinf(arrays.products.response_min)[:, None]
    upward_cost = headroom + untimed * (ramp_headroom + ramp)
    return Prices(
        bus=bus,
        congestion=congestion,
        line=abs(line) - abs(network.tie_weight).T @ tie,
        link=abs(link_worth),
        interface=-interface,
        requirement=needs.includes.T @ need,
        reserve=np.einsum("rup,rt->upt", needs.accepts, need),
        opportunity_cost=np.where(arrays.products.upward[:, None], upward_cost, footroom),
        tie_charge=tie_charge,
        outages=outages,
        transfers=transfers,
    )


def _transfers(model: Model, borders: Transfers, zone_price: Floats, values: Floats) -> tuple[TransferPrice, ...]:
    names, mw = model.problem.arrays.zones.names, borders.mw.value(values)
    spread = abs(zone_price[borders.to_zone] - zone_price[borders.from_zone])
    return tuple(
        TransferPrice(t + 1, names[start], names[end], *map(float, (mw[k, t], borders.limit[k], spread[k, t])))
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
