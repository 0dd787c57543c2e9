"""A day's prices, dispatch, commitment, network and reserves as charts. A large case shows a telling part."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from gateclose.audit.published import PublishedDay
from gateclose.report import charts

_MOST_BUSES, _MOST_UNITS, _MOST_LINES, _MOST_SERIES, _MOST_REQUIREMENTS = 30, 36, 12, 7, 16
Section = dict[str, Any] | None


def in_order(names: Iterable[str]) -> list[str]:
    """So that bus 2 comes before bus 10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def prices(day: PublishedDay) -> Section:
    if not day.rows("prices"):
        return None
    price, served = day.series("prices", "price", "bus"), day.series("served", "mw", "demand")
    buses = in_order(price)
    table, load = np.array([price[bus] for bus in buses]), {bus: np.full(day.case.periods, 1e-12) for bus in buses}
    for name, bus in {row.demand: row.bus for row in day.case.demands}.items():
        load[bus] += np.maximum(served[name], 0)
    mean, across = np.average(table, axis=0, weights=[load[bus] for bus in buses]), charts.periods(day.case.periods)
    if np.ptp(table, axis=0).max() < 0.005:
        return {"plot": charts.lines({"the price at every bus": mean}, across), "map": None}
    band = "lowest to highest bus", table.min(axis=0), table.max(axis=0)
    if len(buses) > _MOST_BUSES:
        ranked = np.argsort(-table.mean(axis=1), kind="stable")
        buses = [buses[k] for k in ranked[np.linspace(0, len(ranked) - 1, _MOST_BUSES).astype(int)]]
    # A few spikes would leave every other price one colour.
    low, high = np.quantile(table, [0.01, 0.99])
    return {
        "plot": charts.lines({"mean, weighted by load": mean}, across, band),
        "map": charts.heatmap({bus: price[bus] for bus in buses}, charts.WARM, low, high, "{:,.2f}"),
        "shown": (len(buses), len(price)),
    }


def dispatch(day: PublishedDay) -> Section:
    mw, periods = day.series("dispatch", "mw", "unit"), day.case.periods
    running = {name: offer for name, offer in day.units.items() if any(mw[name])}
    mwh = {name: sum(map(abs, mw[name])) * day.case.period_hours for name in running}
    asks = {
        name: sum(offer.energy_cost(t, x) for t, x in enumerate(mw[name])) / mwh[name]
        for name, offer in running.items()
    }
    merit, by = sorted(running, key=asks.__getitem__), "unit"
    groups = {name: [name] for name in merit}
    if len(groups) > _MOST_SERIES:
        groups, by = defaultdict(list), "owner"
        for name in merit:
            groups[running[name].unit.owner].append(name)
    if len(groups) > _MOST_SERIES:
        groups, by = _price_bands(merit, asks, mwh), "the mean price that each unit asked"
    areas = {label: np.sum([mw[name] for name in names], axis=0) for label, names in groups.items()}
    if any(any(mw[store.storage]) for store in day.case.storage):
        areas["storage" + " (all)" * ("storage" in areas)] = np.sum([mw[s.storage] for s in day.case.storage], axis=0)
    demand = "demand served", day.series("served", "mw")[()]
    return {"plot": charts.stack(areas, demand, charts.periods(periods)), "by": by} if areas else None


def _price_bands(merit: list[str], asks: dict[str, float], mwh: dict[str, float]) -> dict[str, list[str]]:
    """Each holds about as much energy as another, and units that ask alike stay together."""
    bands: dict[int, list[str]] = defaultdict(list)
    so_far, whole, band_of = 0.0, sum(mwh.values()), dict[float, int]()
    for name in merit:
        bands[band_of.setdefault(round(asks[name], 2), int(so_far / whole * _MOST_SERIES))].append(name)
        so_far += mwh[name]
    return {
        " to ".join(dict.fromkeys(f"{asks[n]:,.2f}" for n in (names[0], names[-1]))): names for names in bands.values()
    }


