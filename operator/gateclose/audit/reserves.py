"""Reserve awards can be delivered, and meet the requirements."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from gateclose.audit.findings import Finding
from gateclose.audit.published import PublishedDay
from gateclose.audit.resources import TOLERANCE_MW
from gateclose.case import rows
from gateclose.case.case import by_period


def check_awards(day: PublishedDay) -> Iterator[Finding]:
    """Awards lie within the offer, the unit's room and its ramp."""
    case, products = day.case, {product.product: product for product in day.case.products}
    on, mw = day.series("dispatch", "on", "unit"), day.series("dispatch", "mw", "unit")
    offers = by_period(case.reserve_offers, lambda row: (row.unit, row.product), case.periods)
    held: dict[tuple[str, int], dict[rows.Product, float]] = defaultdict(dict)
    for award in day.rows("reserves"):
        held[award["unit"], award["period"] - 1][products[award["product"]]] = award["mw"]

    for (name, t), awards in held.items():
        offer, running = day.units[name], on[name][t]
        limits = []
        for product, award_mw in awards.items():
            able = running or (offer.unit.quick_start and product.offline)
            blocks = offers[name, product.product][t] if able and (name, product.product) in offers else []
            limits.append(
                (f"the {product.product} that it offered and can give", sum(b.mw for b in blocks), abs(award_mw))
            )
        room = {"up": offer.p_max[t] - mw[name][t], "down": (mw[name][t] - offer.p_min[t]) * running}
        for direction in sorted({product.direction for product in awards}):
            same_way = {product: award_mw for product, award_mw in awards.items() if product.direction == direction}
            limits.append((f"its room {direction}ward", room[direction], sum(same_way.values())))
            for due in {product.response_min for product in same_way if product.response_min}:
                in_time = [
                    (p, award_mw) for p, award_mw in same_way.items() if p.response_min and p.response_min <= due
                ]
                minutes = sum(_minutes(offer.unit, product, award_mw) for product, award_mw in in_time)
                limits.append((f"what it can ramp {direction} in time, in minutes", due, minutes))
        for what, limit, found in limits:
            if found > limit + TOLERANCE_MW:
                record = f"reserves.csv, unit {name}, period {t + 1}"
                yield day.breach("reserves", "reserves.awards", record, f"the awards exceed {what}", limit, found)


def check_standby(day: PublishedDay) -> Iterator[Finding]:
    """A unit that is off holds reserve only in a period in which it could start."""
    on = day.series("dispatch", "on", "unit")
    for name, held_mw in day.series("reserves", "mw", "unit").items():
        may_start = day.units[name].may_start([bool(running) for running in on[name]])
        for t, mw in enumerate(held_mw):
            if mw > TOLERANCE_MW and not (on[name][t] or may_start[t]):
                record, message = f"reserves.csv, unit {name}, period {t + 1}", "it holds reserve when it may not start"
                yield day.under_later_rule(day.breach("reserves", "reserves.standby", record, message, 0, mw))


def check_requirements(day: PublishedDay) -> Iterator[Finding]:
    """Each requirement, with those of the products that may stand in for it, is met or declared short."""
    case = day.case
    substitution = [stage.result["substitution"] for stage in day.stages() if "substitution" in stage.result][-1]
    awards = day.series("reserves", "mw", "unit", "product")
    short = day.series("reserve_prices", "shortage_mw", "region", "product")
    needs = by_period(case.reserve_requirements, lambda row: (row.region, row.product), case.periods)

    for row in day.rows("reserve_prices"):
        if row["shortage_mw"]:
            record = f"reserve_prices.csv, {row['product']} in region {row['region']}, period {row['period']}"
            declared = 0 < row["shortage_mw"] <= row["requirement_mw"] + TOLERANCE_MW
            message = "the requirement is short" if declared else "the shortage is no part of the requirement"
            yield Finding(
                "reserves.requirements", record, message, 0, row["shortage_mw"], None, "note" if declared else "fault"
            )
    for region, product in needs:
        counting = substitution.get(product, [product])
        members = day.members(region)
        relevant = [day_mw for (name, held), day_mw in awards.items() if name in members and held in counting]
        for t in range(case.periods):
            wanted = [(region, other) for other in counting if (region, other) in needs]
            need_mw = sum(sum(row.mw for row in needs[key][t]) - short[key][t] for key in wanted)
            if (held_mw := sum(day_mw[t] for day_mw in relevant)) < need_mw - TOLERANCE_MW - 1e-6 * len(relevant):
                record, message = (
                    f"reserves.csv, period {t + 1}",
                    f"too little is held for {product} in region {region}",
                )
                yield day.breach("reserves", "reserves.requirements", record, message, need_mw, held_mw)


def _minutes(unit: rows.Unit, product: rows.Product, mw: float) -> float:
    rate = unit.ramp_up_mw_per_min if product.direction == "up" else unit.ramp_down_mw_per_min
    if product.product in ("reg_up", "reg_down") and unit.regulation_mw_per_min is not None:
        rate = unit.regulation_mw_per_min
    return 0 if rate is None else max(mw - 1e-6, 0) / max(rate, 1e-12)
