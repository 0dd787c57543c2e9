"""The RTS-GMLC test system (Barrows et al., 2020), one day at a time."""

from __future__ import annotations

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from gateclose import InputError
from gateclose.plugin import CaseData, CaseReader, hookimpl
from gateclose_plugins.readers._costs import offers_from_points
from gateclose_plugins.readers._rts_files import HOURS, DayAheadSeries, Record, records, source_folder

_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_NEVER_H = 9999
_RANKS = {"reg_up": 1, "spin": 2}
_NOTES = (
    "assumed, as the source does not say: thermal units begin the day on at their minimum, free to stop, and are at "
    "their minimum in the first and last hour of a run; reserves are offered at 0; the battery ends as it began",
    "left out: real-time series, outage rates, emissions, shut-down costs, the DC link's losses, and the storage and "
    "start-up of solar thermal, which is curtailable up to its inflow",
)
Tables = dict[str, Any]


def read(path: Path, date: dt.date | None) -> CaseData:
    """An RTS-GMLC folder (its root, RTS_Data or SourceData), with --date."""
    folder = source_folder(path) or path
    if date is None:
        raise InputError("holds many days; choose one with --date, such as --date 2020-07-06", str(path))
    series, tables = DayAheadSeries(folder, date), defaultdict[str, Any](list)
    buses, generators = records(folder, "bus.csv"), records(folder, "gen.csv")
    reference = next((bus.text("Bus ID") for bus in buses if bus.text("Bus Type").lower() == "ref"), None)
    tables["settings"] = {"name": "RTS-GMLC", "periods": HOURS, "reference_bus": reference, "currency": "USD"}
    _add_grid(tables, folder, buses)
    _add_demands(tables, buses, series)
    heads = {
        row.text("GEN UID"): row for row in records(folder, "storage.csv", False) if row.text("position") == "head"
    }
    for generator in generators:
        _add_generator(tables, generator, heads.get(generator.text("GEN UID")), series)
    for reserve in records(folder, "reserves.csv", False):
        _add_reserve(tables, reserve, buses, generators, series)
    unused = [f"left out: the series {parameter!r} of {name}" for name, parameter in series.unused]
    return CaseData(dict(tables), [*_NOTES, *unused])


def _add_grid(tables: Tables, folder: Path, buses: list[Record]) -> None:
    for bus in buses:
        shunt = {"shunt_mw": bus.number("MW Shunt G"), "shunt_mvar": bus.number("MVAR Shunt B")}
        tables["buses"].append({"bus": bus.text("Bus ID"), "zone": bus.text("Area"), **shunt})
        tables["regions"].append({"region": bus.text("Area"), "bus": bus.text("Bus ID")})

    def ends(branch: Record) -> dict[str, str]:
        return {"from_bus": branch.text("From Bus"), "to_bus": branch.text("To Bus")}

    figures = {"r": "R", "x": "X", "b": "B", "limit": "Cont Rating", "emergency_limit": "LTE Rating"}
    for branch in records(folder, "branch.csv"):
        row = {name: branch.number(column) for name, column in figures.items()}
        tables["lines"].append(
            {"line": branch.text("UID"), **ends(branch), **row, "tap": branch.number("Tr Ratio") or 1}
        )
    for link in records(folder, "dc_branch.csv", False):
        tables["links"].append({"link": link.text("UID"), **ends(link), "limit": link.number("MW Load")})


def _add_demands(tables: Tables, buses: list[Record], series: DayAheadSeries) -> None:
    """An area's load is shared by each bus's `MW Load`, and reactive load follows in proportion."""
    for area in dict.fromkeys(bus.text("Area") for bus in buses):
        loads = [bus for bus in buses if bus.text("Area") == area and bus.number("MW Load")]
        if not loads:
            continue
        if (day := series.take(area, "MW Load")) is None:
            raise loads[0].fault("Area", f"timeseries_pointers.csv has no day-ahead MW Load for area {area}")
        peak = sum(bus.number("MW Load") for bus in loads)
        for bus in loads:
            name, mw, mvar = bus.text("Bus ID"), bus.number("MW Load") / peak, bus.number("MVAR Load") / peak
            tables["demands"] += [
                {
                    "demand": f"D{name}",
                    "bus": name,
                    "period": t,
                    "mw": round(mw * load, 6),
                    "mvar": round(mvar * load, 6),
                }
                for t, load in enumerate(day, 1)
            ]


def _add_generator(tables: Tables, source: Record, head: Record | None, series: DayAheadSeries) -> None:
    name, kind, p_max = source.text("GEN UID"), source.text("Unit Type"), source.number("PMax MW")
    if kind == "STORAGE":
        tables["storage"].append(_battery(source, head))
        return
    unit: dict[str, Any] = {"unit": name, "bus": source.text("Bus ID"), "p_max": p_max}
    unit |= {"q_min": source.number("QMin MVAR"), "q_max": source.number("QMax MVAR")}
    unit["v_set"] = source.number("V Setpoint p.u.")
    least, most = series.take(name, "PMin MW"), series.take(name, "PMax MW")
    if kind == "CSP" and head and (inflow := series.take(head.text("Storage"), "Natural_Inflow", name)):
        most = [min(mw, p_max) for mw in inflow]
    if kind in _THERMAL:
        unit |= _thermal(tables, source)
    elif most or not p_max:
        unit |= {"must_run": True, "initial_h": 1}
        tables["offers"].append({"unit": name, "mw": max([p_max, *(most or [])]), "price": 0})
    else:
        raise source.fault("Unit Type", f"{kind!r} is not one of {', '.join(_THERMAL)}, and {name} has no PMax series")
    tables["units"].append(unit)
    if least or most:
        tables["availability"] += [
            {"unit": name, "period": t + 1, "p_min": least and least[t], "p_max": most and most[t]}
            for t in range(HOURS)
        ]


