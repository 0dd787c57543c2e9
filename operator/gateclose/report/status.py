"""Why a unit was on, or off, for a stretch of periods in the clearing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gateclose.audit.offers import award_costs
from gateclose.audit.published import PublishedDay
from gateclose.record.text import money
from gateclose.report.best_run import best_run
from gateclose.report.explanation import figure, in_periods

_NO_PRICES = "the run has no prices to weigh its offer against."


class Stretch:
    def __init__(self, day: PublishedDay, name: str, periods: list[int]) -> None:
        self._day, self._name, self._periods, self._hours = day, name, periods, day.case.period_hours
        self._offer, self._unit = day.units[name], day.units[name].unit
        self._all_on, self._all_mw = day.schedule_after(day.stages("clearing")[-1])
        self._on, self._mw = [bool(on) for on in self._all_on[name]], self._all_mw[name]
        self._is_on = self._on[periods[0] - 1]
        self._was_on, self._hours_so = list(self._offer.hours_before(self._on))[periods[0] - 1]
        self._price = day.series("prices", "price", "bus")[self._unit.bus] if day.rows("prices") else None
        self._awards = [row for row in day.rows("reserves") if row["unit"] == name and row["period"] in periods]
        self.figures: dict[str, Any] = {"periods": [periods[0], periods[-1]], "on": self._is_on}
        first, *more = self._why_on() if self._is_on else self._why_off()
        final = day.series("dispatch", "on", "unit")[name]
        label = ("On" if self._is_on else "Off") + " as cleared" * any(final[p - 1] != self._is_on for p in periods)
        self.lines = [f"{label} {in_periods(periods)}: {first}"]
        self.lines += [f"  {line[0].upper()}{line[1:]}" for line in more]

    def _held_over(self, least_h: float) -> list[int]:
        """The periods that are fixed by a minimum time begun before the day."""
        periods = self._periods if self._was_on == self._is_on else []
        return [p for p in periods if self._hours_so + (p - 1) * self._hours < least_h - 1e-9]

    def _why_on(self) -> Iterator[str]:
        unit, offer, ts = self._unit, self._offer, [p - 1 for p in self._periods]
        held, fixed = self._held_over(unit.min_up_h), sum(offer.commitment_costs(self._on)[ts[0] : ts[-1] + 1])
        is_costless = not (fixed or any(offer.p_min[t] for t in ts))
        if unit.must_run:
            yield "it must run."
        elif held:
            so_far = f"it had run {figure(self._hours_so)} h of its minimum of {figure(unit.min_up_h)} h"
            yield f"{so_far}, which holds it on {in_periods(held)}."
        elif is_costless:
            yield "it costs nothing to keep on, and has no minimum output."
        if self._price is None:
            yield _NO_PRICES
            return
        cost = fixed + sum(offer.energy_cost(t, self._mw[t]) for t in ts)
        cost += sum(each for _, each, _ in award_costs(self._day.case, self._awards))
        worth = sum(self._price[t] * self._mw[t] for t in ts) * self._hours
        worth += sum(row["mw"] * (row["price"] - row["tie_charge"]) for row in self._awards) * self._hours
        self.figures |= {"worth": round(worth, 2), "cost": round(cost, 2)}
        sums = f"its schedule is worth {money(worth)} at the published prices, and costs {money(cost)} as offered"
        if unit.must_run or held == self._periods or is_costless:
            yield f"{sums}."
        elif worth >= cost - 0.005:
            yield f"it pays its way: {sums}."
        else:
            yield f"it falls {money(cost - worth)} short: {sums}."
            yield from self._why_at_a_loss()
            yield f"A price need not cover the cost of a unit that the day needs. {self._proof()}"

    def _why_at_a_loss(self) -> Iterator[str]:
        unit, periods, spare = self._unit, self._periods, self._spare_mw()
        t = min(periods, key=lambda p: spare[p - 1] - self._mw[p - 1]) - 1
        if spare[t] < self._mw[t] - 1e-4:
            others = f"the other running units have {figure(max(spare[t], 0))} MW to spare beside the reserve"
            yield f"In period {t + 1} it gives {figure(self._mw[t])} MW, and {others}."
        congestion = self._day.series("prices", "congestion", "bus")[unit.bus]
        if congestion[t := max(periods, key=lambda p: congestion[p - 1]) - 1] > 0.005:
            yield f"It relieves congestion, which adds {money(congestion[t])} to its price in period {t + 1}."
        yield from self._reserve("It holds reserve")
        if not self._was_on and 0 < (len(periods) - 1) * self._hours < unit.min_up_h - 1e-9:
            yield f"Once started, it must run for {figure(unit.min_up_h)} h."
        if self._was_on and unit.shutdown_mw is not None and (first_mw := unit.initial_mw or 0) > unit.shutdown_mw:
            yield f"It begins the day at {figure(first_mw)} MW, and can stop only from {figure(unit.shutdown_mw)} MW."

    def _spare_mw(self) -> list[float]:
        """By period: of the other running units, beyond all the upward reserve that running units hold."""
        day, on, mw = self._day, self._all_on, self._all_mw
        others = [(name, offer) for name, offer in day.units.items() if name != self._name]
        spare = [sum(on[n][t] * (offer.p_max[t] - mw[n][t]) for n, offer in others) for t in range(day.case.periods)]
        upward = {product.product for product in day.case.products if product.direction == "up"}
        for row in (row for row in day.rows("reserves") if row["product"] in upward):
            spare[row["period"] - 1] -= row["mw"] * on[row["unit"]][row["period"] - 1]
        return spare

    def _reserve(self, lead: str) -> Iterator[str]:
        if most := max(self._awards, key=lambda row: row["mw"], default=None):
            yield f"{lead}: up to {figure(most['mw'])} MW of {most['product']}."

    def _proof(self) -> str:
        gap = self._day.summary.get("gap")
        proof = "has no proof that it is the best" if gap is None else f"is proven within {gap:.3%} of the best"
        return f"The clearing weighs the whole day, and its schedule {proof}."

    def _why_off(self) -> Iterator[str]:
        unit, offer, periods = self._unit, self._offer, self._periods
        limits = {p: (offer.p_min[p - 1], offer.p_max[p - 1]) for p in periods}
        unable = [p for p, (least, most) in limits.items() if most < least or most == least == 0]
        silent = [p for p in periods if p not in unable and offer.offered_mw(p - 1) < max(limits[p][0], 1e-9)]
        bars = {
            "it is not available": unable,
            "no offer of its stands for its minimum output": silent,
            f"its minimum of {figure(unit.min_down_h)} h off holds it": self._held_over(unit.min_down_h),
        }
        if resting := [p for p in periods if p - 1 in offer.outages.excused and p not in unable]:
            bars |= {} if self._held_over(unit.min_down_h) else {"it must run, but cannot start again": resting}
        yield from (f"{words} {in_periods(found)}." for words, found in bars.items() if found)
        if periods[0] - 1 in offer.outages.forced_down:
            yield "That outranks its minimum up time, its shut-down limit and its ramp down."
        if free := [p for p in periods if not any(p in found for found in bars.values())]:
            yield from self._what_it_missed(free) if self._price else [_NO_PRICES]
        yield from self._reserve("While off, it stands by")

    def _crowded_out(self, ts: range) -> Iterator[str]:
        offer, served = self._offer, self._day.series("served", "mw")[()]
        t = min(ts, key=lambda t: served[t] - offer.p_min[t])
        if offer.p_min[t] > served[t] + 1e-4:
            load = f"all {figure(served[t])} MW served in period {t + 1}"
            yield f"Its minimum of {figure(offer.p_min[t])} MW is more than {load}."
        elif (first_mw := self._unit.startup_mw) is not None and first_mw < offer.p_min[ts[0]]:
            yield f"It cannot start: its start-up limit of {figure(first_mw)} MW is below its minimum."

    def _what_it_missed(self, free: list[int]) -> Iterator[str]:
        assert self._price
        offer, price = self._offer, self._price
        if (best := best_run(offer, self._on, price, free, self._hours)) is None:
            yield "no further run fits its minimum times."
            return
        self.figures["best_run"], periods = best._asdict(), in_periods(range(best.first, best.last + 1))
        sums = f"would be worth {money(best.worth)}, and cost {money(best.cost)} with starts and no-load"
        if best.worth > best.cost + 0.005:
            yield f"a run {periods} would gain {money(best.worth - best.cost)}, ramps and reserves aside: it {sums}."
            yield from self._crowded_out(range(best.first - 1, best.last))
            yield f"But those are the prices with it off. {self._proof()}"
            return
        asks, highest = min(offer.margin(p - 1, 0)[0] for p in free), max(price[p - 1] for p in free)
        yield f"no run pays. Its offer starts at {money(asks)}, and the price at its bus is at most {money(highest)}."
        yield f"Its best run, {periods}, {sums}."
