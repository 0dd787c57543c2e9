"""PGLib-UC files, whose model is that of Knueven, Ostrowski and Watson (2020)."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gateclose import InputError, InputProblem
from gateclose.plugin import CaseData, CaseReader, hookimpl, read_json, read_text
from gateclose_plugins.readers._costs import offers_from_points


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="allow")


class _Point(_Part):
    mw: float
    cost: float


class _Tier(_Part):
    lag: float
    cost: float


class _Thermal(_Part):
    name: object = None
    must_run: bool
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: float
    ramp_down_limit: float
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: float
    time_down_minimum: float
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: float
    time_down_t0: float
    startup: list[_Tier]
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Part):
    name: object = None
    power_output_minimum: list[float]
    power_output_maximum: list[float]


class _File(_Part):
    time_periods: int = Field(ge=1)
    demand: list[float]
    reserves: list[float] | None = None
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = Field(default_factory=dict)


def read(path: Path, date: dt.date | None) -> CaseData:
    """A PGLib-UC .json file."""
    source = _parse(path)
    tables: dict[str, Any] = {name: [] for name in ("units", "offers", "startups", "availability", "reserve_offers")}
    tables["settings"] = {"periods": source.time_periods}
    tables["demands"] = [{"demand": "load", "period": t, "mw": mw} for t, mw in enumerate(source.demand, 1)]
    # With no response time, the reserve counts against the hourly ramp, as it does in the source.
    tables["products"] = [{"product": "spin", "direction": "up"}]
    tables["reserve_requirements"] = [
        {"product": "spin", "period": t, "mw": mw} for t, mw in enumerate(source.reserves or [], 1)
    ]
    for name, thermal in source.thermal_generators.items():
        try:
            _add_thermal(tables, name, thermal, any(source.reserves or []))
        except ValueError as error:
            raise InputError(f"thermal_generators.{name}.piecewise_production: {error}", str(path)) from None
    for name, renewable in source.renewable_generators.items():
        _add_renewable(tables, name, renewable)

    parts = (source, *source.thermal_generators.values(), *source.renewable_generators.values())
    unknown = sorted({key for part in parts for key in part.model_extra or ()})
    return CaseData(tables, [f"left out, as not part of PGLib-UC: {', '.join(unknown)}"] if unknown else [])


def _parse(path: Path) -> _File:
    try:
        source = _File.model_validate(read_json(path))
    except ValidationError as error:
        found = (InputProblem(detail["msg"].lower(), ".".join(map(str, detail["loc"]))) for detail in error.errors())
        raise InputError(found, str(path)) from None
    series = {"demand": source.demand, "reserves": source.reserves}
    for name, renewable in source.renewable_generators.items():
        series[f"renewable_generators.{name}.power_output_minimum"] = renewable.power_output_minimum
        series[f"renewable_generators.{name}.power_output_maximum"] = renewable.power_output_maximum
    problems = [
        InputProblem(f"has {len(values)} values, and time_periods is {source.time_periods}", place)
        for place, values in series.items()
        if values is not None and len(values) != source.time_periods
    ]
    if problems:
        raise InputError(problems, str(path))
    return source


def _add_thermal(tables: dict[str, Any], name: str, unit: _Thermal, holds_reserve: bool) -> None:
    p_min, p_max = unit.power_output_minimum, unit.power_output_maximum
    no_load_cost, blocks = offers_from_points([(p.mw, p.cost) for p in unit.piecewise_production], p_min, p_max)
    # A state that has lasted 0 hours still needs a sign.
    initial_h = max(unit.time_up_t0, 1e-9) if unit.unit_on_t0 else -max(unit.time_down_t0, 1e-9)
    row = {
        "unit": name,
        "p_min": p_min,
        "p_max": p_max,
        "no_load_cost": no_load_cost,
        "must_run": unit.must_run,
        "min_up_h": unit.time_up_minimum,
        "min_down_h": unit.time_down_minimum,
        "ramp_up_mw_per_min": unit.ramp_up_limit / 60,
        "ramp_down_mw_per_min": unit.ramp_down_limit / 60,
        # The source's ramps apply to output above the minimum in every period, the first and last on included.
        "startup_mw": min(unit.ramp_startup_limit, p_min + unit.ramp_up_limit),
        "shutdown_mw": min(unit.ramp_shutdown_limit, p_min + unit.ramp_down_limit),
        "initial_h": initial_h,
        "initial_mw": unit.power_output_t0 if unit.unit_on_t0 else None,
    }
    tables["units"].append(row)
    tables["offers"] += [{"unit": name, **block} for block in blocks]
    tables["startups"] += [{"unit": name, "off_h": tier.lag, "cost": tier.cost} for tier in unit.startup]
    if holds_reserve and p_max > p_min:
        tables["reserve_offers"].append({"unit": name, "product": "spin", "mw": p_max - p_min, "price": 0})


def _add_renewable(tables: dict[str, Any], name: str, unit: _Renewable) -> None:
    most = max(unit.power_output_maximum)
    tables["units"].append({"unit": name, "p_max": most, "must_run": True})
    tables["offers"].append({"unit": name, "mw": most, "price": 0})
    limits = enumerate(zip(unit.power_output_minimum, unit.power_output_maximum, strict=True), 1)
    tables["availability"] += [{"unit": name, "period": t, "p_min": low, "p_max": high} for t, (low, high) in limits]


def _recognises(path: Path) -> bool:
    return path.suffix.lower() == ".json" and path.is_file() and '"thermal_generators"' in read_text(path)


@hookimpl
def gateclose_case_readers() -> Iterator[CaseReader]:
    yield CaseReader("pglib_uc", read, _recognises)
