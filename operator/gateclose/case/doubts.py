"""What is valid in a case, but likely to be a mistake."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from gateclose._errors import first_few
from gateclose.case import rows
from gateclose.case.case import Case, by_period
from gateclose.case.slips import slips

_LARGEST_USUAL_X = 10


def doubts(case: Case) -> list[str]:
    """One line for each kind of doubt, with the names that it is about."""
    names = defaultdict(list)
    for place, name, message in (*_units(case), *_grid(case), *_market(case), *_spellings(case), *slips(case)):
        names[place, message].append(name)
    return [f"{place} {first_few(found)}: {message}" for (place, message), found in names.items()]


def _units(case: Case) -> Iterator[tuple[str, str, str]]:
    offers = by_period((row for row in case.offers if not row.submitted_at), lambda row: row.unit, case.periods)
    revised, varying = {row.unit for row in case.offers if row.submitted_at}, {row.unit for row in case.availability}
    holders = {row.unit for row in case.reserve_offers}
    for unit in case.units:
        offered = min(0, unit.p_min) + max(
            (sum(b.mw for b in blocks) for blocks in offers.get(unit.unit, ())), default=0
        )
        is_plain, is_on = unit.unit not in revised | varying, (unit.initial_h or 0) > 0
        first, last, initial = (
            unit.p_min if mw is None else mw for mw in (unit.startup_mw, unit.shutdown_mw, unit.initial_mw)
        )
        fastest = max(unit.ramp_up_mw_per_min or 0, unit.ramp_down_mw_per_min or 0)
        is_silent = unit.unit not in offers and unit.unit not in revised
        found = {
            "startup_mw is below p_min, so it can never start": first < unit.p_min,
            "shutdown_mw is below p_min, so it can never stop": last < unit.p_min,
            "it has no offer, so it will sell nothing": is_silent and unit.p_max > 0 and unit.unit not in holders,
            "its offers end below p_min, so it cannot run": is_plain and not is_silent and offered < unit.p_min - 1e-6,
            "initial_mw is outside p_min and p_max": is_plain
            and is_on
            and not unit.p_min - 1e-6 <= initial <= unit.p_max + 1e-6,
            "it ramps more than p_max in a minute; is that MW an hour?": fastest > unit.p_max > unit.p_min > 0,
            "it must run, but min_down_h holds it off at first": unit.must_run
            and 0 < -(unit.initial_h or 0) < unit.min_down_h,
            "a minimum time is over two weeks; is it in hours?": max(unit.min_up_h, unit.min_down_h) > 336,
        }
        yield from (("unit", unit.unit, message) for message, applies in found.items() if applies)


def _grid(case: Case) -> Iterator[tuple[str, str, str]]:
    lines = [line for line in case.lines if line.in_service]
    for line in lines:
        found = {
            "a limit of 0 lets nothing flow; leave it blank for no limit": line.limit == 0,
            "emergency_limit is below limit": line.emergency_limit is not None
            and line.emergency_limit < (line.limit or 0),
            "x is very large; is it in per unit?": abs(line.x) > _LARGEST_USUAL_X,
        }
        yield from (("line", line.line, message) for message, applies in found.items() if applies)
    branches: list[rows.Line | rows.Link] = [*lines, *case.links]
    joined = {end for branch in branches for end in (branch.from_bus, branch.to_bus)}
    for bus in (bus.bus for bus in case.buses if len(case.buses) > 1 and bus.bus not in joined):
        yield "bus", bus, "no line or link in service reaches it"


def _market(case: Case) -> Iterator[tuple[str, str, str]]:
    limits = by_period(case.availability, lambda row: row.unit, case.periods)
    loads = by_period((row for row in case.demands if not row.submitted_at), lambda row: row.demand, case.periods)
    for t in range(case.periods):
        changed = {name: found[t][0].p_max for name, found in limits.items() if found[t]}
        capacity = sum(unit.p_max if (mw := changed.get(unit.unit)) is None else mw for unit in case.units)
        fixed = sum(row.mw for found in loads.values() for row in found[t] if row.price is None)
        if fixed > capacity + sum(store.discharge_mw for store in case.storage) + 1e-6:
            yield "period", str(t + 1), "fixed demand is above all capacity"
    offered = {row.product for row in case.reserve_offers}
    for product in sorted({row.product for row in case.reserve_requirements if row.mw} - offered):
        yield "product", product, "it is required, and nobody offers it"
    if case.settings.timezone and not case.settings.date:
        yield "setting", "timezone", "it has no effect without a date"


def _spellings(case: Case) -> Iterator[tuple[str, str, str]]:
    owners = {row.owner for table in (case.units, case.demands, case.storage, case.rights) for row in table}
    kinds = {
        "owner": owners,
        "demand": {row.demand for row in case.demands},
        "zone": {b.zone or "" for b in case.buses},
    }
    for kind, names in kinds.items():
        alike = defaultdict(list)
        for name in sorted(names):
            alike["".join(name.casefold().split())].append(name)
        for found in (found for found in alike.values() if len(found) > 1):
            yield kind, " and ".join(found), "they differ only in letter case or spaces, and count as two"
