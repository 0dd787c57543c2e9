"""The finished day as the run folder's tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.prices import OutagePrice, Prices, TransferPrice
from gateclose.case.case import by_period
from gateclose.grid.flows import flows
from gateclose.grid.reactive import reactive_output
from gateclose.market.day import Day
from gateclose.record.layout import TABLES
from gateclose.record.text import decimals, escaped, exact, to_csv

Rows = Iterable[Iterable[object]]


def table_files(day: Day) -> dict[str, bytes]:
    prices = day._prices or Prices(bus=np.zeros((len(day.arrays.buses.names), day.arrays.periods)))
    prices = day._procurement._applied_to(prices) if day._procurement else prices
    rows = {
        "dispatch": _dispatch(day),
        "adjustments": chain.from_iterable(_adjustments(day)),
        "served": _by_period([day.arrays.demands.names], [day.dispatch.served_mw, day.dispatch.shortage_mw]),
        "prices": _prices(day, prices) if day._prices else [],
        "flows": _flows(day, prices),
        "outages": _listed(prices.outages),
        "transfers": _listed(prices.transfers),
        "voltages": _voltages(day),
        "reactive": _reactive(day),
        "right_prices": _right_prices(day, prices) if day._prices else [],
        "surplus": _surplus(day) if day._prices else [],
        **_reserves(day, prices),
        "reserve_prices": _reserve_prices(day, prices),
        "ledger": _ledger(day),
    }
    return {f"{name}.csv": to_csv(list(columns), rows[name]) for name, columns in TABLES.items()}


def _by_period(
    labels: Sequence[Sequence[str]], values: Sequence[np.ndarray], where: Bools | None = None, places: int = 6
) -> Rows:
    """One row for each period and resource, from arrays by resource and period."""
    period, resource = np.nonzero((np.ones(values[0].shape, bool) if where is None else where).T)
    texts = (np.array([escaped(label) for label in names], dtype=object)[resource].tolist() for names in labels)
    chosen = (value[resource, period] for value in values)
    cells = (decimals(value, places) if value.dtype.kind == "f" else value.astype(int).tolist() for value in chosen)
    return zip((period + 1).tolist(), *texts, *cells, strict=True)


def _or_zero(values: Floats | None, *shape: int) -> Floats:
    return np.zeros(shape) if values is None else values.astype(float)


def _dispatch(day: Day) -> Rows:
    dispatch, names = day.dispatch, day.arrays.units.names + day.arrays.storage.names
    on = np.concatenate([dispatch.on, dispatch.storage_mw.round(6) != 0])
    return _by_period([names], [on, np.concatenate([dispatch.mw, dispatch.storage_mw]).astype(float)])


def _adjustments(day: Day) -> Iterator[Rows]:
    names = day.arrays.units.names + day.arrays.storage.names
    for change in day.adjustments:
        # Differences of rounded figures, so that the cleared schedule can be recovered exactly.
        before, after = (np.concatenate([d.mw, d.storage_mw]).round(6) for d in (change.before, change.after))
        started = np.pad(change.after.on.astype(int) - change.before.on, ((0, len(day.arrays.storage.names)), (0, 0)))
        rows = _by_period([names], [after - before, started], (after != before) | (started != 0))
        yield [(escaped(change.event), *row, "", 0) for row in rows]
        shed = change.after.shortage_mw.round(6) - change.before.shortage_mw.round(6)
        agreed = change.after.served_mw.round(6) - change.before.served_mw.round(6) + shed
        agreed = np.where(abs(agreed) > 1.5e-6, agreed, 0)
        rows = _by_period([day.arrays.demands.names], [agreed, shed], (agreed != 0) | (shed != 0))
        yield [(escaped(change.event), period, "", mw, 0, demand, shed_mw) for period, demand, mw, shed_mw in rows]


def _prices(day: Day, prices: Prices) -> Rows:
    return _by_period([day.arrays.buses.names], _adding_up(*_parts(prices)))


def _parts(prices: Prices) -> list[Floats]:
    return [_or_zero(part, *prices.bus.shape) for part in (prices.bus, prices.congestion, prices.loss)]


def _adding_up(price: Floats, congestion: Floats, loss: Floats) -> list[Floats]:
    """A price and its energy, congestion and loss parts, which sum to it in their last decimal."""
    price, energy, loss = price.round(6), (price - congestion - loss).round(6), loss.round(6)
    return [price, energy, price - energy - loss, loss]


def _right_prices(day: Day, prices: Prices) -> Rows:
    rights = sorted(by_period(day.case.rights, lambda leg: leg.right, day.arrays.periods).items())
    bus, parts = {name: index for index, name in enumerate(day.arrays.buses.names)}, np.array(_parts(prices))
    mw, worth = np.zeros((len(rights), day.arrays.periods)), np.zeros((3, len(rights), day.arrays.periods))
    for index, (_, periods) in enumerate(rights):
        for t, legs in enumerate(periods):
            mw[index, t] = sum(max(leg.mw, 0) for leg in legs)
            worth[:, index, t] = sum(leg.mw * parts[:, bus[leg.bus], t] for leg in legs)
    return _by_period([[name for name, _ in rights]], [mw, *_adding_up(*worth / np.where(mw, mw, 1))], mw > 0)


def _surplus(day: Day) -> Rows:
    parts = day.surplus_parts
    return _by_period([], [parts.congestion_rent[None], parts.over_collected_losses[None], parts.shunt_cost[None]])


def _flows(day: Day, prices: Prices) -> Rows:
    arrays, found = day.arrays, flows(day.arrays, day.dispatch)
    parts = (prices.line, arrays.lines), (prices.link, arrays.links), (prices.interface, arrays.interfaces)
    shadow = np.concatenate([_or_zero(price, len(table.names), arrays.periods) for price, table in parts])
    return _by_period([found.names], [found.mw, found.limit, shadow, found.loss_mw, found.mva])


def _listed(limits: Iterable[OutagePrice | TransferPrice]) -> Rows:
    for period, first, second, *figures in limits:
        yield period, escaped(first), escaped(second), *decimals(np.array(figures))


def _voltages(day: Day) -> Rows:
    """A short line turns a millionth of a per unit into a MVAr, so these keep more decimals."""
    ac = day.dispatch.ac
    return _by_period([day.arrays.buses.names], [ac.voltage_pu, np.degrees(ac.angle_rad)], places=12) if ac else []


def _reactive(day: Day) -> Rows:
    ac, on, mw = day.dispatch.ac, day.dispatch.on, day.dispatch.mw
    return _by_period([day.arrays.units.names], [reactive_output(day.arrays, ac, on, mw)]) if ac else []


def _reserves(day: Day, prices: Prices) -> dict[str, Rows]:
    arrays, awards = day.arrays, day.arrays.awards(day.dispatch)
    units, products = arrays.units.names, arrays.products.names
    tie_charge = _or_zero(prices.tie_charge, len(units), arrays.periods)[:, None] * arrays.products.upward[:, None]
    values = [
        awards,
        _or_zero(prices.reserve, *awards.shape),
        _or_zero(prices.opportunity_cost, *awards.shape),
        tie_charge,
    ]
    flat = [value.reshape(-1, arrays.periods) for value in values]
    labels, awarded = [[unit for unit in units for _ in products], products * len(units)], flat[0].round(6) != 0
    offered = arrays.awards(replace(day.dispatch, reserve_mw=arrays.reserve_offers.mw)).reshape(awarded.shape) > 0
    priced = (flat[1].round(6) != 0) | (flat[3].round(6) != 0)
    return {
        "reserves": _by_period(labels, flat, awarded),
        "unawarded": _by_period(labels, flat[1::2], offered & priced & ~awarded),
    }


def _reserve_prices(day: Day, prices: Prices) -> Rows:
    needs = day.arrays.requirements
    products = [day.arrays.products.names[product] for product in needs.product]
    values = [_or_zero(prices.requirement, *needs.mw.shape), needs.mw, day.dispatch.reserve_shortage_mw]
    return _by_period([needs.regions, products], values, needs.stated)


def _ledger(day: Day) -> Rows:
    for entry in day.ledger:
        rule, event = escaped(entry.rule), escaped(entry.event)
        for account, charge, amount, quantity, price, detail in entry.postings:
            figures = exact(quantity), exact(price), f"{amount + 0:.2f}"
            who = escaped(account.party), escaped(account.resource)
            yield entry.number, entry.period, *who, charge, *figures, rule, event, account.role, escaped(detail)
