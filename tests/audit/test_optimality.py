"""Each optimality condition fails when it should, and none does on honest days."""

from dataclasses import replace

import numpy as np
import pytest

import gateclose
from gateclose import plugin as api
from gateclose import toolkit
from gateclose.testing._days import random_lossy_day
from gateclose_plugins.pricing import marginal
from support.markets import grid, market, offering, triangle, unit


@pytest.fixture
def breaches(monkeypatch):
    def run(case, schedule="nodal", overrides=None, **changes):
        def mispriced(day, options):
            true = day.clearing.shadow_prices
            changed = {name: getattr(true, name) + np.array(change) for name, change in changes.items()}
            return api.Pricing(prices=replace(true, **changed))

        monkeypatch.setattr(marginal, "marginal", mispriced)
        report = gateclose.run(case, schedule, overrides=overrides).audit()
        return [f"{f.record}: {f.message}" for f in report.faults if f.check == "pricing.optimality"]

    return run


def test_a_price_between_two_offers_is_valid_and_one_beyond_them_is_not(breaches):
    case = market([unit("A", 100, 10), unit("B", 100, 30)], 100)
    assert breaches(case, bus=-19) == []
    assert breaches(case, bus=-21) == ["dispatch.csv, unit A, period 1: at these prices it would rather produce less"]


def test_a_ramp_lets_two_prices_trade_off_but_not_both_rise(breaches):
    """A ramps from 50 to 80 MW, so its prices need only sum to twice its offer: -10 and 30."""
    case = market([unit("A", 100, 10, ramp_up_mw_per_min=0.5), unit("B", 100, 30)], [50, 80])
    assert breaches(case, bus=[[0, 0]]) == []
    assert "unit A" in breaches(case, bus=[[1, 0]])[0]


def test_priced_demand_storage_and_shortages_are_held_to_their_prices(breaches):
    mill = market([unit("A", 100, 10)], 90, demands=[{"demand": "mill", "mw": 20, "price": 40}])
    assert breaches(mill, bus=-1) == ["served.csv, demand mill, period 1: at these prices it would rather take more"]
    short = breaches(market([unit("A", 100, 10)], 120), overrides={"clearing.shortage_price": 500}, bus=-1)
    assert short == ["served.csv, demand load, period 1: at these prices it would rather be served"]
    store = {"storage": "S", "charge_mw": 50, "discharge_mw": 50, "energy_mwh": 50}
    stored = market([unit("A", 100, 10), unit("B", 100, 30)], [80, 120], storage=[store])
    assert breaches(stored, bus=[[0, -5]])[0].startswith("dispatch.csv, storage S")


def test_a_reserve_price_without_its_opportunity_cost_is_caught(breaches):
    """A gives up 20 a MW to hold reserve, so the price is 21, and at 1 it would rather sell energy."""
    spin = {"reserve_offers": [{"unit": "A", "product": "spin", "mw": 50, "price": 1}]}
    spin["reserve_requirements"] = [{"product": "spin", "mw": 10}]
    case = market([unit("A", 100, 10), unit("B", 100, 30)], 150, **spin)
    assert "unit A" in breaches(case, requirement=-20, reserve=-20)[0]


def test_only_a_full_limit_has_a_shadow_price(breaches):
    found = breaches(triangle(), line=[[1], [0], [0]])
    assert "flows.csv, line 1-2, period 1: a limit that does not bind has a price" in found


def test_a_link_with_room_joins_two_prices(breaches):
    tables = grid(("1", "2", {"in_service": False})) | {
        "links": [{"link": "L", "from_bus": "1", "to_bus": "2", "limit": 99}]
    }
    found = breaches(market([unit("A", 100, 10, bus="1")], 50, "2", **tables), bus=[[0], [2]])
    assert found == ["flows.csv, link L, period 1: at these prices it would rather carry more"]


@pytest.mark.parametrize(("schedule", "overrides"), [("ac-opf", {}), ("nodal", {"clearing.losses": "marginal"})])
def test_a_load_bus_is_held_to_its_marginal_losses(breaches, schedule, overrides):
    case = market([unit("A", 200, 10, bus="1")], 100, "2", **grid(("1", "2", {"r": 0.02})))
    assert breaches(case, schedule, overrides, bus=0) == []
    assert breaches(case, schedule, overrides, bus=[[0], [0.01]])[0].startswith("prices.csv, bus")


def test_a_clearing_with_limits_of_its_own_is_noted_unless_it_promises_optimality():
    def capped(day, options):
        def cap(model):
            model.program.add_rows("share", model.output_mw, upper=90)

        return api.Clearing.of(toolkit.solve(replace(toolkit.Problem.as_bid(day.arrays), extensions=(cap,))))

    def audit(*enforces):
        plugin = offering(
            "clearing_rules", api.ClearingRule("capped", capped, gives=["shadow_prices"], enforces=enforces)
        )
        case = market([unit("A", 100, 10), unit("B", 100, 30)], 150)
        return gateclose.run(case, overrides={"clearing.rule": "capped"}, plugins=[plugin]).audit()

    assert (audit().passed, len(audit().notes), len(audit().unverified)) == (True, 1, 1)
    assert [fault.mechanism for fault in audit("optimality").faults] == [
        "pricing by marginal, after clearing by capped"
    ]


@pytest.mark.parametrize("overrides", [{}, {"clearing.contingencies": "n-1"}, {"clearing.losses": "marginal"}])
def test_the_cheapest_move_costs_what_a_second_clearing_does(overrides):
    """The range in `explain` comes from the same conditions. Here it is held to the cost of 0.01 MW more."""
    overrides = overrides | {
        "clearing.gap": 0,
        "clearing.shortage_price": 500,
        "clearing.reserve_shortage_price.default": 90,
    }
    compared = 0
    for seed in range(5):
        case = random_lossy_day(seed, storage=False)
        more = case | {"demands": [*case["demands"], {"demand": "probe", "bus": "b", "period": 2, "mw": 0.01}]}
        try:
            first, second = (gateclose.run(each, overrides=overrides) for each in (case, more))
        except gateclose.ClearingError:
            continue
        assert first.audit().faults == ()
        if first.dispatch.on.equals(second.dispatch.on):
            rise = (second.summary["objective"] - first.summary["objective"]) / (
                0.01 * case["settings"]["period_minutes"] / 60
            )
            assert first.explain_price("b", 2).figures["range"][1] == pytest.approx(rise, abs=0.05)
            compared += 1
    assert compared >= 3


def test_hull_prices_under_n_1_and_a_loss_rule_on_lossless_islands_are_no_fault():
    secure = triangle(limit=None)
    secure["lines"][0]["emergency_limit"] = 100
    assert gateclose.run(secure, "convex-hull", overrides={"clearing.contingencies": "n-1"}).audit().faults == ()
    units = [unit("A", 100, 10, bus="1"), unit("B", 100, 30, bus="2")]
    islands = market(units, 50, "2", **grid(("1", "2", {"in_service": False})))
    run = gateclose.run(islands, "uniform", overrides={"losses.rule": "pro_rata"})
    assert (run.audit().faults, list(run.dispatch.mw)) == ((), [0, 50])
