"""Why a running unit, or a store, gives the MW that it does."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.audit.published import PublishedDay
from gateclose.case import rows
from gateclose.record.text import money
from gateclose.report.explanation import Explanation, figure, in_periods

_NEAR_MW = 1e-3


def explain_output(day: PublishedDay, name: str, period: int) -> Iterator[str]:
    offer, t = day.units[name], period - 1
    on, mw = (series[name] for series in day.schedule_after(day.stages("clearing")[-1]))
    below, above = (offer.margin(t, mw[t] + step)[0] for step in (-_NEAR_MW, _NEAR_MW))
    awards = {
        row["product"]: row["mw"] for row in day.rows("reserves") if (row["unit"], row["period"]) == (name, period)
    }
    asks = [f"its last MW asks {money(below)}"] * (mw[t] > offer.p_min[t] + _NEAR_MW)
    asks += [f"its next {'' if asks else 'MW asks '}{money(above)}"] * (
        mw[t] < min(offer.p_max[t], offer.offered_mw(t)) - _NEAR_MW
    )
    price = day.series("prices", "price", "bus")[offer.unit.bus][t]
    at = f" at a price of {money(price)}" * bool(day.rows("prices"))
    if asks and money(below) == money(above):
        asks = [f"its offer there is {money(above)}"]
    yield f"In period {period} it clears {figure(mw[t])} MW{at}" + f"; {' and '.join(asks)}" * bool(asks) + "."
    if awards:
        yield f"  It holds {', '.join(f'{figure(held)} MW of {product}' for product, held in awards.items())}."
    if limits := list(_limits_reached(day, name, t, on, mw, awards)):
        yield f"  It is at {', and at '.join(limits)}."
    elif day.rows("prices") and min(abs(below - price), abs(above - price)) < 0.005:
        yield "  It is marginal: its offer is the price."


def _limits_reached(
    day: PublishedDay, name: str, t: int, on: list[float], mw: list[float], awards: dict[str, float]
) -> Iterator[str]:
    offer, unit, minutes = day.units[name], day.units[name].unit, day.case.settings.period_minutes
    products = [(product, awards.get(product.product, 0)) for product in day.case.products]
    up, down = (sum(held for product, held in products if product.direction == way) for way in ("up", "down"))
    untimed = sum(held for product, held in products if product.direction == "up" and product.response_min is None)
    was_on, before = (on[t - 1], mw[t - 1]) if t else ((unit.initial_h or 0) > 0, unit.initial_mw)
    stops, goes_on = (t + 1 < len(on) and bool(on[t + 1]) == wanted for wanted in (False, True))
    rise, fall = (
        rate if rate is None else rate * minutes for rate in (unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min)
    )
    limits: list[tuple[str, float | None, float]] = [
        ("its maximum of {} MW" + ", with its reserve" * bool(up), offer.p_max[t], mw[t] + up),
        ("its minimum of {} MW" + ", with its reserve" * bool(down), offer.p_min[t], mw[t] - down),
    ]
    if offer.offered_mw(t) < offer.p_max[t]:
        limits.append(("the end of its offer, {} MW", offer.offered_mw(t), mw[t]))
    if not was_on:
        limits.append(("its start-up limit of {} MW", unit.startup_mw, mw[t] + untimed))
    elif before is not None:
        limits.append(("its ramp of {} MW up from the period before", rise, mw[t] + untimed - before))
        limits.append(("its ramp of {} MW down from the period before", fall, before - mw[t]))
    if stops and t + 1 not in offer.outages.forced_down:
        limits.append(("its shut-down limit of {} MW", unit.shutdown_mw, mw[t] + untimed))
    elif goes_on:
        limits.append(("its ramp of {} MW up to the next period", rise, mw[t + 1] - mw[t]))
        limits.append(("its ramp of {} MW down to the next period", fall, mw[t] - mw[t + 1]))
    for words, limit, used in limits:
        if limit is not None and abs(limit - used) < _NEAR_MW:
            yield words.format(figure(limit))


def explain_storage(day: PublishedDay, store: rows.Storage) -> Explanation:
    mw, price = day.series("dispatch", "mw", "unit")[store.storage], day.series("prices", "price", "bus")[store.bus]
    efficiency, hours = store.charge_efficiency * store.discharge_efficiency, day.case.period_hours
    lines = [f"Storage {store.storage} of {store.owner}, at bus {store.bus}, makes no bid: the clearing schedules it."]
    for verb, sign in (("charges", -1), ("discharges", 1)):
        if periods := [t + 1 for t, flow in enumerate(mw) if sign * flow > 0]:
            mwh = sum(abs(mw[p - 1]) for p in periods) * hours
            mean = sum(abs(mw[p - 1]) * price[p - 1] for p in periods) * hours / mwh
            lines.append(f"It {verb} {figure(mwh)} MWh {in_periods(periods)}, at a mean price of {money(mean)}.")
    if not any(mw):
        lines.append(f"It is idle all day, with prices from {money(min(price))} to {money(max(price))}.")
    lines.append(f"It holds up to {figure(store.energy_mwh)} MWh, and gives back {efficiency:.0%} of what it takes.")
    return Explanation(tuple(lines), {"unit": store.storage, "mw": mw, "price": price})
