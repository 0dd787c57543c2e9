import pytest

from support.markets import column, market, near, paid, play, unit


def test_yesterdays_minimum_up_time_keeps_a_dear_unit_on():
    run = play(market([unit("A", 100, 10), unit("B", 50, 40, p_min=20, initial_h=1.5, min_up_h=4)], [60] * 4))
    assert column(run.dispatch, "mw", unit="B") == near(20, 20, 20, 0)


def test_a_unit_climbs_from_its_start_up_limit_and_descends_to_its_shut_down_limit():
    cheap = unit(
        "A", 100, 10, p_min=10, startup_mw=30, shutdown_mw=20, ramp_up_mw_per_min=0.5, ramp_down_mw_per_min=0.75
    )
    run = play(market([cheap, unit("B", 200, 50)], [100, 100, 100, 100, 100, 5]))
    assert column(run.dispatch, "mw", unit="A") == near(30, 60, 90, 65, 20, 0)


def test_a_one_period_run_has_the_lesser_of_both_limits():
    run = play(market([unit("A", 100, 10, p_min=10, startup_mw=40, shutdown_mw=25), unit("B", 99, 50)], [5, 90, 5]))
    assert column(run.dispatch, "mw", unit="A") == near(0, 25, 0)


@pytest.mark.parametrize(("hours_off", "restart"), [(1, 100), (2, 100), (3, 700)])
def test_a_restart_costs_by_the_hours_off(hours_off, restart):
    tiers = [{"unit": "A", "off_h": 2, "cost": 100}, {"unit": "A", "off_h": 3, "cost": 700}]
    run = play(market([unit("A", 100, 10, p_min=20)], [50, *[0] * hours_off, 50], startups=tiers))
    assert run.summary["bid_cost"] == run.summary["objective"] == 700 + 1000 + restart


def test_short_periods_scale_energy_and_no_load_but_not_starts():
    case = market([unit("A", 100, 10, no_load_cost=60, startup_cost=500)], [80, 80], settings={"period_minutes": 15})
    run = play(case)
    assert run.summary["bid_cost"] == 2 * (800 + 60) / 4 + 500
    assert column(run.prices, "price") == near(10, 10)
    assert paid(run, party="A", charge="energy") == 400


@pytest.mark.parametrize(("date", "periods"), [("2026-03-29", 23), ("2026-10-25", 25), ("2026-06-01", 24)])
def test_the_day_is_as_long_as_the_clocks_make_it(date, periods):
    case = market([unit("A", 100, 10)], 0, settings={"date": date, "timezone": "Europe/Madrid"})
    case["demands"] = [{"demand": "load", "mw": 10}]
    assert play(case).summary["bid_cost"] == periods * 100


def test_a_unit_sells_no_more_than_it_offers_or_has():
    case = market([unit("A", 100, None), unit("B", 100, 30)], [90, 90], offers=[{"unit": "A", "mw": 70, "price": 10}])
    case["availability"] = [{"unit": "A", "period": 2, "p_max": 40}]
    assert column(play(case).dispatch, "mw", unit="A") == near(70, 40)


def test_a_unit_with_a_negative_minimum_buys_and_its_cost_is_counted_from_zero():
    blocks = [{"unit": "P", "mw": 30, "price": 25}, {"unit": "P", "mw": 50, "price": 60}]
    run = play(market([unit("A", 100, 10), unit("P", 50, None, p_min=-30)], 40, offers=blocks))
    assert column(run.dispatch, "mw") == near(70, -30)
    assert run.summary["bid_cost"] == 700 - 750


def test_a_costless_unit_is_on_unless_that_makes_the_day_impossible():
    assert column(play(market([unit("A", 100, 10), unit("B", 50, 30)], 40)).dispatch, "on") == [1, 1]
    falling = unit("B", 100, 30, initial_h=3, initial_mw=100, ramp_down_mw_per_min=0.1)
    assert column(play(market([unit("A", 100, 10), falling], 40)).dispatch, "on", unit="B") == [0]


def test_storage_shifts_energy_through_its_losses():
    store = {"storage": "S", "charge_mw": 30, "discharge_mw": 30, "energy_mwh": 100}
    case = market([unit("A", 100, 10), unit("B", 100, 50)], [50, 150], storage=[store | {"charge_efficiency": 0.8}])
    run = play(case)
    assert column(run.dispatch, "mw", unit="S") == near(-30, 24)
    assert paid(run, party="S") == 24 * 50 - 30 * 10


def test_storage_does_not_burn_energy_by_charging_and_discharging_at_once():
    store = {"storage": "S", "charge_mw": 30, "discharge_mw": 30, "energy_mwh": 5, "charge_efficiency": 0.5}
    run = play(market([unit("wind", 100, -20)], 10, storage=[store]))
    assert column(run.dispatch, "mw") == near(20, -10)
    assert run.summary["bound"] == pytest.approx(-400)


def test_priced_demand_sets_the_price_and_its_value_enters_the_objective():
    run = play(market([unit("A", 100, 10)], 70, demands=[{"demand": "mill", "mw": 50, "price": 35}]))
    assert column(run.served, "mw", demand="mill") + column(run.prices, "price") == near(30, 35)
    assert run.summary["objective"] == 1000 - 30 * 35


@pytest.mark.parametrize("schedule", ["nodal", "pool"])
def test_a_priced_shortage_sets_the_price(schedule):
    run = play(market([unit("A", 100, 10)], [90, 130]), schedule, clearing={"shortage_price": 900})
    assert column(run.prices, "price") == near(10, 900)
    assert (run.summary["shortage_mwh"], run.summary["objective"]) == (30, 1900 + 27000)


def test_one_costless_unit_that_has_to_stop_does_not_release_another():
    falling = {"initial_h": 3, "ramp_down_mw_per_min": 0.1}
    units = [
        unit("A", 100, 10),
        unit("B", 100, 30, initial_mw=100, **falling),
        unit("C", 100, 50, initial_mw=20, **falling),
    ]
    assert column(play(market(units, 40)).dispatch, "mw") == near(26, 0, 14)


def test_a_pump_that_cannot_idle_is_not_forced_on():
    case = market(
        [unit("A", 200, 50), unit("P", -20, None, p_min=-50)], 100, offers=[{"unit": "P", "mw": 50, "price": 10}]
    )
    assert column(play(case).dispatch, "on", unit="P") == [0]
