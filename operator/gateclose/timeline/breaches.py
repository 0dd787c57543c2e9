"""The limits of the grid that a schedule breaks, whether or not its rule promised to keep them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gateclose._errors import first_few
from gateclose.arrays.base import Floats
from gateclose.grid.dc import flows_at_angle_limits
from gateclose.grid.flows import dc_flows, flows
from gateclose.grid.reactive import reactive_output
from gateclose.market.day import Day
from gateclose.market.outcomes import Correction, Notice, Outcome

_OVERLOAD_MW = 1e-4
_OUTSIDE_PU = 1e-6
_OUTSIDE_MVAR = 1e-3


def breaches(day: Day) -> Iterator[Notice]:
    yield from _overloads(day)
    yield from _crowded_ties(day)
    if day.case.settings.dc_angle_limits and day.dispatch.ac is None:
        beyond = _beyond(dc_flows(day.arrays, day.dispatch), *flows_at_angle_limits(day.arrays))
        if names := _worst_first(day.arrays.lines.names, beyond, _OVERLOAD_MW):
            message = f"the angle across line {first_few(names)} is outside its limits"
            yield Notice(message, "angle_outside_limits", {"lines": names})
    if ac := day.dispatch.ac:
        buses, units, on = day.arrays.buses, day.arrays.units, day.dispatch.on
        beyond = _beyond(ac.voltage_pu, buses.v_min, buses.v_max) * (ac.voltage_pu > 0)
        if names := [
            name for name, is_dead in zip(buses.names, (ac.voltage_pu == 0).any(axis=1), strict=True) if is_dead
        ]:
            message = f"where nothing can feed it, the island of bus {first_few(names)} is left dead, at 0 p.u."
            yield Notice(message, "dead_island", {"buses": names})
        if names := _worst_first(buses.names, beyond, _OUTSIDE_PU):
            message = f"the voltage is outside its limits, by up to {beyond.max():.3g} p.u., at bus {first_few(names)}"
            yield Notice(message, "voltage_outside_limits", {"buses": names})
        mvar = reactive_output(day.arrays, ac, on, day.dispatch.mw)
        beyond = (
            _beyond(mvar, units.q_min, units.q_max)
            * (on & units.holds_voltage[:, None])
            * ac.voltage_pu[units.bus].astype(bool)
        )
        if names := _worst_first(units.names, beyond, _OUTSIDE_MVAR):
            message = f"reactive output is outside its limits, by up to {beyond.max():,.1f} MVAr, at {first_few(names)}"
            yield Notice(message, "reactive_outside_limits", {"units": names})


def limits_that_gave_way(day: Day) -> Iterator[Notice]:
    units, periods = day.arrays.units, defaultdict[tuple[str, str], list[int]](list)
    for one in units.given_way:
        periods[units.names[one.unit], one.limit].append(one.t + 1)
    for (name, limit), found in periods.items():
        cause = "it is out, or cannot yet start again" if limit == "must_run" else "its availability falls"
        message = f"the {limit} of unit {name} gives way in period {first_few(found)}, as {cause}"
        yield Notice(message, "limit_gave_way", {"unit": name, "limit": limit, "periods": found})


def kept_losses(before: Day, outcome: Outcome) -> Iterator[Notice]:
    if isinstance(outcome, Correction) and before.dispatch.ac and outcome.dispatch.line_loss_mw is not None:
        message = (
            "the losses stay as they were bought; no AC power flow follows these moves, so the flows are now DC ones"
        )
        yield Notice(message, "losses_kept")


def _overloads(day: Day) -> Iterator[Notice]:
    found = flows(day.arrays, day.dispatch)
    excess = found.loading_mw - found.limit
    in_mva = day.dispatch.ac is not None and day.case.settings.ac_limit == "mva"
    for index in np.flatnonzero((excess > _OVERLOAD_MW).any(axis=1)):
        periods, worst = (np.flatnonzero(excess[index] > _OVERLOAD_MW) + 1).tolist(), excess[index].argmax()
        unit = "MVA" if in_mva and found.kinds[index] == "line" else "MW"
        message = (
            f"{found.kinds[index]} {found.names[index]} is overloaded in period {first_few(periods)}: "
            f"up to {found.loading_mw[index, worst]:,.2f} {unit} against {found.limit[index, worst]:g}"
        )
        yield Notice(message, "line_overloaded", {"line": found.names[index], "periods": periods})


def _crowded_ties(day: Day) -> Iterator[Notice]:
    arrays, tie = day.arrays, day.arrays.tie_line
    if (tie < 0).all():
        return
    found, upward_mw = flows(arrays, day.dispatch), arrays.awards(day.dispatch)[:, arrays.products.upward].sum(axis=1)
    for line, bus in sorted(set(zip(tie[tie >= 0].tolist(), arrays.units.bus[tie >= 0].tolist(), strict=True))):
        sent_mw = found.mw[line] if bus == arrays.lines.from_bus[line] else found.loss_mw[line] - found.mw[line]
        held_mw, limit = upward_mw[(tie == line) & (arrays.units.bus == bus)].sum(axis=0), arrays.lines.limit[line]
        if periods := (np.flatnonzero((held_mw > 0) & (sent_mw + held_mw > limit + _OVERLOAD_MW)) + 1).tolist():
            message = (
                f"tie line {found.names[line]} has no room for its imported reserve in period {first_few(periods)}: "
                f"up to {(sent_mw + held_mw).max():,.2f} MW with it, against {limit:g}"
            )
            yield Notice(message, "tie_overloaded", {"line": found.names[line], "periods": periods})


def _beyond(values: Floats, least: Floats, most: Floats) -> Floats:
    return abs(values - np.clip(values, least[:, None], most[:, None]))


def _worst_first(names: tuple[str, ...], beyond: Floats, allowed: float) -> list[str]:
    worst = beyond.max(axis=1)
    return [names[index] for index in np.argsort(-worst, kind="stable") if worst[index] > allowed]
