import pytest

import gateclose
from gateclose.testing._days import random_day
from support.hull import HullDay
from support.markets import column, market, near, paid, play, triangle, unit


def hull(case, **pricing):
    run = play(case, "convex-hull", pricing={"gap": 0} | pricing)
    return run, next(event["data"] for event in run.events if event["kind"] == "pricing_gap")


@pytest.mark.parametrize("rule", ["relaxed", "convex_hull"])
def test_a_start_up_cost_reaches_the_price(rule):
    """B's mean cost at full output is 30 + 200 / 100. At 32, A would rather run in full, and B not at all."""
    case = market([unit("A", 100, 10), unit("B", 100, 30, p_min=50, startup_cost=200)], 120)
    run = play(case, "convex-hull", pricing={"rule": rule})
    assert column(run.prices, "price") == near(32)
    assert [paid(run, party=name, charge="uplift") for name in "AB"] == [30 * 22, 200 - 50 * 2]


@pytest.mark.parametrize("rule", ["relaxed", "convex_hull"])
def test_with_no_commitment_to_make_the_prices_are_the_marginal_ones(rule):
    run = play(triangle(), "convex-hull", pricing={"rule": rule})
    assert (column(run.prices, "price"), run.summary["uplift"]) == (near(10, 30, 50), 0)


# Seeds 41 and 215 have identical units with start-up or shut-down limits and reserves.
@pytest.mark.parametrize("seed", [*range(8), 9, 10, 11, 13, 14, 15, 41, 215])
def test_hull_prices_maximise_the_dual_function_of_every_schedule_written_out(seed):
    case = random_day(seed, units=3, periods=3 + seed % 2, copies=1 + seed % 3 // 2)
    greatest = HullDay(case).least_cost()
    run, proof = hull(case)
    prices = {(row.bus, row.period - 1): row.price for row in run.prices.itertuples()}
    assert [proof["dual_value"], HullDay(case, prices).least_cost()] == near(greatest, greatest, within=0.01)


def test_where_ramps_bind_the_relaxation_leaves_more_lost_opportunity_than_the_hull():
    case = random_day(27, units=3, periods=4, network=False, reserves=False, storage=False)
    case["demands"] = [row for row in case["demands"] if "price" not in row]
    least = play(case).summary["objective"] - HullDay(case).least_cost()
    assert hull(case)[0].summary["uplift"] == pytest.approx(least, abs=0.03)
    assert play(case, "convex-hull", pricing={"rule": "relaxed"}).summary["uplift"] > least + 1


def test_a_sloped_offer_is_priced_where_its_mean_cost_is_least():
    """The mean cost 200 / p + 10 + p / 8 is least at 40 MW, where it is 20. The load is less than that."""
    run, proof = hull(market([unit("A", 100, 10, price_end=35, no_load_cost=200)], 30))
    assert (column(run.prices, "price"), proof["dual_value"]) == (near(20, within=1e-3), pytest.approx(600, abs=0.01))


def test_a_time_limit_gives_prices_with_a_bound_that_holds():
    case = random_day(41, units=3, periods=4, copies=2)
    _, proof = hull(case, time_limit_s=1e-9)
    assert proof["dual_value"] <= HullDay(case).least_cost() + 1e-4
    assert proof["gap"] is None


def test_a_clearing_with_losses_is_refused():
    case = triangle()
    case["lines"][0]["r"] = 0.01
    with pytest.raises(gateclose.InputError, match="convex_hull prices need a lossless clearing"):
        play(case, "convex-hull", clearing={"losses": "marginal"})
