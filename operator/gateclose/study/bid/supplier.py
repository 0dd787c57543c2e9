"""The supplier's own case as a problem, and its bids in a scenario as a case."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gateclose._errors import InputError
from gateclose.arrays.base import Floats
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.case.case import Case
from gateclose.case.true_costs import at_true_cost
from gateclose.model.problem import Problem

_RAMPS = "ramp_up_mw_per_min", "ramp_down_mw_per_min", "startup_mw", "shutdown_mw", "initial_mw"


def own_problem(case: Case) -> tuple[Problem, list[str]]:
    """At true costs, and what it leaves out."""
    case = at_true_cost(case)
    left_out = {
        "ramps and start-up and shut-down limits": any(
            getattr(u, k) is not None for u in case.units for k in _RAMPS[:4]
        ),
        "storage": case.storage,
        "reserves": case.reserve_requirements,
        "priced demand": any(row.price is not None for row in case.demands),
        "the network": case.lines or case.links or case.interfaces or any(bus.shunt_mw for bus in case.buses),
    }
    plain = replace(
        case,
        units=tuple(unit.model_copy(update=dict.fromkeys((*_RAMPS, "tie_line"))) for unit in case.units),
        buses=tuple(bus.model_copy(update={"shunt_mw": 0}) for bus in case.buses),
        demands=tuple(row if row.price is None else row.model_copy(update={"mw": 0}) for row in case.demands),
        storage=(),
        reserve_requirements=(),
        reserve_offers=(),
    )
    arrays, names = CaseArrays(plain), ", ".join(name for name, is_there in left_out.items() if is_there)
    if (load_mw := arrays.demands.fixed_mw.sum(axis=0)).min() < 0:
        raise InputError(
            f"the supplier's load is negative in period {load_mw.argmin() + 1}; state supply as a unit", "demands"
        )
    return replace(Problem.as_bid(arrays), network="none"), [f"left out: {names}"] * bool(names)


def scenario_case(
    own: Case, name: str, bids: Floats, most_sold_mw: float, rivals: Floats, price: Floats
) -> dict[str, Any]:
    """A rival has no bounds, so its unit reaches well past what it supplies at these prices, and below 0 if need be."""
    sellers = [("supplier", bids.T, 0.0, most_sold_mw)]
    for number, (a, b, _) in enumerate(rivals.swapaxes(0, 1), 1):
        mw = (price - b) / (2 * a)
        low, high = (math.floor(2 * mw.min()) - 1) * (mw.min() < 1e-3), math.ceil(2 * max(mw.max(), 0)) + 1
        sellers.append((f"rival {number}", rivals[:, number - 1], float(low), float(high)))
    settings = own.settings.model_dump(
        mode="json", include={"date", "timezone", "periods", "period_minutes", "currency"}
    )
    return {
        "settings": settings | {"name": name},
        "units": [{"unit": unit, "p_min": low, "p_max": high, "must_run": True} for unit, _, low, high in sellers],
        "offers": [offer for seller in sellers for offer in _offers(*seller)],
        "demands": [
            {"demand": f"{unit} load", "owner": unit, "period": t, "mw": mw}
            for unit, bid, _, _ in sellers
            for t, mw in enumerate(bid[2].tolist(), 1)
        ],
    }


def _offers(unit: str, bid: Floats, low: float, high: float) -> Iterator[dict[str, Any]]:
    for t, (a, b, _) in enumerate(bid.T.tolist(), 1):
        yield {"unit": unit, "period": t, "mw": high - low, "price": b + 2 * a * low, "price_end": b + 2 * a * high}
