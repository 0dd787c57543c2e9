"""Built-in rules with one thing wrong, under their own names. The audit must find each."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import gateclose
from support.markets import grid, market, offering, unit

HOOKS = {"reserves": "reserve_rules", "redispatch": "redispatch_rules", "pricing": "pricing_rules"}
HOOKS["settlement"] = "settlement_methods"


@pytest.fixture
def faults(monkeypatch):
    def run(case, schedule, plugin, spoil, **overrides):
        hook = HOOKS[plugin.split(".")[0]]
        (honest,) = getattr(import_module(f"gateclose_plugins.{plugin}"), f"gateclose_{hook}")()
        monkeypatch.setenv("GATECLOSE_DISABLE", plugin)
        faulty = replace(honest, apply=lambda day, options: spoil(honest.apply, day, options))
        day = gateclose.run(case, schedule, overrides=overrides, plugins=[offering(hook, faulty)])
        return [fault.message for fault in day.audit().faults]

    return run


def scaled(**factors):
    def spoil(apply, day, options):
        result = apply(day, options)
        return replace(result, **{name: getattr(result, name) * factor for name, factor in factors.items()})

    return spoil


def with_spin():
    """A gives 20 MW at 2, and B the last 10 at 5."""
    rows = [{"unit": name, "product": "spin", "mw": 20, "price": price} for name, price in (("A", 2), ("B", 5))]
    units = [unit("A", 200, 10), unit("B", 200, 30)]
    return market(units, 100, reserve_offers=rows, reserve_requirements=[{"product": "spin", "mw": 30}])


ONLY_A = np.array([0.4, 1])[:, None, None]


@pytest.mark.parametrize(
    ("rule", "spoil", "message"),
    [
        ("sequential", scaled(unit_price=0.9, requirement_price=0.9), "below the accepted offer"),
        ("sequential", scaled(unit_price=1.1, requirement_price=1.1), "no accepted offer sets the price"),
        ("sequential", scaled(unit_price=ONLY_A), "not the sum over the regions"),
        ("sequential", scaled(requirement_price=1.1), "payments per hour differ from charges"),
        ("rational_buyer", scaled(unit_price=ONLY_A, requirement_price=0.4), "not the dearest accepted offer"),
        ("rational_buyer", scaled(requirement_price=0), "does not follow from the prices paid"),
        ("rational_buyer", scaled(requirement_price=2), "does not follow from the prices paid"),
    ],
)
def test_a_wrong_reserve_price_is_a_fault(faults, rule, spoil, message):
    found = faults(with_spin(), "nodal", f"reserves.{rule}", spoil, **{"reserves.rule": rule})
    assert any(message in fault for fault in found)


def changed(**changes):
    def spoil(apply, day, options):
        result = apply(day, options)
        new = {name: getattr(result.dispatch, name) + np.array(change) for name, change in changes.items()}
        return replace(result, dispatch=replace(result.dispatch, **new))

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (changed(reserve_mw=[[0], [-1]]), "too little is held for spin"),
        (changed(mw=[[-5], [5]]), "a running unit's output is raised"),
    ],
)
def test_a_reserve_rule_that_buys_too_little_or_moves_energy_is_at_fault(faults, spoil, message):
    assert any(message in fault for fault in faults(with_spin(), "sequential-reserves", "reserves.sequential", spoil))


def two_zones(**tables):
    tables = (
        grid(("1", "2", {"limit": 60})) | {"buses": [{"bus": "1", "zone": "w"}, {"bus": "2", "zone": "e"}]} | tables
    )
    return market([unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2")], [100, 100], "2", **tables)


def bids(*rows):
    return {"redispatch_offers": [{"up_price": 35, "down_price": 8, **row} for row in rows]}


STORE = {"storage": [{"storage": "S", "bus": "2", "charge_mw": 20, "discharge_mw": 20, "energy_mwh": 50}]}
UNOFFERED = "the move is more than was offered"


@pytest.mark.parametrize(
    ("tables", "spoil", "message"),
    [
        (bids({"unit": "B"}), changed(mw=[[-10], [10]]), UNOFFERED),
        (bids({"unit": "B"}, {"unit": "A", "down_mw": 5}), changed(mw=[[-10], [10]]), UNOFFERED),
        (bids({"demand": "load", "up_mw": 5}), changed(mw=[[0], [-10]], served_mw=-10), UNOFFERED),
        (STORE, changed(mw=[[0, 0], [10, -10]], storage_mw=[[-10, 10]]), UNOFFERED),
        ({}, changed(mw=[[0], [-10]], served_mw=-10, shortage_mw=10), "shed with no shortage price"),
        ({}, changed(mw=[[10], [-10]]), "the limit is exceeded"),
        ({}, changed(mw=[[-10], [10]]), "the redispatch amount for unit B in period 1 is wrong"),
    ],
)
def test_a_move_that_is_unoffered_unpaid_or_overloading_is_a_fault(faults, tables, spoil, message):
    assert any(message in fault for fault in faults(two_zones(**tables), "zonal", "redispatch.least_cost", spoil))


def transfers(**changes):
    def spoil(apply, day, options):
        prices = day.clearing.shadow_prices
        return replace(
            apply(day, options),
            prices=replace(prices, transfers=tuple(t._replace(**changes) for t in prices.transfers)),
        )

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (transfers(mw=-50), "the transfers do not balance zone"),
        (transfers(mw=-50), "the prices differ, and the border is not full"),
        (transfers(limit=70), "the limit is not that of the border's lines"),
        (transfers(shadow_price=19), "the shadow price is not the difference"),
    ],
)
def test_a_wrong_transfer_is_a_fault(faults, spoil, message):
    assert any(message in fault for fault in faults(two_zones(), "zonal", "pricing.marginal", spoil))


def test_two_prices_in_one_zone_and_a_nodal_bill_where_a_zonal_one_is_due_are_faults(faults):
    case = two_zones(buses=[{"bus": "1"}, {"bus": "2"}], demands=[{"demand": "mill", "bus": "1", "mw": 50}])

    def split(apply, day, options):
        result = apply(day, options)
        return replace(result, prices=replace(result.prices, bus=result.prices.bus + np.array([[0], [1]])))

    def by_bus(apply, day, options):
        return apply(day, options.model_copy(update={"demand_price": "nodal"}))

    assert "its zone has another price" in faults(case, "zonal", "pricing.marginal", split)
    found = faults(case, "nodal", "settlement.market_price", by_bus, **{"settlement.demand_price": "zonal"})
    assert "the energy amount for demand mill in period 1 is wrong" in found


def a_dollar_more(apply, day, options):
    """To the first party paid, from the last one charged, so that the entry still balances."""
    result = apply(day, options)
    first, *others, last = result.transactions[0].postings
    first, last = (
        posting._replace(amount=posting.amount + change, quantity=None, price=None)
        for posting, change in ((first, 1), (last, -1))
    )
    spoilt = replace(result.transactions[0], postings=(first, *others, last))
    return replace(result, transactions=[spoilt, *result.transactions[1:]])


@pytest.mark.parametrize(
    ("stage", "rule", "message"),
    [
        ("uplift", "startup", "the uplift amount for unit B"),
        ("uplift", "lost_opportunity", "the uplift amount for unit B"),
        ("settlement", "pay_as_bid", "the energy amount for unit A"),
    ],
)
def test_a_dollar_too_much_is_a_fault_under_each_method(faults, stage, rule, message):
    case = market([unit("A", 100, 10), unit("B", 100, 30, p_min=50, startup_cost=200)], 120)
    found = faults(case, "nodal", f"settlement.{rule}", a_dollar_more, **{f"{stage}.rule": rule})
    assert any(message in fault for fault in found)
