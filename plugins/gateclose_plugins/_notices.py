"""What the built-in rules tell users about a schedule that they have found."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gateclose.plugin import Bools, CaseArrays, Dispatch, Notice, OutagePrice
from gateclose.toolkit import Problem, Solution, dc_flows, splitting_lines

SOME_MW = 1e-6
NO_RESISTANCE = Notice("no line has resistance, so there are no losses")


def self_defeating(message: str) -> Notice:
    """The run's summary, its report and a comparison all repeat a notice of this kind."""
    return Notice(message, "warning")


def periods_of(flags: Bools) -> list[int]:
    return [int(t) + 1 for t in np.flatnonzero(flags)]


def in_periods(periods: Sequence[int]) -> str:
    """Such as "in periods 3, 7-10"."""
    starts = [period for period in periods if period - 1 not in periods]
    ends = [period for period in periods if period + 1 not in periods]
    spans = (str(start) if start == end else f"{start}-{end}" for start, end in zip(starts, ends, strict=True))
    return f"in period{'s' * (len(periods) > 1)} {', '.join(spans)}"


def clearing_notices(solution: Solution, loss_margin: float, reserve_margin: bool) -> Iterator[Notice]:
    arrays, dispatch, used = solution.problem.arrays, solution.dispatch, solution.problem
    if len(arrays.buses.names) + len(arrays.interfaces.names) > 1:
        if used.network == "none":
            yield Notice("this auction leaves out the network: its lines, links, interfaces and islands", "left_out")
        elif used.network == "zonal" and len(arrays.zones.names) == 1:
            yield Notice("the buses are all in one zone, so the clearing leaves out the network", "left_out")
        elif used.network == "zonal":
            yield Notice("the clearing limits the trade between zones, and no single line or interface", "left_out")
    yield from security_notices(solution)
    yield from _angle_limits(solution)
    yield from _cheap_shortages(used)
    margins = {"losses": used.margin < loss_margin, "reserves": used.reserve_margin < reserve_margin}
    if dropped := " and ".join(name for name, is_dropped in margins.items() if is_dropped):
        yield Notice(f"no schedule keeps the margin for {dropped}, so the day is cleared without it", "left_out")
    if (unserved_mw := dispatch.shortage_mw.sum(axis=0)).max() > SOME_MW:
        periods = periods_of(unserved_mw > SOME_MW)
        message = f"{unserved_mw.sum() * arrays.period_hours:,.6g} MWh of demand goes unserved"
        spare = f", while loss_margin keeps {used.margin:.1%} of demand spare" * bool(used.margin)
        yield Notice(f"{message}, {in_periods(periods)}{spare}", "shortage", {"periods": periods})
    if used.products is None:
        yield from reserve_shortages(arrays, dispatch)


def _cheap_shortages(problem: Problem) -> Iterator[Notice]:
    """A schedule's shortage prices know nothing of the case's currency."""
    arrays, offers = problem.arrays, problem.arrays.reserve_offers
    needed = arrays.requirements.product[arrays.requirements.mw.any(axis=1)]
    for product in np.unique(needed):
        name, asked = (
            arrays.products.names[product],
            offers.price[(offers.product == product)[:, None] & (offers.mw > 0)],
        )
        if len(asked) and (price := problem.reserve_shortage_price.get(name, np.inf)) < asked.min():
            cause = (
                f"the shortage price of {name}, {price:,.15g}, is below every offer of it, so a shortage is preferred"
            )
            yield self_defeating(f"{cause}; set clearing.reserve_shortage_price.{name} in the case's currency")
    asked = arrays.offers.price[arrays.offers.width_mw > 0]
    if len(asked) and problem.shortage_price is not None and problem.shortage_price < asked.min():
        cause = f"the shortage price, {problem.shortage_price:,.15g}, is below every offer, so a shortage is preferred"
        yield self_defeating(f"{cause}; set clearing.shortage_price in the case's currency")


def _angle_limits(solution: Solution) -> Iterator[Notice]:
    """flows.csv gives a line's own limit alone, which would leave such a shadow price unexplained."""
    problem, shadow = solution.problem, solution.shadow_prices.line
    if problem.angle_limits and problem.network == "dc" and shadow is not None and shadow.any():
        lines = problem.arrays.lines
        binds = (shadow > SOME_MW) & (abs(dc_flows(problem.arrays, solution.dispatch)) < lines.limit[:, None] - SOME_MW)
        for line in np.flatnonzero(binds.any(axis=1) & ~np.isin(np.arange(len(binds)), problem.arrays.tie_line)):
            name, periods = lines.names[line], periods_of(binds[line])
            message = f"the angle limit of line {name} binds {in_periods(periods)}"
            yield Notice(message, "angle_binds", {"line": name, "periods": periods})


def ac_assumptions(arrays: CaseArrays) -> Iterator[Notice]:
    """What stands in for the data that an AC study needs and the case does not give."""
    if not arrays.lines.r.any():
        yield NO_RESISTANCE
    if not arrays.demands.mvar.any() and arrays.units.holds_voltage.all():
        yield Notice("no demand has mvar, so all are taken to draw no reactive power", "assumed")
    if np.isinf(arrays.units.q_min).all() and np.isinf(arrays.units.q_max).all():
        yield Notice("no unit has q_min or q_max, so running units give any reactive power that is needed", "assumed")


def reserve_shortages(arrays: CaseArrays, dispatch: Dispatch) -> Iterator[Notice]:
    needs = arrays.requirements
    for short_mw, product, region in zip(dispatch.reserve_shortage_mw, needs.product, needs.regions, strict=True):
        if periods := periods_of(short_mw > SOME_MW):
            name = arrays.products.names[product]
            message = f"{name} in region {region} is short by up to {short_mw.max():,.6g} MW, {in_periods(periods)}"
            yield Notice(message, "shortage", {"product": name, "region": region, "periods": periods})


def security_notices(solution: Solution) -> Iterator[Notice]:
    if solution.problem.secure and (skipped := splitting_lines(solution.problem.arrays)):
        named = ", ".join(skipped[:12]) + f" and {len(skipped) - 12} more" * (len(skipped) > 12)
        yield Notice(f"these outages would split the grid, and are skipped: {named}", "left_out", {"outages": skipped})
    pairs: dict[tuple[str, str], list[OutagePrice]] = {}
    for limit in solution.shadow_prices.outages:
        pairs.setdefault((limit.outage, limit.line), []).append(limit)
    for (outage, line), found in pairs.items():
        periods, most = [limit.period for limit in found], max(limit.shadow_price for limit in found)
        message = f"line {line} binds once {outage} is lost, {in_periods(periods)}"
        data = {
            "outage": outage,
            "line": line,
            "periods": periods,
            "shadow_prices": [round(limit.shadow_price, 6) for limit in found],
        }
        yield Notice(f"{message}, with a shadow price of up to {most:,.2f}", "outage_binds", data)
