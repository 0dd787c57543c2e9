"""What the marginal prices and the transfers of a zonal clearing must satisfy."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product

from gateclose.plugin import AuditCheck, Finding, PlayedStage, PublishedDay, hookimpl
from gateclose_plugins.audit._cleared import Cleared, resting_mw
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
    for link in case.links:
        sent = resting_mw(*link.range_mw)
        arriving = sent * (1 - link.loss_share) - link.loss_mw
        injections += [(link.from_bus, [-sent] * case.periods), (link.to_bus, [arriving] * case.periods)]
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
    limits = Cleared(day).border_limits
    reserve = _reserve_on_borders(day, zone)

    for row in day.rows("transfers"):
        start, end, period = row["from_zone"], row["to_zone"], row["period"]
        record, spread = f"transfers.csv, {start} to {end}, period {period}", price[end, period] - price[start, period]
        forward = row["mw"] + reserve[start, end, period], limits[start, end]
        backward = reserve[end, start, period] - row["mw"], limits[end, start]
        stated = math.inf if row["limit"] is None else row["limit"]
        in_its_direction = [limit for sign, (_, limit) in ((1, forward), (-1, backward)) if sign * row["mw"] >= 0]
        used, limit = max(forward, backward, key=lambda way: way[0] - way[1])
        if not any(math.isclose(stated, due, abs_tol=ROUNDING) for due in in_its_direction):
            yield Finding(
                _CHECK, record, "the limit is not that of the border's lines and links", mechanism=str(clearing)
            )
        elif used > limit + _TOLERANCE_MW:
            yield Finding(_CHECK, record, "the limit is exceeded", limit, used, str(clearing))
        elif abs(spread) > ROUNDING:
            used, limit = forward if spread > 0 else backward
            if used < limit - _TOLERANCE_MW:
                message = "the prices differ, and the border is not full"
                yield Finding(_CHECK, record, message, limit if limit < math.inf else None, used, str(clearing))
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
