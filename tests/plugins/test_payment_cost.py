import math

import pytest

import gateclose
from gateclose.testing._days import random_day
from gateclose_plugins.clearing._payment import nodal
from support.least_payment import CAP, FLOOR, least_payment, random_auction
from support.markets import column, grid, market, near, play, said, unit

BOX = {"price_floor": FLOOR, "price_cap": CAP}


def found(case, schedule, **options):
    try:
        run = play(case, schedule, clearing=BOX | options)
    except gateclose.ClearingError:
        return {"consumer_payment": math.inf, "bid_cost": math.inf, "bound": math.inf}
    assert run.summary["status"] == "optimal"
    assert run.summary["objective"] == pytest.approx(run.summary["consumer_payment"], abs=0.03)
    return run.summary


@pytest.mark.parametrize("schedule", ["nodal-payment", "uniform-payment"])
@pytest.mark.parametrize("seed", range(20))
def test_small_days_pay_the_least_of_every_commitment_at_the_least_bid_cost(seed, schedule):
    case = random_auction(seed)
    summary, (payment, bid_cost) = found(case, schedule), least_payment(case, schedule == "uniform-payment")
    assert [summary[key] for key in ("consumer_payment", "bound", "bid_cost")] == near(
        payment, payment, bid_cost, within=0.03
    )


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_steps_for_large_days_keep_the_bound_and_the_minimum_times(seed, monkeypatch):
    monkeypatch.setattr(nodal, "_FEW_BLOCKS", 0)
    case = random_auction(seed, units=3, periods=5)
    summary, payment = found(case, "nodal-payment", gap=0.02), least_payment(case)[0]
    assert summary["bound"] - 0.03 <= payment <= summary["consumer_payment"] + 0.03 <= payment / 0.98 + 0.06


def peaker_or_start(**peaker):
    """The last 10 MW cost 1,000 from the peaker, and 10 x 30 + 2,000 from the unit that must start."""
    units = [unit("base", 90, 10), unit("peaker", 50, 100, **peaker), unit("mid", 50, 30, startup_cost=2000)]
    return market(units, 100)


@pytest.mark.parametrize(("usual", "least"), [("uniform", "uniform-payment"), ("nodal", "nodal-payment")])
def test_a_dearer_start_is_taken_to_lower_the_price(usual, least):
    assert play(peaker_or_start(), usual).summary["consumer_payment"] == 100 * 100
    run = play(peaker_or_start(), least)
    assert (run.summary["consumer_payment"], run.summary["bid_cost"]) == (100 * 30 + 2000, 900 + 300 + 2000)
    assert "at least bid cost, consumers would pay 10,000.00" in said(run, "notice")


def test_the_default_range_holds_a_nodal_price_above_every_offer_and_is_stated():
    """With 1-3 full, one more MW at bus 3 takes 2 from B and gives 1 back to A: 2 x 30 - 10."""
    units = [unit("A", 200, 10, bus="1", must_run=True), unit("B", 200, 30, bus="2", must_run=True)]
    lines = grid(("1", "2", {}), ("1", "3", {"limit": 80}), ("2", "3", {}))
    run = play(market(units, 150, "3", **lines), "nodal-payment")
    assert column(run.prices, "price") == near(10, 30, 50)
    assert said(run, "price_range") == ["it plans on marginal prices from 10.00 to 50.00"]
    with pytest.raises(gateclose.ClearingError, match="every price from 10 to 40; widen price_floor and price_cap"):
        play(market(units, 150, "3", **lines), "nodal-payment", clearing={"price_cap": 40})


def test_prices_that_are_not_unique_are_the_cheapest_and_the_dearest_is_reported():
    run = play(market([unit("A", 100, 10), unit("B", 100, 30, must_run=True)], 100), "nodal-payment")
    assert column(run.prices, "price") == near(10)
    assert any("the dearest would cost 2,000.00 more" in message for message in said(run, "notice"))


