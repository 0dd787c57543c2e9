"""The figures in a run's other tables that a ledger row may have taken, likeliest first."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gateclose.audit.offers import award_costs
from gateclose.audit.published import PlayedStage, PublishedDay
from gateclose.case.case import by_period
from gateclose.report.explanation import figure, stage_cited

Row = dict[str, Any]
Candidates = Iterator[tuple[float, str]]


class Sources:
    """Quantities and weights are in MW."""

    def __init__(self, day: PublishedDay, stage: PlayedStage, row: Row) -> None:
        self._day, self._stage, self._row, self._clearing = day, stage, row, day.stages("clearing")[-1]
        self._name, self._role, self._t = row["resource"], row["role"], (row["period"] or 1) - 1
        previous = day.stages()[day.stages().index(stage) - 1]
        self._before, self._after, self._cleared = (day.schedule_after(s)[1] for s in (previous, stage, self._clearing))
        key, is_reserve = (self._name, row["period"]), (row["charge"], self._role) == ("reserve", "unit")
        awards = [one for one in day.rows("reserves") if is_reserve and (one["unit"], one["period"]) == key]
        self.awards = [one for one in awards if one["product"] == row["detail"]] or awards

    def quantities(self) -> Candidates:
        day, name, t, column = self._day, self._name, self._t, "demand" if self._role == "demand" else "unit"
        moves = [row for row in day.rows("adjustments") if (row[column], row["period"]) == (name, t + 1)]
        for row in (row for row in moves if row["event"] == self._stage.event):
            yield abs(row["mw"]), f"its move of {figure(row['mw'])} MW in this event (adjustments.csv)"
        held = [row["mw"] for row in self.awards]
        for mw in (*held, sum(held)) if held else ():
            buyer = stage_cited(day, (day.stages("reserves") or [self._clearing])[-1])
            yield mw, f"its award of {figure(mw)} MW (reserves.csv), from {buyer}"
        mw = (day.served_after(self._clearing) if column == "demand" else self._cleared)[name][t]
        table = ("served.csv" if column == "demand" else "dispatch.csv") + ", before its adjustments" * bool(moves)
        cleared, shed = f"the {figure(abs(mw))} MW that it cleared ({table})", sum(row["shed_mw"] for row in moves)
        yield abs(mw), f"{cleared}, in {stage_cited(day, self._clearing)}"
        yield abs(mw - shed), f"{cleared}, less {figure(shed)} MW that were shed"

    def weights(self) -> Candidates:
        is_demand, key = self._role == "demand", (self._name, self._row["period"])
        for row in (row for row in self._day.rows("right_prices") if (row["right"], row["period"]) == key):
            price = row["price"] - row["loss"]
            yield row["mw"] * price, f"its claim: {figure(row['mw'])} MW at {figure(price, 6)} (right_prices.csv)"
        mw = (self._day.served_after(self._stage) if is_demand else self._before)[self._name]
        words = "the MWh that it was served in the {} (served.csv)" if is_demand else "its MWh in the {} (dispatch.csv)"
        if self._row["period"]:
            yield mw[self._t], words.format("period")
        yield sum(max(each, 0) for each in mw), words.format("day")

    def prices(self) -> Candidates:
        if self._row["detail"] == "as offered":
            yield from self._as_offered()
        yield from self._published()
        yield from self._redispatch_offers()
        for unit, offer in self._day.units.items():
            dearest = offer.dearest_price(self._t, self._before[unit][self._t], self._after[unit][self._t])
            if dearest is not None:
                yield dearest, f"that of the dearest block used, which is unit {unit}'s"
        yield from self._as_offered()

    def _published(self) -> Candidates:
        day, case = self._day, self._day.case
        for stage in (day.stages("reserves") or day.stages("pricing"))[-1:]:
            for row in self.awards:
                yield row["price"], f"its own for {row['product']} (reserves.csv), from {stage_cited(day, stage)}"
                yield row["tie_charge"], "the shadow price of its tie line (reserves.csv)"
        resources: Any = {"unit": case.units, "storage": case.storage, "demand": case.demands}.get(self._role, ())
        for bus in {row.bus for row in resources if getattr(row, self._role) == self._name}:
            for stage in (
                day.stages("pricing")[-1:] if self._row["charge"] == "energy" or self._role == "storage" else ()
            ):
                price = day.series("prices", "price", "bus")[bus][self._t]
                yield price, f"that of bus {bus} (prices.csv), from {stage_cited(day, stage)}"
            if self._role == "demand":
                yield self._zone_price(bus), "the mean of its zone's prices (prices.csv), weighted by load"

    def _zone_price(self, bus: str) -> float:
        day, t, zone = self._day, self._t, {row.bus: row.zone for row in self._day.case.buses}
        served, price = day.served_after(self._clearing), day.series("prices", "price", "bus")
        inside = {row.demand: row.bus for row in day.case.demands if zone[row.bus] == zone[bus]}
        loads = [(max(served[name][t], 0), price[at][t]) for name, at in inside.items()]
        return sum(mw * each for mw, each in loads) / (sum(mw for mw, _ in loads) or 1)

    def _redispatch_offers(self) -> Candidates:
        case = self._day.case
        own = [row for row in case.redispatch_offers if getattr(row, self._role, None) == self._name]
        for periods in by_period(own, lambda _: self._name, case.periods).values():
            for row in periods[self._t] if self._row["charge"] == "redispatch" else ():
                yield row.up_price, "its up_price in redispatch_offers"
                yield row.down_price, "its down_price in redispatch_offers"

    def _as_offered(self) -> Candidates:
        day, name, t, hours = self._day, self._name, self._t, self._day.case.period_hours
        for row in (row for row in self.awards if row["mw"]):
            cost = sum(cost for _, cost, _ in award_costs(day.case, [row]))
            yield cost / row["mw"] / hours, f"the mean of its {row['product']} offer"
        if self._role == "unit" and name in day.units:
            for low, high in (self._before[name][t], self._after[name][t]), (0, self._cleared[name][t]):
                if low != high:
                    cost = day.units[name].energy_cost(t, high) - day.units[name].energy_cost(t, low)
                    yield cost / (high - low) / hours, f"the mean of its offer from {figure(low)} to {figure(high)} MW"