def _thermal(tables: Tables, source: Record) -> dict[str, float]:
    name, p_min, p_max = source.text("GEN UID"), source.number("PMin MW"), source.number("PMax MW")
    fuel_price, vom = source.number("Fuel Price $/MMBTU"), source.number("VOM")
    points = [(p_min, p_min * (source.number("HR_avg_0") * fuel_price / 1000 + vom))]
    for k in takewhile(lambda k: source.has(f"Output_pct_{k}"), count(1)):
        mw, price = (
            round(source.number(f"Output_pct_{k}") * p_max, 6),
            source.number(f"HR_incr_{k}") * fuel_price / 1000 + vom,
        )
        points.append((mw, points[-1][1] + (mw - points[-1][0]) * price))
    try:
        no_load_cost, blocks = offers_from_points(points, p_min, p_max)
    except ValueError as error:
        raise source.fault("Output_pct_1", str(error)) from None
    tables["offers"] += [{"unit": name, "mw": round(b["mw"], 9), "price": round(b["price"], 9)} for b in blocks]

    min_up_h, min_down_h = math.ceil(source.number("Min Up Time Hr")), math.ceil(source.number("Min Down Time Hr"))
    heat = {0.0: source.number("Start Heat Cold MBTU")}
    if source.number("Start Time Cold Hr") < _NEVER_H:
        # No start comes sooner than the minimum down time, so of the tiers within it only the coldest counts.
        tiers = ("Hot", "Warm", "Cold")
        heat = {
            max(source.number(f"Start Time {t} Hr"), min_down_h): source.number(f"Start Heat {t} MBTU") for t in tiers
        }
    fixed = source.number("Non Fuel Start Cost $")
    tables["startups"] += [
        {"unit": name, "off_h": h, "cost": round(fixed + fuel * fuel_price, 6)} for h, fuel in heat.items()
    ]
    ramp = source.number("Ramp Rate MW/Min")
    return {
        "p_min": p_min,
        "no_load_cost": round(no_load_cost, 9),
        "min_up_h": min_up_h,
        "min_down_h": min_down_h,
        "ramp_up_mw_per_min": ramp,
        "ramp_down_mw_per_min": ramp,
        "startup_mw": p_min,
        "shutdown_mw": p_min,
        "initial_h": min_up_h + 1,
        "initial_mw": p_min,
    }


def _battery(source: Record, head: Record | None) -> dict[str, Any]:
    if head is None:
        raise source.fault("GEN UID", "storage.csv has no head storage for this battery")
    one_way = math.sqrt(max(source.number("Storage Roundtrip Efficiency"), 0) / 100)
    return {
        "storage": source.text("GEN UID"),
        "bus": source.text("Bus ID"),
        "charge_mw": source.number("Pump Load MW"),
        "discharge_mw": source.number("PMax MW"),
        "energy_mwh": head.number("Max Volume GWh") * 1000,
        "initial_mwh": head.number("Initial Volume GWh") * 1000,
        "charge_efficiency": one_way,
        "discharge_efficiency": one_way,
    }


def _add_reserve(
    tables: Tables, source: Record, buses: list[Record], generators: list[Record], series: DayAheadSeries
) -> None:
    """Spin_Up_R1 to R3 are the one product `spin`, in three regions."""
    name, areas = source.text("Reserve Product"), source.names("Eligible Regions")
    product = "spin" if name.lower().startswith("spin_up") else name.lower()
    inside = {bus.text("Bus ID") for bus in buses if bus.text("Area") in areas}
    region = "system" if len(inside) == len(buses) else "+".join(areas)
    if len(areas) > 1 and region != "system":
        tables["regions"] += [{"region": region, "bus": bus} for bus in sorted(inside)]
    direction, minutes = source.text("Direction").lower(), source.number("Timeframe (sec)") / 60
    described = {"product": product, "direction": direction, "rank": _RANKS.get(product), "response_min": minutes}
    if described not in tables["products"]:
        tables["products"].append(described)
    day = series.take(name, "Requirement") or [source.number("Requirement (MW)")] * HOURS
    tables["reserve_requirements"] += [
        {"product": product, "region": region, "period": t, "mw": mw} for t, mw in enumerate(day, 1)
    ]
    offered = {offer["unit"] for offer in tables["reserve_offers"] if offer["product"] == product}
    for unit in generators:
        eligible = (
            unit.text("Category") in source.names("Eligible Device SubCategories") and unit.text("Bus ID") in inside
        )
        if eligible and unit.text("GEN UID") not in offered and unit.text("Unit Type") != "STORAGE":
            offer = {"unit": unit.text("GEN UID"), "product": product, "mw": unit.number("PMax MW"), "price": 0}
            tables["reserve_offers"].append(offer)


@hookimpl
def gateclose_case_readers() -> Iterator[CaseReader]:
    yield CaseReader("rts_gmlc", read, lambda path: path.is_dir() and source_folder(path) is not None)
