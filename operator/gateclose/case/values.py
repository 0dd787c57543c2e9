"""Checks on values that must agree with one another."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

from gateclose._errors import InputProblem, first_few
from gateclose.case import rows
from gateclose.case.draft import Draft

_RIGHTS_TOLERANCE_MW = 1e-6
_ORDERED = (
    ("buses", "v_min", "v_max"),
    ("lines", "angle_min_deg", "angle_max_deg"),
    ("links", "mw_min", "mw_max"),
    ("links", "mw_min", "limit"),
    ("units", "p_min", "p_max"),
    ("units", "q_min", "q_max"),
    ("availability", "p_min", "p_max"),
    ("storage", "initial_mwh", "energy_mwh"),
    ("storage", "final_mwh", "energy_mwh"),
)
_ONE_OF = (("interface_terms", "line", "unit"), ("redispatch_offers", "unit", "demand"))
_CONSTANT = (("demands", "demand", "bus"), ("demands", "demand", "owner"), ("rights", "right", "owner"))


def check_values(draft: Draft, settings: rows.Settings) -> None:
    _check_columns_agree(draft)
    _check_periods(draft, settings.periods or 1)
    _check_branches(draft)
    _check_units(draft)
    _check_startups(draft)
    _check_storage(draft, (settings.periods or 1) * settings.period_minutes / 60)
    _check_rights(draft)


def _check_columns_agree(draft: Draft) -> None:
    for table, lesser, greater in _ORDERED:
        for number, row in draft.parsed[table]:
            low, high = getattr(row, lesser), getattr(row, greater)
            if low is not None and high is not None and low > high:
                draft.report(table, number, lesser, f"{low:g} is above {greater}, {high:g}; correct one of them")
    for table, one, other in _ONE_OF:
        for number, cells in draft.cells[table]:
            if (one in cells) == (other in cells):
                draft.report(table, number, one, f"fill in exactly one of {one} and {other}")
    for table, key, column in _CONSTANT:
        first: dict[str, str] = {}
        standing_first = sorted(draft.parsed[table], key=lambda found: bool(getattr(found[1], "submitted_at", None)))
        for number, row in standing_first:
            name, value = getattr(row, key), getattr(row, column)
            if first.setdefault(name, value) != value:
                message = f"{key} {name!r} already has {column} {first[name]!r}; give each {column} its own {key}"
                draft.report(table, number, column, message)


def _check_periods(draft: Draft, periods: int) -> None:
    for table, kind in rows.TABLES.items():
        if "period" in kind.model_fields and table not in rows.BID_TABLES:
            for number, row in draft.parsed[table]:
                if (row.period or 1) > periods:
                    draft.report(table, number, "period", past_the_day(row.period, periods))
    covered = {row.period for _, row in draft.rows_of("demands", rows.Demand)}
    if None not in covered and (bare := [period for period in range(1, periods + 1) if period not in covered]):
        draft.warnings.append(f"demands: no row is for period {first_few(bare)}, of the day's {periods}")


def past_the_day(period: int | None, periods: int) -> str:
    return f"period {period} is past the day's last, {periods}; correct it, or set `periods` in settings"


def _check_branches(draft: Draft) -> None:
    for table in ("lines", "links"):
        for number, row in draft.parsed[table]:
            if row.from_bus == row.to_bus:
                draft.report(table, number, "to_bus", f"both ends are at bus {row.to_bus!r}; correct one")
    for number, link in draft.rows_of("links", rows.Link):
        if link.mw_max is not None and link.mw_max < -link.limit:
            message = f"{link.mw_max:g} is more than its limit, {link.limit:g}, backwards; correct one of them"
            draft.report("links", number, "mw_max", message)
        elif link.range_mw[0] < 0 and (link.loss_share or link.price):
            message = (
                f"{link.link} can run backwards, and then its loss_share and price count negatively, as in MATPOWER; "
                "give a one-way link for each direction if both should lose and cost"
            )
            draft.warnings.append(str(InputProblem(message, "links", number)))
    for number, line in draft.rows_of("lines", rows.Line):
        if line.x == 0:
            draft.report("lines", number, "x", "must not be 0; give a small reactance, or merge the two buses")


def _check_units(draft: Draft) -> None:
    lines = {line.line: line for _, line in draft.rows_of("lines", rows.Line)}
    for number, unit in draft.rows_of("units", rows.Unit):
        if unit.initial_h == 0:
            draft.report("units", number, "initial_h", "must not be 0; give hours on (positive) or off (negative)")
        elif unit.initial_mw and (unit.initial_h or 0) <= 0:
            message = "the unit has output but is off before period 1; give a positive initial_h, or leave this blank"
            draft.report("units", number, "initial_mw", message)
        tie = lines.get(unit.tie_line or "")
        if tie and unit.bus not in (tie.from_bus, tie.to_bus):
            message = f"the unit is at bus {unit.bus!r}, which is not an end of {tie.line!r}; move it to one"
            draft.report("units", number, "tie_line", message)
        elif tie and not tie.in_service:
            draft.report("units", number, "tie_line", f"{tie.line!r} is out of service; name a line in service")


def _check_startups(draft: Draft) -> None:
    tiers = sorted(draft.rows_of("startups", rows.Startup), key=lambda found: (found[1].unit, found[1].off_h))
    for (_, hotter), (number, colder) in pairwise(tiers):
        if hotter.unit == colder.unit and colder.cost < hotter.cost:
            message = f"a start after {colder.off_h:g} h costs less than one after {hotter.off_h:g} h; it must not"
            draft.report("startups", number, "cost", message)


def _check_storage(draft: Draft, day_hours: float) -> None:
    for number, store in draft.rows_of("storage", rows.Storage):
        most = store.initial_mwh + store.charge_mw * store.charge_efficiency * day_hours
        if (store.final_mwh or 0) > most + 1e-9:
            draft.report("storage", number, "final_mwh", f"charging all day reaches only {most:g} MWh; lower it")


def _check_rights(draft: Draft) -> None:
    if len(draft.parsed["rights"]) < len(draft.cells["rights"]):
        return
    legs: dict[tuple[str, int | None], list[tuple[int, float]]] = defaultdict(list)
    for number, leg in draft.rows_of("rights", rows.Right):
        legs[leg.right, leg.period].append((number, leg.mw))
    for (right, _), found in legs.items():
        if abs(total := sum(mw for _, mw in found)) > _RIGHTS_TOLERANCE_MW:
            message = f"the rows of {right!r} sum to {total:g} MW; sinks (positive) and sources (negative) must cancel"
            draft.report("rights", found[0][0], "mw", message)