def test_an_interface_and_an_island_are_priced():
    """Only 60 MW may leave bus 1, so bus 2 pays B's price, and the island pays its own unit's."""
    tables = grid(("1", "2", {}))
    tables["buses"].append({"bus": "isle"})
    tables["interfaces"] = [{"interface": "out", "limit": 60}]
    tables["interface_terms"] = [{"interface": "out", "line": "1-2", "coefficient": 1}]
    tables["demands"] = [{"demand": "isle", "bus": "isle", "mw": 10}]
    units = [unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2"), unit("C", 20, 70, bus="isle")]
    run = play(market(units, 100, "2", **tables), "nodal-payment")
    assert column(run.prices, "price") == near(10, 30, 70)
    assert (run.summary["consumer_payment"], run.summary["gap"]) == (100 * 30 + 10 * 70, pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"price_cap": 50}, "price_cap = 50 excludes the offer of unit peaker at 100 in period 1"),
        ({"price_floor": 20}, "price_floor = 20 excludes the offer of unit base at 10 in period 1"),
        ({"price_floor": 5, "price_cap": 4}, "price_floor is above price_cap"),
    ],
)
def test_a_range_that_excludes_an_offer_is_refused_by_name(limit, message):
    with pytest.raises(gateclose.InputError, match=message):
        play(peaker_or_start(), "nodal-payment", clearing=limit)


@pytest.mark.parametrize("schedule", ["nodal-payment", "uniform-payment"])
def test_a_search_that_runs_out_of_time_gives_its_best_with_a_true_gap(schedule, monkeypatch):
    monkeypatch.setattr(nodal.Budget, "seconds_left", 0)
    summary = play(peaker_or_start(), schedule, clearing={"time_limit_s": 60}).summary
    assert summary["bound"] is None or summary["bound"] <= 5000
    assert 5000 <= summary["consumer_payment"] <= 10_000
    assert summary["status"] == "time_limit"


def test_a_start_that_brings_prices_into_range_is_taken_even_if_it_costs_more():
    case = market([unit("A", 100, 10), unit("B", 50, 20, startup_cost=200_000)], 101)
    run = play(case, "nodal-payment", clearing={"shortage_price": 1000, "price_cap": 500})
    assert run.summary["consumer_payment"] == 101 * 20 + 200_000


def test_as_a_commitment_event_it_plans_on_the_prices_of_the_clearing_after_it():
    """A alone would be full, and so be priced at the next MW, which is the must-run unit's 60."""
    units = [unit("A", 100, 10), unit("B", 50, 30, startup_cost=100), unit("C", 50, 60, must_run=True)]
    run = play(market(units, 100), commitment={"rule": "payment_cost"}, uplift={"rule": "startup"})
    assert run.summary["consumer_payment"] == 100 * 30 + 100


def test_a_period_with_no_load_is_not_priced_at_the_cap():
    run = play(market([unit("A", 100, 20)], [50, 0]), "nodal-payment", clearing={"price_cap": 9000})
    assert column(run.prices, "price") == near(20, 20)


def test_uniform_breaks_a_tie_in_bid_cost_by_the_payment():
    """The last 10 MW cost 1,000 either way."""
    for dear, cheap in ("BC", "CB"):
        units = [unit("A", 90, 10), unit(dear, 50, 90, startup_cost=100), unit(cheap, 50, 30, startup_cost=700)]
        assert play(market(units, 100), "uniform").summary["consumer_payment"] == 100 * 30 + 700


def test_a_sloped_offer_still_lowers_the_payment_and_claims_no_bound():
    run = play(peaker_or_start(price_end=110), "nodal-payment")
    assert (run.summary["consumer_payment"], run.summary["bound"], run.summary["status"]) == (5000, None, "feasible")
    assert said(run, "left_out") == ["with sloped offers, the search is not exact, and proves no bound"]


@pytest.mark.parametrize(("usual", "least"), [("uniform", "uniform-payment"), ("nodal", "nodal-payment")])
@pytest.mark.parametrize("seed", [0, 1, 2, 4])
def test_with_ramps_reserves_and_storage_it_never_pays_more_than_bid_cost_does(seed, usual, least):
    case = random_day(seed, units=3, periods=3)
    summary, most = play(case, least).summary, play(case, usual, uplift={"rule": "startup"}).summary["consumer_payment"]
    assert summary["consumer_payment"] <= most + 0.01
    assert summary["objective"] == pytest.approx(summary["consumer_payment"], abs=0.05)
