"""Where a ledger entry comes from. Each figure is traced by finding it in the tables, so this knows no rule."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from gateclose._errors import InputError, first_few, suggest
from gateclose.audit.published import PlayedStage, PublishedDay
from gateclose.audit.window import history
from gateclose.case.case import by_period
from gateclose.record.text import money
from gateclose.report.explanation import Explanation, cited, figure, in_period, stage_cited
from gateclose.report.sources import Candidates, Row, Sources

_MOST_TRACED = 4


def explain_entry(day: PublishedDay, entry: int, party: str | None) -> Explanation:
    if not (rows := [row for row in day.rows("ledger") if row["entry"] == entry]):
        last = max((row["entry"] for row in day.rows("ledger")), default=0)
        raise InputError(f"the ledger has no entry {entry!r}" + f"; give one from 1 to {last}" * bool(last))
    chosen = [row for row in rows if party is None or party in (row["party"], row["resource"])]
    if not chosen:
        names = {name for row in rows for name in (row["party"], row["resource"]) if name}
        raise InputError(f"entry {entry} has no row for {party!r}; {suggest(str(party), names)}")
    stage, period = next(stage for stage in day.stages() if stage.event == rows[0]["event"]), rows[0]["period"]
    started = next(e["data"] for e in day.events if e["kind"] == "stage_started" and e["data"]["event"] == stage.event)
    provider = f"{started['package']} {started.get('version')}" if started.get("package") else "a trial plugin"
    moved, charges = sum(row["amount"] for row in rows if row["amount"] > 0), {row["charge"]: 0 for row in rows}
    lines = [
        f"Entry {entry} moves {money(moved)} for {' and '.join(charges)} "
        f"{in_period(day, period) if period else 'over the whole day'}, in {len(rows)} rows.",
        f"It was booked in {stage_cited(day, stage)}, a rule of {provider}.",
    ]
    by_size = sorted(chosen, key=lambda row: -abs(row["amount"]))
    traced = by_size[:_MOST_TRACED]
    if party is None and len(rows) > _MOST_TRACED:
        traced = [max(rows, key=lambda row: row["amount"]), min(rows, key=lambda row: row["amount"])]
    for row in traced:
        first, *more = _Trace(day, stage, rows, row).lines()
        lines += [first, *(f"  {line}" for line in more)]
    if others := [row for row in by_size if not any(row is shown for shown in traced)]:
        names_left = first_few(dict.fromkeys(row["resource"] or row["party"] for row in others))
        lines.append(f"Name a party or a resource to trace the other rows: {names_left}.")
    plain = [{key: float(cell) if isinstance(cell, Decimal) else cell for key, cell in row.items()} for row in chosen]
    figures = {"entry": entry, "period": period, "event": stage.event, "rule": stage.rule, "rows": plain}
    return Explanation(tuple(lines), figures)


class _Trace:
    def __init__(self, day: PublishedDay, stage: PlayedStage, entry: list[Row], row: Row) -> None:
        self._day, self._stage, self._entry, self._row, self._name = day, stage, entry, row, row["resource"]
        self._t, self._hours = (row["period"] or 1) - 1, day.case.period_hours
        self._sources = Sources(day, stage, row)

    def lines(self) -> Iterator[str]:
        row, amount = self._row, self._row["amount"]
        what = f"{row['party']} {'pays' if amount < 0 else 'receives'} {money(abs(amount))}"
        if row["role"] == "operator":
            yield f"{what}: what the other rows leave."
            return
        what += f" for {row['role']} {self._name}" + f" ({row['detail']})" * bool(row["detail"])
        if row["quantity"] is None:
            yield f"{what}."
            yield from self._lump()
        elif row["price"] is None:
            yield from self._share(what)
        else:
            exact = abs(row["quantity"] * row["price"])
            product = f"{figure(abs(row['quantity']), 6)} MWh at {figure(row['price'], 6)}"
            yield f"{what}: {product}" + f", which is {figure(exact, 6)} before rounding" * (exact != abs(amount)) + "."
            yield self._source("MWh are", abs(float(row["quantity"])) / self._hours, self._sources.quantities())
            yield self._source("price is", float(row["price"]), self._sources.prices())
        yield from self._bids()

    def _source(self, what: str, value: float, candidates: Candidates) -> str:
        near = 1e-5 / min(self._hours, 1) + 1e-7 * abs(value)
        found = next((source for each, source in candidates if abs(each - value) <= near), None)
        return f"The {what} {found or 'worked out by the rule, and in no other table'}."

    def _share(self, what: str) -> Iterator[str]:
        row = self._row
        shares = [other for other in self._entry if other["quantity"] is not None and other["price"] is None]
        # Units and demand share one amount, or one each.
        for group in (shares, [other for other in shares if other["role"] == row["role"]]):
            whole, weights = sum(other["amount"] for other in group), sum(other["quantity"] for other in group)
            if weights and max(abs(whole * one["quantity"] / weights - one["amount"]) for one in group) * 100 < 1:
                break
        weight = f"{figure(row['quantity'], 6)} in {figure(weights, 6)}"
        yield f"{what}: its share of {money(abs(whole))}, by a weight of {weight}."
        yield self._source("weight is", float(row["quantity"]) / self._hours, self._sources.weights())

    def _lump(self) -> Iterator[str]:
        day, name, period = self._day, self._name, self._row["period"]
        for right in (row for row in day.rows("right_prices") if (row["right"], row["period"]) == (name, period)):
            parts = f"energy {figure(right['energy'], 6)} and congestion {figure(right['congestion'], 6)}"
            yield f"It holds {figure(right['mw'])} MW, whose price per MWh has the parts {parts} (right_prices.csv)."
        if self._row["role"] != "unit" or name not in day.units:
            return
        offer, on = day.units[name], [bool(status) for status in day.series("dispatch", "on", "unit")[name]]
        if period:
            no_load = offer.unit.no_load_cost * self._hours * on[self._t]
            start = offer.commitment_costs(on)[self._t] - no_load
            yield f"In the final schedule it asks {money(no_load)} to run in this period, and {money(start)} to start."
            return
        earlier: dict[str, Decimal] = {}
        for row in day.postings_before(self._stage):
            if (row["role"], row["resource"]) == ("unit", name):
                label = row["charge"] + " (its share)" * (row["detail"] == "share")
                earlier[label] = earlier.get(label, Decimal()) + row["amount"]
        cost, fixed = day.offered_costs[name][0], sum(offer.commitment_costs(on))
        yield f"Its schedule costs {money(cost)} as offered, of which {money(fixed)} is for starts and no-load."
        received = ", ".join(f"{money(amount)} for {charge}" for charge, amount in earlier.items())
        profit = float(sum(earlier.values()) + self._row["amount"]) - cost
        yield f"Earlier entries gave it {received or 'nothing'}. This brings its profit as offered to {money(profit)}."

    def _bids(self) -> Iterator[str]:
        row, case = self._row, self._day.case
        table = "demands" if row["role"] == "demand" else "reserve_offers" if self._sources.awards else "offers"
        sent = [bid for bid in history(self._day) if bid.sender == (row["role"], self._name) and bid.tables.get(table)]
        for bid in [bid for bid in sent if bid.is_accepted][-1:]:
            assert bid.verdict
            products = {award["product"] for award in self._sources.awards}
            own = [one for one in getattr(case, table) if getattr(one, row["role"]) == self._name]
            stacks = by_period(own, lambda one: getattr(one, "product", ""), case.periods)
            blocks = [one for key, found in stacks.items() if not key or key in products for one in found[self._t]]
            kind = (
                f"bid by the strategy {bid.strategy}" if bid.strategy else "standing bid" if bid.time is None else "bid"
            )
            by_rules = [cited(event) for event in self._day.events if event["kind"] == "bids_amended"]
            amenders = " or ".join([*by_rules, *(f"in {stage}" for stage in self._day.amendments)])
            amended = f", and amended {amenders}" if own != bid.tables[table] else ""
            terms = f": {first_few(map(_block, blocks), 5)}" * bool(row["period"] and blocks)
            yield f"Behind it is its {kind}, accepted {cited(bid.verdict)}{amended}{terms}."


def _block(row: Any) -> str:
    end = getattr(row, "price_end", None)
    price = (
        "any price" if row.price is None else figure(row.price, 4) + ("" if end is None else f" to {figure(end, 4)}")
    )
    return f"{figure(row.mw)} MW at {price}"
