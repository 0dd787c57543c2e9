"""Caps and floors on bids, which either reject a bid beyond them or clip it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from gateclose.plugin import Amendment, BidRule, Day, Notice, Options, Submission, hookimpl
from gateclose_plugins._notices import self_defeating

_MOST_NAMED = 6


class PriceLimits(Options):
    price_cap: float | None = None
    """The highest price in an energy offer, a demand bid or a reserve offer."""
    price_floor: float | None = None
    """The lowest price in an energy offer or a demand bid."""
    startup_cap: float | None = Field(None, ge=0)
    """The highest cost of a start."""
    no_load_cap: float | None = None
    """The highest no-load cost, per hour."""
    redispatch_cap: float | None = None
    """The highest price, up or down, in an offer to be redispatched."""
    redispatch_floor: float | None = None
    """The lowest such price."""
    over_cap: Literal["reject", "clip"] = "reject"
    """What becomes of a bid beyond a cap or floor. `clip` moves its price to that limit."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for kind in ("price", "redispatch"):
            floor, cap = getattr(self, f"{kind}_floor"), getattr(self, f"{kind}_cap")
            if floor is not None and cap is not None and floor > cap:
                raise ValueError(f"{kind}_floor, {floor:g}, is above {kind}_cap, {cap:g}")
        return self


class _Limited(NamedTuple):
    """A column of prices, and the keys that limit it."""

    table: str
    column: str
    words: str
    cap: str
    floor: str | None = None


_LIMITED = (
    _Limited("offers", "price", "price", "price_cap", "price_floor"),
    _Limited("offers", "price_end", "price", "price_cap", "price_floor"),
    _Limited("demands", "price", "price", "price_cap", "price_floor"),
    _Limited("reserve_offers", "price", "price", "price_cap"),
    _Limited("units", "startup_cost", "start-up cost", "startup_cap"),
    _Limited("startups", "cost", "start-up cost", "startup_cap"),
    _Limited("units", "no_load_cost", "no-load cost", "no_load_cap"),
    _Limited("redispatch_offers", "up_price", "redispatch price", "redispatch_cap", "redispatch_floor"),
    _Limited("redispatch_offers", "down_price", "redispatch price", "redispatch_cap", "redispatch_floor"),
)


class _Excess(NamedTuple):
    limited: _Limited
    asked: float
    limit: float

    def __str__(self) -> str:
        side = "above the cap" if self.asked > self.limit else "below the floor"
        return f"its {self.limited.words} {self.asked:.15g} is {side}, {self.limit:.15g}"


def _excesses(table: str, row: Any, limits: PriceLimits) -> Iterator[_Excess]:
    for limited in (limited for limited in _LIMITED if limited.table == table):
        cap, floor = getattr(limits, limited.cap), getattr(limits, limited.floor) if limited.floor else None
        if (asked := getattr(row, limited.column)) is not None:
            limit = min(max(asked, -math.inf if floor is None else floor), math.inf if cap is None else cap)
            if limit != asked:
                yield _Excess(limited, asked, limit)


def _worst(excesses: list[_Excess]) -> _Excess:
    return max(excesses, key=lambda excess: abs(excess.asked - excess.limit))


def judge(submission: Submission, day: Day, limits: PriceLimits) -> str | None:
    """Reject or clip a bid with a price, a start-up cost or a no-load cost beyond its cap or floor."""
    if limits.over_cap == "clip":
        return None
    tables: dict[str, Any] = {name: getattr(submission, name) for name in ("offers", "demands", "reserve_offers")}
    if submission.role == "unit" and (limits.startup_cap, limits.no_load_cap) != (None, None):
        for name in ("units", "startups"):
            tables[name] = [row for row in getattr(day.case, name) if row.unit == submission.resource]
    found = [excess for name, table in tables.items() for row in table for excess in _excesses(name, row, limits)]
    # Tiers replace `startup_cost`.
    found = [excess for excess in found if not (excess.limited.column == "startup_cost" and tables["startups"])]
    return str(_worst(found)) if found else None


def amend(day: Day, limits: PriceLimits) -> Amendment | None:
    """Clip what stands. Or else reject the offers to be redispatched, which do not pass through the window."""
    case, tiered = day.case, {tier.unit for tier in day.case.startups}
    # With no offer left, a unit with no p_min can still be held on, and must not then be paid beyond the caps.
    held_on = {unit.unit for unit in case.units if unit.p_min <= 0 and (unit.must_run or (unit.initial_h or 0) > 0)}
    tables, found = dict[str, Any](), defaultdict[tuple[str, str, str], list[_Excess]](list)
    for name in dict.fromkeys(limited.table for limited in _LIMITED):
        rows = []
        for row in getattr(case, name):
            role, resource = ("unit", row.unit) if getattr(row, "unit", None) else ("demand", row.demand)
            excesses = list(_excesses(name, row, limits))
            excesses = [one for one in excesses if not (one.limited.column == "startup_cost" and resource in tiered)]
            is_clipped = limits.over_cap == "clip" or (name in ("units", "startups") and resource in held_on)
            if excesses and (is_clipped or name == "redispatch_offers"):
                found["bid_clipped" if is_clipped else "redispatch_bid_rejected", role, resource] += excesses
                row = row.model_copy(update={one.limited.column: one.limit for one in excesses})
            rows.append(row)
        tables[name] = tuple(rows)
    rejected = {(role, resource) for kind, role, resource in found if kind == "redispatch_bid_rejected"}
    tables["redispatch_offers"] = tuple(
        row for row in tables["redispatch_offers"] if not {("unit", row.unit), ("demand", row.demand)} & rejected
    )
    notices = [_notice(*key, excesses) for key, excesses in sorted(found.items())]
    notices += _side_effects(day, limits.price_cap) if limits.over_cap == "clip" else ()
    return Amendment(case=replace(case, **tables), notices=notices) if found else None


def _side_effects(day: Day, cap: float | None) -> Iterator[Notice]:
    """What clipping energy offers does besides lowering a price."""
    if cap is None:
        return
    clipped, dear = (
        {row.unit for row in table if row.mw and max(row.price, row.price_end or row.price) > cap}
        for table in (day.case.offers, day.case.costs)
    )
    # With no stated costs, a bid is its cost.
    below_cost = clipped - ({row.unit for row in day.case.costs} - dear)
    if below_cost:
        yield self_defeating(f"price_cap is below the true cost of {_named(below_cost)}, which may run at a loss")
    if len(clipped) > 1:
        yield self_defeating(f"price_cap ties the offers of {_named(clipped)}, which share by size and not by cost")


def _named(units: set[str]) -> str:
    more = len(units) - _MOST_NAMED
    return ", ".join(sorted(units)[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _notice(kind: str, role: str, resource: str, excesses: list[_Excess]) -> Notice:
    by_kind = defaultdict[str, list[_Excess]](list)
    for excess in excesses:
        by_kind[excess.limited.words].append(excess)
    reason = "; ".join(str(_worst(found)) for found in by_kind.values())
    verdict = "bid of {} {} is clipped" if kind == "bid_clipped" else "redispatch offer of {} {} is rejected"
    data = {"role": role, "resource": resource, "reason": reason}
    return Notice(f"the {verdict.format(role, resource)}: {reason}", kind, data)


@hookimpl
def gateclose_bid_rules() -> Iterator[BidRule[PriceLimits]]:
    yield BidRule("price_limits", judge, PriceLimits, amend=amend)
