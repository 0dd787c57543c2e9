"""Prices add up from their parts, and so do the figures that are split as they are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.case.case import by_period

_PARTS = ("energy", "congestion", "loss")
_ROUNDING = 3e-6


def check_parts(day: PublishedDay) -> Iterator[Finding]:
    """Each price is the sum of its parts, and each right's is the difference between its sinks' and its sources'."""
    for table, key in (("prices", "bus"), ("right_prices", "right")):
        for row in day.rows(table):
            if abs((whole := sum(row[part] for part in _PARTS)) - row["price"]) > 1e-7 + 1e-14 * abs(whole):
                record = f"{table}.csv, {key} {row[key]}, period {row['period']}"
                yield Finding("prices.parts", record, "the parts do not add up to the price", row["price"], whole)
    rights = by_period(day.case.rights, lambda leg: leg.right, day.case.periods)
    for part in _PARTS if day.rows("right_prices") else ():
        price = day.series("prices", part, "bus")
        for row in day.rows("right_prices"):
            t = row["period"] - 1
            legs = rights[row["right"]][t]
            per_mw = sum(leg.mw * price[leg.bus][t] for leg in legs) / (sum(max(leg.mw, 0) for leg in legs) or 1)
            if abs(per_mw - row[part]) > 2 * _ROUNDING:
                record = f"right_prices.csv, right {row['right']}, period {t + 1}"
                yield Finding(
                    "prices.parts", record, f"the {part} part does not follow from its buses'", per_mw, row[part]
                )


def check_surplus_parts(day: PublishedDay) -> Iterator[Finding]:
    """The surplus on the cleared energy is split by the parts of the prices, and the summary gives the totals."""
    if not day.rows("surplus"):
        return
    expected, allowed = _surplus_parts(day)
    for name, amounts in expected.items():
        found = day.series("surplus", name)[()]
        for t in np.flatnonzero(abs(amounts - found) > allowed):
            record, message = f"surplus.csv, period {t + 1}", f"{name} does not follow from the prices"
            yield Finding("surplus.parts", record, message, float(amounts[t]), found[t])
        stated = day.summary.get(name)
        if name != "shunt_cost" and not (isinstance(stated, int | float) and abs(stated - sum(found)) < 0.006):
            message = f"{name} does not follow from the tables"
            yield Finding(
                "surplus.parts", "summary.json", message, sum(found), stated if isinstance(stated, float) else None
            )


def _surplus_parts(day: PublishedDay) -> tuple[dict[str, np.ndarray], np.ndarray]:
    case, clearing = day.case, day.stages("clearing")[-1]
    price, congestion = day.series("prices", "price", "bus"), day.series("prices", "congestion", "bus")
    output, served = day.schedule_after(clearing)[1], day.served_after(clearing)
    taken: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(case.periods))
    for name, bus in [(unit.unit, unit.bus) for unit in case.units] + [(s.storage, s.bus) for s in case.storage]:
        taken[bus] -= output[name]
    for name, bus in {row.demand: row.bus for row in case.demands}.items():
        taken[bus] += served[name]
    # Voltages that a later stage solved for are not those of the clearing.
    as_cleared = not any(stage.result["changed_dispatch"] for stage in day.stages()[day.stages().index(clearing) + 1 :])
    voltage = day.voltages if as_cleared else {}
    lossy = (as_cleared and day.has_losses) or any(row["loss"] for row in day.rows("prices"))

    surplus, shunts, for_losses, allowed = np.zeros((4, case.periods))
    mw = day.series("flows", "mw", "line")
    for bus_row in case.buses:
        bus = bus_row.bus
        shunt_mw = bus_row.shunt_mw * (abs(voltage[bus]) ** 2 if voltage else 1)
        surplus += taken[bus] * price[bus]
        shunts += np.multiply(shunt_mw, price[bus])
        for_losses += (taken[bus] + shunt_mw) * np.subtract(price[bus], congestion[bus]) * lossy
        allowed += _ROUNDING * (abs(taken[bus]) + np.abs(shunt_mw) + np.abs(price[bus]) + np.abs(congestion[bus]))
    for link in case.links if lossy else ():
        sent = np.array(mw[link.link])
        for bus, taken_mw in ((link.from_bus, sent), (link.to_bus, link.loss_mw - sent * (1 - link.loss_share))):
            for_losses += np.subtract(price[bus], congestion[bus]) * taken_mw
            allowed += _ROUNDING * (np.abs(mw[link.link]) + np.abs(price[bus]))
    allowed += _ROUNDING * (len(output) + len(served)) * np.abs(list(price.values())).max(axis=0)
    parts = {
        "congestion_rent": surplus + shunts - for_losses,
        "over_collected_losses": for_losses,
        "shunt_cost": shunts,
    }
    return {name: part * case.period_hours for name, part in parts.items()}, allowed * case.period_hours + 1e-4
