"""What the marginal prices and the transfers of a zonal clearing must satisfy."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product

from gateclose.plugin import AuditCheck, Finding, PlayedStage, PublishedDay, hookimpl
from gateclose_plugins.audit._totals import ROUNDING

_CHECK = "pricing.zones"
_TOLERANCE_MW = 1e-3


def check(day: PublishedDay) -> Iterator[Finding]:
    """Each zone has one price and balances. Trade keeps to the borders' limits, and fills one whose prices differ."""
    clearing, pricing = day.stages("clearing")[-1], day.stages("pricing")[-1:]
    if clearing.options.get("network") != "zonal" or not pricing or pricing[0].rule != "marginal":
        return
    zone = {bus.bus: bus.zone or "system" for bus in day.case.buses}
    price: dict[tuple[str, int], float] = {}
    for row in day.rows("prices"):
        if (first := price.setdefault((zone[row["bus"]], row["period"]), row["price"])) != row["price"]:
            record, message = f"prices.csv, bus {row['bus']}, period {row['period']}", "its zone has another price"
            yield Finding(_CHECK, record, message, first, row["price"], str(pricing[0]))
    yield from _balances(day, clearing, zone)
    yield from _borders(day, clearing, zone, price)


def _balances(day: PublishedDay, clearing: PlayedStage, zone: Mapping[str, str]) -> Iterator[Finding]:
    case, (_, mw), served = day.case, day.schedule_after(clearing), day.served_after(clearing)
    injections = [(unit.bus, mw[unit.unit]) for unit in case.units] + [(s.bus, mw[s.storage]) for s in case.storage]
    injections += [(bus, [-mw for mw in served[name]]) for name, bus in {d.demand: d.bus for d in case.demands}.items()]
    injections += [(bus.bus, [-bus.shunt_mw] * case.periods) for bus in case.buses]
    left = defaultdict[tuple[str, int], float](float)
    for (bus, day_mw), t in product(injections, range(case.periods)):
        left[zone[bus], t + 1] += day_mw[t]
    for row in day.rows("transfers"):
        left[row["from_zone"], row["period"]] -= row["mw"]
        left[row["to_zone"], row["period"]] += row["mw"]
    for (name, period), left_mw in left.items():
        if abs(left_mw) > _TOLERANCE_MW + 1e-6 * len(injections):
            message = f"the transfers do not balance zone {name}"
            yield Finding(_CHECK, f"transfers.csv, period {period}", message, 0, left_mw, str(clearing))


def _borders(
    day: PublishedDay, clearing: PlayedStage, zone: Mapping[str, str], price: Mapping[tuple[str, int], float]
) -> Iterator[Finding]:
    limits, share = defaultdict[frozenset[str], float](float), clearing.options.get("transfer_share", 1)
    for line in (line for line in day.case.lines if line.in_service):
        usable = share and (math.inf if line.limit is None else line.limit * share)
        limits[frozenset((zone[line.from_bus], zone[line.to_bus]))] += usable
    for link in day.case.links:
        limits[frozenset((zone[link.from_bus], zone[link.to_bus]))] += link.limit
    reserve = _reserve_on_borders(day, zone)

    for row in day.rows("transfers"):
        start, end, period = row["from_zone"], row["to_zone"], row["period"]
        record, limit = f"transfers.csv, {start} to {end}, period {period}", limits[frozenset((start, end))]
        spread = price[end, period] - price[start, period]
        forward, backward = row["mw"] + reserve[start, end, period], reserve[end, start, period] - row["mw"]
        stated = math.inf if row["limit"] is None else row["limit"]
        if not math.isclose(stated, limit, abs_tol=ROUNDING):
            yield Finding(
                _CHECK, record, "the limit is not that of the border's lines and links", mechanism=str(clearing)
            )
        elif max(forward, backward) > limit + _TOLERANCE_MW:
            yield Finding(_CHECK, record, "the limit is exceeded", limit, max(forward, backward), str(clearing))
        elif abs(spread) > ROUNDING and (used := forward if spread > 0 else backward) < limit - _TOLERANCE_MW:
            yield Finding(
                _CHECK, record, "the prices differ, and the border is not full", row["limit"], used, str(clearing)
            )
        if abs(row["shadow_price"] - abs(spread)) > ROUNDING:
            message = "the shadow price is not the difference between the zones' prices"
            yield Finding(_CHECK, record, message, abs(spread), row["shadow_price"], str(clearing))


def _reserve_on_borders(day: PublishedDay, zone: Mapping[str, str]) -> dict[tuple[str, str, int], float]:
    """Reserve bought after energy took no part in the clearing."""
    lines, held = {line.line: line for line in day.case.lines}, defaultdict[tuple[str, str, int], float](float)
    for (name, forward, t), mw in () if day.stages("reserves") else day.imported_reserve.items():
        start, end = zone[lines[name].from_bus], zone[lines[name].to_bus]
        held[(start, end, t + 1) if forward else (end, start, t + 1)] += mw
    return held


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck(_CHECK, check)
