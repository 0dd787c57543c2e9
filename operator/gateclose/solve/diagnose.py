"""Say why a day cannot be cleared, from the schedule that comes nearest to serving it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gateclose._errors import ClearingError, first_few
from gateclose.arrays.base import Bools, Floats, sum_by
from gateclose.model.build import Model
from gateclose.model.problem import Problem
from gateclose.solve.dispatch import Finished
from gateclose.solve.effort import Effort, OutOfTimeError, Watch
from gateclose.solve.search import Search

_SOME = 1e-6
_MOST_PERIODS_LISTED = 8
_PATIENCE_S = 60
# Reserve gives way before energy does, and demand goes short where it is rather than at a bus with none.
_RESERVE_WEIGHT, _EMPTY_BUS_WEIGHT, _EXCESS_WEIGHT = 0.1, 100.0, 2.0
# A unit that is off is named as a cause, so none should be off without need.
_RUNNING_REWARD = 1e-5


class InfeasibleError(ClearingError):
    """No schedule meets the limits, as opposed to none having been found in time."""


def diagnose(problem: Problem) -> InfeasibleError:
    arrays = problem.arrays
    sizes: tuple[Floats, ...] = (arrays.units.p_max, arrays.units.p_min, arrays.demands.fixed_mw, arrays.buses.shunt_mw)
    sizes += (arrays.links.resting_mw, arrays.links.loss_mw, problem._extra_load_mw)
    elastic = replace(
        problem,
        supply=replace(problem.supply, slope=np.zeros_like(problem.supply.slope)),
        margin=0,
        reserve_margin=False,
        slack_mw=1 + sum(float(abs(mw).sum()) for mw in sizes) + float(arrays.storage.charge_mw.sum()),
        reserve_shortage_price=dict.fromkeys(arrays.products.names, 0),
        extensions=(*problem.extensions, lambda model: _count_only_violations(model, problem)),
    )
    search = Search(elastic, Effort(gap=0.001), Watch(_PATIENCE_S))
    try:
        search.run()
    except OutOfTimeError:
        if search.best is None:
            return InfeasibleError("the day cannot be cleared, and time ran out before the cause was found")
    causes = list(_causes(search.best, problem)) if search.best else []
    if not search.best or not causes:
        return InfeasibleError(f"the day cannot be cleared: {_stuck_units(problem)}")
    if len(causes) > _MOST_PERIODS_LISTED:
        causes[_MOST_PERIODS_LISTED:] = [f"and {len(causes) - _MOST_PERIODS_LISTED} more periods"]
    return InfeasibleError("\n  ".join(["the day cannot be served", *causes, *_advice(search.best, problem)]))


def _count_only_violations(model: Model, original: Problem) -> None:
    program, arrays = model.program, original.arrays
    program.drop_costs()
    program.add_cost(model.on * -_RUNNING_REWARD)
    has_demand = sum_by(arrays.demands.bus, arrays.demands.fixed_mw, len(arrays.buses.names)) > 0
    program.add_cost(program._columns["unserved"] * np.where(has_demand, 1, _EMPTY_BUS_WEIGHT))
    program.add_cost(program._columns["excess"] * _EXCESS_WEIGHT)
    program.add_cost(model._needs.shortage_mw * (_RESERVE_WEIGHT * _unpriced(original))[:, None])


def _unpriced(problem: Problem) -> Bools:
    names = problem.arrays.products.names
    unpriced = np.array([name not in problem.reserve_shortage_price for name in names])
    return np.array(unpriced[problem.arrays.requirements.product] & problem._provided_for, dtype=bool)


def _violations(nearest: Finished, problem: Problem) -> tuple[Floats, Floats, Floats]:
    unserved, excess = (nearest.model.program._columns[name].value(nearest.values) for name in ("unserved", "excess"))
    return unserved, excess, nearest.dispatch.reserve_shortage_mw * _unpriced(problem)[:, None]


def _causes(nearest: Finished, problem: Problem) -> Iterator[str]:
    arrays, needs = problem.arrays, problem.arrays.requirements
    unserved, excess, reserve = _violations(nearest, problem)
    for t in range(arrays.periods):
        parts = []
        for mw, what in ((unserved[:, t], "short"), (excess[:, t], "more than can be absorbed")):
            if mw.sum() > _SOME:
                placed = problem.network in ("dc", "zonal") and len(mw) > 1
                where = f" at bus {_named(arrays.buses.names, mw > _SOME)}" if placed else ""
                parts.append(f"{mw.sum():.6g} MW {what}{where}")
        for need in np.flatnonzero(reserve[:, t] > _SOME):
            product = arrays.products.names[needs.product[need]]
            parts.append(f"{reserve[need, t]:.6g} MW short of {product} in region {needs.regions[need]}")
        if parts:
            limits = _limits(nearest, problem, t, too_much=bool(excess[:, t].sum() > _SOME))
            if (reserve[:, t] > _SOME).any():
                limits.append("the reserve offered, and the ramp and room to deliver it")
            limits = limits or ["no unit, link or storage there can make up the difference"]
            yield f"period {t + 1}: {'; '.join(parts)}. Limits at fault: {'; '.join(limits)}"


def _limits(nearest: Finished, problem: Problem, t: int, too_much: bool) -> list[str]:
    arrays, units, prices, dispatch = problem.arrays, problem.arrays.units, nearest.prices, nearest.dispatch
    on, mw, top_mw = dispatch.on[:, t], dispatch.mw[:, t], problem.supply.top_mw[:, t]
    # A unit matters if more output at its bus, or less, would reduce the violation.
    matters = prices.bus[units.bus, t] * (-1 if too_much else 1) > _SOME
    at_floor, at_top = mw <= problem.supply.floor_mw[:, t] + _SOME, mw >= top_mw - _SOME
    may_be_on = problem.may_be_on[:, t]
    too_little = np.minimum(units.p_max, arrays.offers.top_mw)[:, t] < units.p_min[:, t]
    unmoved = (problem.held is not None) & (top_mw < np.minimum(units.p_max, arrays.offers.top_mw)[:, t] - _SOME)
    if too_much:
        by_unit = {
            "the least output of {}": on & at_floor & (mw > 0),
            "the ramp of {}": on & ~at_floor,
        }
    else:
        by_unit = {
            "the most that {} can give": on & at_top & (top_mw > 0) & ~unmoved,
            "the most that {} offered to move": on & at_top & unmoved,
            "the ramp, start-up or shut-down limit or reserve of {}": on & ~at_top,
            "nothing offered or available from {}": on & (top_mw <= 0) & ~unmoved,
            "less offered or available than the minimum output of {}": ~on & too_little,
            "the minimum down time or start-up limit that keeps {} off": ~may_be_on & ~too_little,
            "the minimum output, minimum times or ramps that keep {} off": ~on & may_be_on,
        }
    limits = [
        text.format(_named(units.names, held & matters)) for text, held in by_unit.items() if (held & matters).any()
    ]
    branches = ("line", arrays.lines, prices.line), ("link", arrays.links, prices.link)
    for kind, table, shadow in (*branches, ("interface", arrays.interfaces, prices.interface)):
        if shadow is not None and (shadow[:, t] > _SOME).any():
            limits.insert(0, f"the limit of {kind} {_named(table.names, shadow[:, t] > _SOME)}")
    if insecure := [f"{limit.line} once {limit.outage} is lost" for limit in prices.outages if limit.period == t + 1]:
        limits.insert(0, f"the emergency limit of line {first_few(insecure)}")
    if full := [
        f"{b.from_zone} and {b.to_zone}" for b in prices.transfers if b.period == t + 1 and b.shadow_price > _SOME
    ]:
        limits.insert(0, f"the transfer limit between zones {first_few(full)}")
    if problem.network == "dc" and (closed := arrays.lines.limit == 0).any():
        limits.append(f"note that line {_named(arrays.lines.names, closed)} may carry 0 MW (blank is no limit)")
    added = (nearest.model.program._rows[name] for name in nearest.model._added_rows)
    if binding := [rows.name for rows in added if (abs(rows.dual(nearest.duals)) > _SOME).any()]:
        # The rule's own rows hold units back too, and would be taken for their ramps.
        return [f"the rule's own limit {first_few(binding)}", *(text for text in limits if "the ramp" not in text)]
    return limits


def _advice(nearest: Finished, problem: Problem) -> Iterator[str]:
    unserved, _, reserve = _violations(nearest, problem)
    if problem.held is not None and problem.products is None:
        stops = (problem.held.on & ~problem.must_be_on).any()
        kept = "Reserve awards" if problem.storage_move_cost is not None else "Storage and reserve awards"
        yield f"{kept} stay as cleared, demand moves only by its redispatch_offers" + (
            "." if stops else ", and no running unit is stopped."
        )
    if unserved.sum() > _SOME and problem.shortage_price is None:
        yield "To price the shortage instead, set clearing.shortage_price."
    if reserve.sum() > _SOME:
        yield "To price a reserve shortage instead, set clearing.reserve_shortage_price.PRODUCT."


def _stuck_units(problem: Problem) -> str:
    """With any imbalance allowed, only limits that contradict one another are left."""
    units, supply = problem.arrays.units, problem.supply
    least, most = np.nan_to_num(units.initial_mw, nan=-np.inf), np.nan_to_num(units.initial_mw, nan=np.inf)
    for t in range(problem.arrays.periods):
        least = np.maximum(
            np.where(units.falls_freely[:, t], -np.inf, least) - units.ramp_down_mw, supply.floor_mw[:, t]
        )
        most = np.minimum(most + units.ramp_up_mw, supply.top_mw[:, t])
        if (stuck := problem.must_be_on[:, t] & (least > most + _SOME)).any():
            return (
                f"in period {t + 1}, {_named(units.names, stuck)} must be on but cannot ramp to within p_min and p_max"
            )
        free = ~problem.must_be_on[:, t]
        least, most = np.where(free, -np.inf, least), np.where(free, np.inf, most)
    if problem.network == "dc" and (shifters := problem.arrays.lines.shift_rad != 0).any():
        return (
            "whatever the demand, some limits contradict each other. Check the flow that the phase shift of line "
            f"{_named(problem.arrays.lines.names, shifters)} drives against the limits of its loop, and units' ramps"
        )
    return (
        "whatever the demand, some limits contradict each other. "
        "Check units' ramps and minimum times against their availability, and the limits of interfaces"
    )


def _named(names: Sequence[str], chosen: Bools) -> str:
    return first_few(names[index] for index in np.flatnonzero(chosen).tolist())
