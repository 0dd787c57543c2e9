"""What a case's units really cost, as opposed to what they offer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gateclose.case import rows
from gateclose.case.case import Case, by_period

_SLIVER_MW = 1e-9


def at_true_cost(case: Case) -> Case:
    """The case with every unit offering its true costs. It is the very same case if it states none."""
    units = tuple(_with_true(unit, "startup_cost", "no_load_cost") for unit in case.units)
    startups = tuple(_with_true(tier, "cost") for tier in case.startups)
    if not case.costs and (units, startups) == (case.units, case.startups):
        return case
    costs, offers = (by_period(table, lambda row: row.unit, case.periods) for table in (case.costs, case.offers))
    true = [offer for offer in case.offers if offer.unit not in costs]
    for name, stacks in costs.items():
        asked = offers.get(name, [[]] * case.periods)
        whole = [[*stack, *_above(blocks, stack)] for stack, blocks in zip(stacks, asked, strict=True)]
        if whole == stacks:
            true += [row for row in case.costs if row.unit == name]
        else:
            true += [row.model_copy(update={"period": t}) for t, stack in enumerate(whole, 1) for row in stack]
    true = [row.model_copy(update={"submitted_at": None}) if row.submitted_at else row for row in true]
    return replace(case, units=units, startups=startups, offers=tuple(true), costs=())


def keeping_true_costs(before: Case, amended: Case) -> Case:
    """A change of bids is no change of costs. So where a bid was the only record of a cost, that cost is now stated.

    A true cost that the amendment itself changes stays as it is changed.
    """
    old_units = {unit.unit: unit for unit in before.units}
    old_tiers = {(tier.unit, tier.off_h): tier for tier in before.startups}
    units = tuple(_with_old(unit, old_units.get(unit.unit), "startup_cost", "no_load_cost") for unit in amended.units)
    startups = tuple(_with_old(tier, old_tiers.get((tier.unit, tier.off_h)), "cost") for tier in amended.startups)

    offers, costs = ([_by_unit(getattr(case, table)) for case in (before, amended)] for table in ("offers", "costs"))
    rebid = {unit.unit for unit in units if offers[0][unit.unit] != offers[1][unit.unit]}
    rebid = {name for name in rebid if costs[0][name] == costs[1][name] and amended.periods >= before.periods}
    stated = [row for row in amended.costs if row.unit not in rebid]
    stated += [
        row.model_copy(update={"submitted_at": None}) for row in at_true_cost(before).offers if row.unit in rebid
    ]
    return replace(amended, units=units, startups=startups, costs=tuple(stated))


def _by_unit(table: Sequence[rows.Offer]) -> defaultdict[str, list[rows.Offer]]:
    found = defaultdict(list)
    for row in table:
        found[row.unit].append(row)
    return found


def _with_old(row: rows.RowT, old: rows.RowT | None, *columns: str) -> rows.RowT:
    changed = [column for column in columns if old and getattr(row, column) != getattr(old, column)]
    true = {f"true_{column}": getattr(old, column) for column in changed if getattr(row, f"true_{column}") is None}
    return row.model_copy(update=true) if true else row


def _with_true(row: rows.RowT, *columns: str) -> rows.RowT:
    stated = {column: cost for column in columns if (cost := getattr(row, f"true_{column}")) is not None}
    return row.model_copy(update=stated | {f"true_{column}": None for column in stated}) if stated else row


def _above(offers: Sequence[rows.Offer], costs: Sequence[rows.Offer]) -> Iterator[rows.Offer]:
    """MW that are offered beyond the stated costs are taken to cost what is asked."""
    covered_mw = sum(block.mw for block in costs)
    for block in offers:
        if block.mw > covered_mw + _SLIVER_MW:
            rise = 0 if block.price_end is None else (block.price_end - block.price) * covered_mw / block.mw
            yield block.model_copy(update={"mw": block.mw - covered_mw, "price": block.price + rise})
        covered_mw = max(covered_mw - block.mw, 0)
