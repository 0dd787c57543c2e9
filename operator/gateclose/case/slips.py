"""The slips of a spreadsheet's user that leave a case valid: rows pasted twice, gaps, and figures of the wrong kind."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

from gateclose._errors import first_few
from gateclose.case import rows
from gateclose.case.case import Case

Doubt = tuple[str, str, str]
"""The place, the name, and what is odd."""

# By table: the columns that name one series, and what holds in a period that it has no row for.
_SERIES = {
    "demands": (("demand",), "it takes nothing"),
    "offers": (("unit",), "it offers nothing"),
    "costs": (("unit",), "its bid is its cost"),
    "availability": (("unit",), "the limits in units apply"),
    "reserve_requirements": (("product", "region"), "nothing is required"),
    "reserve_offers": (("unit", "product"), "it offers nothing"),
    "interfaces": (("interface",), "it has no limit"),
    "redispatch_offers": (("unit", "demand"), "it offers nothing"),
    "rights": (("right",), "it is not paid"),
}
_MAY_REPEAT = ("demands", "offers", "costs", "reserve_offers", "rights", "interface_terms")
_TOLERANCE_MW = 1e-4
_LEAST_SHARE_OF_A_SERIES = 2 / 3
_LEAST_LEVELS_OF_A_PROFILE = 4
_FAR_ABOVE = 1.25
_LEAST_MW_TO_TELL_FRACTIONS = 5


def slips(case: Case) -> Iterator[Doubt]:
    room = {unit.unit: unit.p_max - min(0, unit.p_min) for unit in case.units}
    for table in _MAY_REPEAT:
        yield from _pasted_twice(table, getattr(case, table), room)
    for table in _SERIES:
        yield from _gaps(table, getattr(case, table), case.periods)
    yield from _availability(case)
    for table in ("offers", "costs"):
        yield from _cumulative(table, getattr(case, table), room)


def _stack(row: Any) -> tuple[Any, ...]:
    """Equal for the blocks that are stacked on one another."""
    return row.unit, row.period, row.submitted_at, row.product if isinstance(row, rows.ReserveOffer) else None


def _pasted_twice(table: str, found: Sequence[Any], room: dict[str, float]) -> Iterator[Doubt]:
    """Equal priced blocks can be meant. They are doubted if they overfill a unit, or come again as a run of rows."""
    columns = list(rows.TABLES[table].model_fields)
    values = list(map(attrgetter(*columns), found))
    counts = Counter(values)
    if len(counts) == len(values):
        return
    pairs = Counter(pair for pair in pairwise(values) if pair[0] != pair[1])
    in_runs = {value for pair, count in pairs.items() if count > 1 for value in pair}
    is_all_repeated = min(counts.values()) > 1
    offered: dict[tuple[Any, ...], float] = defaultdict(float)
    for row in found if table.endswith(("offers", "costs")) else ():
        offered[_stack(row)] += row.mw
    doubted = []
    for value, row in dict(zip(values, found, strict=True)).items():
        if counts[value] == 1 or getattr(row, "mw", None) == 0:
            continue
        if offered:
            excess = offered[_stack(row)] - room[row.unit]
            is_pasted = value in in_runs or (is_all_repeated and table == "reserve_offers")
            is_doubted = excess > _TOLERANCE_MW or (is_pasted and excess < -_TOLERANCE_MW)
        else:
            is_doubted = value in in_runs or getattr(row, "price", None) is None
        if is_doubted:
            doubted.append(value)
    extra = sum(counts[value] - 1 for value in doubted)
    repeats = "1 row repeats an earlier one" if extra == 1 else f"{extra:,} rows repeat earlier ones"
    for name in dict.fromkeys(value[0] for value in doubted):
        yield f"{table} of", name, f"{repeats}, and will count again; pasted twice?"


def _gaps(table: str, found: Sequence[Any], periods: int) -> Iterator[Doubt]:
    columns, effect = _SERIES[table]
    key = attrgetter(*columns)
    series: dict[Any, dict[int | None, Any]] = defaultdict(dict)
    for row in found:
        # A revision may well be for part of the day.
        if table not in rows.BID_TABLES or row.submitted_at is None:
            series[key(row)][row.period] = row
    for names, given in series.items():
        if None in given or not 1 < len(given) < periods:
            continue
        missing = [period for period in range(1, periods + 1) if period not in given]
        if _is_series(given, missing, periods):
            name = names if isinstance(names, str) else " ".join(filter(None, names))
            yield f"{table} of", f"{name} (period {first_few(missing, 3)})", f"the series has no row there, so {effect}"


def _is_series(given: dict[int | None, Any], missing: list[int], periods: int) -> bool:
    """As against a few hours of an outage, or of a shift at a factory."""
    is_most = len(given) >= _LEAST_SHARE_OF_A_SERIES * periods
    has_one_hole = sum(period - 1 in given and period + 1 in given for period in missing) == 1
    if not isinstance(next(iter(given.values())), rows.Availability):
        return is_most or (has_one_hole and len(given) >= _LEAST_LEVELS_OF_A_PROFILE)
    levels = {(row.p_min, row.p_max) for row in given.values()}
    if len(levels) == 1:
        return is_most and len(missing) == 1 and bool(levels.pop()[1])
    return is_most or len(levels) >= _LEAST_LEVELS_OF_A_PROFILE


def _availability(case: Case) -> Iterator[Doubt]:
    highest: dict[str, float] = {}
    for row in case.availability:
        if row.p_max is not None:
            highest[row.unit] = max(row.p_max, highest.get(row.unit, row.p_max))
    for unit in (unit for unit in case.units if unit.unit in highest):
        if 0 < _FAR_ABOVE * unit.p_max < highest[unit.unit]:
            yield "availability of", unit.unit, "it is far above the unit's p_max; is it in MW?"
        if 0 < highest[unit.unit] <= 1 and unit.p_max >= _LEAST_MW_TO_TELL_FRACTIONS:
            yield "availability of", unit.unit, "it is never above 1 MW; is it a fraction of p_max? Give it in MW"


def _cumulative(table: str, found: Sequence[rows.Offer], room: dict[str, float]) -> Iterator[Doubt]:
    stacks: dict[tuple[Any, ...], list[float]] = defaultdict(list)
    for row in found:
        stacks[row.unit, row.period, row.submitted_at].append(row.mw)
    doubted = []
    for (unit, *_), widths in stacks.items():
        if len(widths) > 1 and widths[-1] - _TOLERANCE_MW <= room[unit] < sum(widths) - _TOLERANCE_MW:
            ends_at_p_max = widths[-1] + _TOLERANCE_MW >= room[unit]
            if all(one < other for one, other in pairwise(widths)) and (ends_at_p_max or len(widths) > 2):
                doubted.append(unit)
    message = "each mw is above the last, and they sum to more than p_max; are they cumulative? Give each block's width"
    yield from ((f"{table} of", unit, message) for unit in dict.fromkeys(doubted))
