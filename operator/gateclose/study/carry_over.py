"""Start a day where the last one ended."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gateclose.market.day import Day


def end_state(day: Day) -> dict[str, Any]:
    """By table and name: the columns that the next day starts from."""
    case, arrays, dispatch, hours = day.case, day.arrays, day.dispatch, day.case.period_hours
    before, units, stores = {unit.unit: unit.initial_h for unit in case.units}, {}, {}
    for name, on, mw in zip(arrays.units.names, dispatch.on.tolist(), dispatch.mw.round(6).tolist(), strict=True):
        sign, initial_h = 1 if on[-1] else -1, -math.inf if before[name] is None else before[name] or 0
        unchanged = next((count for count, status in enumerate(reversed(on)) if status != on[-1]), len(on))
        so_h = unchanged * hours + (max(sign * initial_h, 0) if unchanged == len(on) else 0)
        units[name] = {
            "initial_h": None if math.isinf(so_h) else round(sign * so_h, 9),
            "initial_mw": mw[-1] + 0.0 if on[-1] else None,
        }
    flows = dict(zip(arrays.storage.names, dispatch.storage_mw.tolist(), strict=True))
    for store in case.storage:
        drawn = (
            mw / store.discharge_efficiency if mw > 0 else mw * store.charge_efficiency for mw in flows[store.storage]
        )
        stores[store.storage] = {"initial_mwh": max(round(store.initial_mwh - sum(drawn) * hours, 6), 0.0)}
    return {"units": units, "storage": stores}


def continued(case: Mapping[str, Any], state: Mapping[str, Any]) -> dict[str, Any]:
    """A store keeps the final level that its own case asks for. What the last day did not have starts as it says."""
    units = [row | state["units"].get(row["unit"], {}) for row in case["units"]]
    stores = []
    for row in case.get("storage", ()):
        level = state["storage"].get(row["storage"], row).get("initial_mwh", 0)
        stores.append({"final_mwh": row.get("initial_mwh", 0), **row, "initial_mwh": min(level, row["energy_mwh"])})
    return {**case, "units": units, "storage": stores}
