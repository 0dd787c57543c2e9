"""One class for each table of a case. A field is a column; a field with no default is required."""

from __future__ import annotations

import datetime as dt
import unicodedata
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

SYSTEM = "system"
MOST_PERIODS = 2016
# Beyond this the solver reads a number as infinite or loses the cents.
_LARGEST = 1e12


def as_name(value: object) -> object:
    """Names are text, so 101, 101.0 and "101" are the same name."""
    if isinstance(value, str):
        # macOS stores an accent apart from its letter, and the two spellings look the same.
        return unicodedata.normalize("NFC", value.strip())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Name = Annotated[str, BeforeValidator(as_name)]
Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST), BeforeValidator(_not_boolean)]
NonNegative = Annotated[float, Field(ge=0, le=_LARGEST), BeforeValidator(_not_boolean)]
Positive = Annotated[float, Field(gt=0, le=_LARGEST), BeforeValidator(_not_boolean)]
Efficiency = Annotated[float, Field(gt=0, le=1), BeforeValidator(_not_boolean)]
Period = Annotated[int, Field(ge=1, le=MOST_PERIODS), BeforeValidator(_not_boolean)]


class Row(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid", defer_build=True)


RowT = TypeVar("RowT", bound=Row)


class Settings(Row):
    name: Name | None = None
    date: dt.date | None = None
    timezone: str | None = None
    periods: Period | None = None
    period_minutes: Positive = 60
    base_mva: Positive = 100
    reference_bus: Name | None = None
    currency: Name | None = None
    dc_susceptance: Literal["reactance", "series"] = "reactance"
    ac_limit: Literal["mva", "mw"] = "mva"
    dc_angle_limits: bool = False


class Bus(Row):
    bus: Name
    zone: Name | None = None
    v_min: NonNegative = 0.95
    v_max: Positive = 1.05
    shunt_mw: Number = 0
    shunt_mvar: Number = 0


class Line(Row):
    line: Name
    from_bus: Name
    to_bus: Name
    x: Number
    limit: NonNegative | None = None
    emergency_limit: NonNegative | None = None
    r: Number = 0
    b: Number = 0
    tap: Positive = 1
    shift_deg: Number = 0
    angle_min_deg: Number | None = None
    angle_max_deg: Number | None = None
    in_service: bool = True


class Link(Row):
    link: Name
    from_bus: Name
    to_bus: Name
    limit: NonNegative
    mw_min: Number | None = None
    mw_max: Number | None = None
    loss_mw: NonNegative = 0
    loss_share: Annotated[float, Field(ge=0, lt=1), BeforeValidator(_not_boolean)] = 0
    price: Number = 0

    @property
    def range_mw(self) -> tuple[float, float]:
        """The least and the most that may be sent in at the from-end."""
        least = -self.limit if self.mw_min is None else max(self.mw_min, -self.limit)
        return least, self.limit if self.mw_max is None else min(self.mw_max, self.limit)


class Unit(Row):
    unit: Name
    owner: Name = ""
    bus: Name = ""
    p_max: Number
    p_min: Number = 0
    no_load_cost: Number = 0
    startup_cost: NonNegative = 0
    min_up_h: NonNegative = 0
    min_down_h: NonNegative = 0
    ramp_up_mw_per_min: NonNegative | None = None
    ramp_down_mw_per_min: NonNegative | None = None
    regulation_mw_per_min: NonNegative | None = None
    startup_mw: Number | None = None
    shutdown_mw: Number | None = None
    initial_h: Number | None = None
    initial_mw: Number | None = None
    must_run: bool = False
    quick_start: bool = False
    tie_line: Name | None = None
    q_min: Number | None = None
    q_max: Number | None = None
    v_set: Positive = 1
    mvar_per_mw: Number | None = None
    true_no_load_cost: Number | None = None
    true_startup_cost: NonNegative | None = None


class Offer(Row):
    unit: Name
    mw: Number
    price: Number
    period: Period | None = None
    price_end: Number | None = None
    submitted_at: str | None = None


class Startup(Row):
    unit: Name
    off_h: NonNegative
    cost: NonNegative
    true_cost: NonNegative | None = None


class Availability(Row):
    unit: Name
    period: Period | None = None
    p_min: Number | None = None
    p_max: Number | None = None


class Demand(Row):
    demand: Name
    mw: Number
    owner: Name = ""
    bus: Name = ""
    period: Period | None = None
    price: Number | None = None
    mvar: Number = 0
    submitted_at: str | None = None


class Storage(Row):
    storage: Name
    charge_mw: NonNegative
    discharge_mw: NonNegative
    energy_mwh: NonNegative
    owner: Name = ""
    bus: Name = ""
    initial_mwh: NonNegative = 0
    final_mwh: NonNegative | None = None
    charge_efficiency: Efficiency = 1
    discharge_efficiency: Efficiency = 1


class Product(Row):
    product: Name
    direction: Literal["up", "down"]
    rank: Annotated[int, Field(ge=1)] | None = None
    response_min: Positive | None = None
    offline: bool = False


class RegionBus(Row):
    region: Name
    bus: Name


class ReserveRequirement(Row):
    product: Name
    mw: NonNegative
    region: Name = SYSTEM
    period: Period | None = None


class ReserveOffer(Row):
    unit: Name
    product: Name
    mw: Number
    price: Number
    period: Period | None = None
    submitted_at: str | None = None


class Interface(Row):
    interface: Name
    limit: Number
    period: Period | None = None


class InterfaceTerm(Row):
    interface: Name
    coefficient: Number
    line: Name | None = None
    unit: Name | None = None


class RedispatchOffer(Row):
    unit: Name | None = None
    demand: Name | None = None
    up_price: Number
    down_price: Number
    period: Period | None = None
    up_mw: NonNegative | None = None
    down_mw: NonNegative | None = None


class Right(Row):
    right: Name
    owner: Name
    bus: Name
    mw: Number
    period: Period | None = None


TABLES: dict[str, type[Row]] = {
    "buses": Bus,
    "lines": Line,
    "links": Link,
    "units": Unit,
    "offers": Offer,
    "costs": Offer,
    "startups": Startup,
    "availability": Availability,
    "demands": Demand,
    "storage": Storage,
    "products": Product,
    "regions": RegionBus,
    "reserve_requirements": ReserveRequirement,
    "reserve_offers": ReserveOffer,
    "interfaces": Interface,
    "interface_terms": InterfaceTerm,
    "redispatch_offers": RedispatchOffer,
    "rights": Right,
}
REQUIRED_TABLES = ("units", "offers", "demands")
BID_TABLES = ("offers", "reserve_offers", "demands")
# The first release does not know these columns, and would clear a case that uses one without it.
SINCE_FORMAT_2 = {
    "settings": {"dc_angle_limits"},
    "links": {"mw_min", "mw_max", "loss_mw", "loss_share", "price"},
    "units": {"mvar_per_mw"},
}

STANDARD_PRODUCTS = (
    Product(product="reg_up", direction="up", rank=1, response_min=10),
    Product(product="spin", direction="up", rank=2, response_min=10),
    Product(product="non_spin", direction="up", rank=3, response_min=10, offline=True),
    Product(product="reg_down", direction="down"),
)