def commitment(day: PublishedDay) -> Section:
    on, mw = day.series("dispatch", "on", "unit"), day.series("dispatch", "mw", "unit")
    used = [name for name in day.units if any(on[name])]

    def interest(name: str) -> tuple[bool, bool, float]:
        offer = day.units[name]
        return not any(offer.commitment_costs([bool(x) for x in on[name]])), all(on[name]), -max(offer.p_max)

    chosen = [name for name in used if len(used) <= _MOST_UNITS or not interest(name)[0]] or used
    shown = sorted(in_order(sorted(chosen, key=interest)[:_MOST_UNITS]), key=lambda name: -sum(on[name]))
    rows = {
        name: np.where(on[name], np.divide(mw[name], day.units[name].unit.p_max or np.inf), np.nan) for name in shown
    }
    counts = {"shown": len(shown), "used": len(used), "idle": len(day.units) - len(used)}
    return {"map": charts.heatmap(rows, charts.COOL, 0, 1, "{:.0%}"), **counts} if rows else None


def network(day: PublishedDay) -> Section:
    loading = defaultdict[str, list[float]](lambda: [np.nan] * day.case.periods)
    full: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    interfaces, by_mva = {row.interface for row in day.case.interfaces}, day.case.settings.ac_limit == "mva"
    links = {link.link for link in day.case.links}
    for row in day.rows("flows"):
        if row["limit"] is None:
            # Only an angle limit can give it a shadow price.
            if row["shadow_price"] > 0:
                full[row["line"]].append((abs(row["mw"]), abs(row["mw"]), row["shadow_price"]))
            continue
        mw = row["mw"] if row["line"] in interfaces else max(row["mw"], row["loss_mw"] - row["mw"], row["mva"] * by_mva)
        mw = abs(row["mw"]) if row["line"] in links else mw
        if row["limit"] > 0:
            loading[row["line"]][row["period"] - 1] = mw / row["limit"]
        if mw >= row["limit"] - 1e-3 or row["shadow_price"] > 0:
            full[row["line"]].append((row["limit"], mw, row["shadow_price"]))
    for row in (*day.rows("outages"), *(row for row in day.rows("transfers") if row["shadow_price"])):
        name = "{line}, once {outage} is lost" if "outage" in row else "zones {from_zone} and {to_zone}"
        full[name.format(**row)].append((row["limit"] or 0, abs(row["mw"]), row["shadow_price"]))
    if not loading and not full:
        return None
    limits: list[dict[str, Any]] = [
        {
            "name": name,
            "limit": found[0][0],
            "periods": len(found),
            "over": max(max(mw - limit for limit, mw, _ in found), 0),
            "price": max(price for _, _, price in found),
        }
        for name, found in full.items()
    ]
    busiest = sorted(loading, key=lambda name: (-len(full.get(name, ())), -np.nanmax(loading[name])))[:_MOST_LINES]
    rows = {name: loading[name] for name in busiest}
    return {
        "map": charts.heatmap(rows, charts.WARM, 0.5, 1, "{:.0%}") if rows else None,
        "limits": sorted(limits, key=lambda limit: (-round(limit["over"], 3), -limit["periods"]))[:_MOST_LINES],
        "full": len(limits),
    }


def reserves(day: PublishedDay) -> Section:
    price, need, short = (
        day.series("reserve_prices", column, "product", "region")
        for column in ("price", "requirement_mw", "shortage_mw")
    )
    if not price:
        return None
    names = {key: key[0] if key[1] == "system" else " in region ".join(key) for key in price}
    dearest, hours = sorted(price, key=lambda key: -sum(price[key])), day.case.period_hours
    rows = [
        (names[key], max(need[key]), np.mean(price[key]), max(price[key]), sum(short[key]) * hours) for key in dearest
    ]
    priced = {names[key]: price[key] for key in dearest[:_MOST_SERIES] if any(price[key])}
    plot = charts.lines(priced, charts.periods(day.case.periods)) if priced else None
    return {"plot": plot, "rows": rows[:_MOST_REQUIREMENTS], "more": max(len(rows) - _MOST_REQUIREMENTS, 0)}
