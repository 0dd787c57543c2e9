"""Settlement as bid, start-ups paid in full, and lost opportunity."""

import pytest

import gateclose
from gateclose.testing._days import random_day, random_lossy_day
from support.markets import market, paid, play, said, unit


def lumpy():
    """B must start and run at 50 MW, so A backs down to 70 and sets the price at 10."""
    return market([unit("A", 100, 10), unit("B", 100, 30, p_min=50, startup_cost=200, no_load_cost=40)], 120)


def test_pay_as_bid_pays_each_offer_and_leaves_nothing_to_make_whole():
    run = play(lumpy(), settlement={"rule": "pay_as_bid"})
    assert [paid(run, party=name) for name in ("A", "B", "load")] == [700, 1500 + 240, -2440]
    assert run.summary["uplift"] == 0


def test_startup_pays_fixed_costs_only_and_says_who_is_left_short():
    run = play(lumpy(), uplift={"rule": "startup"})
    assert [paid(run, party=name, charge="uplift") for name in ("A", "B", "load")] == [0, 240, -240]
    assert said(run, "notice") == ["units left with less than they asked: 1, by 1,000.00 in all; most of all B"]


def test_startup_does_not_pay_again_what_was_paid_as_bid():
    run = play(lumpy(), settlement={"rule": "pay_as_bid"}, uplift={"rule": "startup"})
    assert (run.summary["uplift"], said(run, "notice")) == (0, [])


def test_lost_opportunity_pays_a_unit_that_was_left_off():
    """At 30, C would make 100 x (30 - 20) - 300, but its 100 MW do not fit the load."""
    units = [unit("B", 100, 30), unit("C", 100, 20, p_min=100, startup_cost=300)]
    run = play(market(units, 60), uplift={"rule": "lost_opportunity"})
    assert [paid(run, party=name, charge="uplift") for name in ("B", "C", "load")] == [0, 700, -700]


def test_lost_opportunity_counts_reserve_that_was_not_awarded():
    """C is left off, as its minimum is above the load."""
    offers = [{"unit": name, "product": "spin", "mw": 20, "price": price} for name, price in (("B", 6), ("C", 0))]
    units = [unit("B", 100, 30), unit("C", 70, 20, p_min=50, startup_cost=100)]
    case = market(units, 40, reserve_offers=offers, reserve_requirements=[{"product": "spin", "mw": 10}])
    # Energy earns 10 a MW and reserve 6, so it would rather sell all 70 MW as energy.
    assert paid(play(case, uplift={"rule": "lost_opportunity"}), party="C") == 70 * 10 - 100
    case["reserve_offers"][0]["price"] = 15
    assert paid(play(case, uplift={"rule": "lost_opportunity"}), party="C") == 50 * 10 + 20 * 15 - 100


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5])
def test_as_bid_consumers_pay_the_bid_cost(seed):
    summary = play(random_day(seed, storage=False), settlement={"rule": "pay_as_bid"}).summary
    assert (summary["consumer_payment"], summary["uplift"]) == (pytest.approx(summary["bid_cost"], abs=0.03), 0)


@pytest.mark.parametrize("rule", ["settlement.pay_as_bid", "uplift.startup", "uplift.lost_opportunity"])
@pytest.mark.parametrize(("seed", "schedule"), [(1, "pool"), (2, "zonal"), (4, "sequential-reserves"), (5, "ac-opf")])
def test_each_method_is_recomputed_by_the_audit_after_any_design(seed, schedule, rule):
    stage, name = rule.split(".")
    report = gateclose.run(random_lossy_day(seed), schedule, overrides={f"{stage}.rule": name}).audit()
    assert (report.faults, report.unverified) == ((), ())
