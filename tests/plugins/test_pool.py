import math

import pytest

import gateclose
from gateclose.testing._days import random_day
from support.markets import column, grid, market, near, paid, play, said, triangle, unit


def test_the_price_is_the_dearest_accepted_offer_even_at_a_minimum():
    run = play(market([unit("A", 100, 20), unit("B", 100, 30, p_min=60)], 130), "pool")
    assert column(run.dispatch, "mw") + column(run.prices, "price") == near(70, 60, 30)


def test_a_demand_bid_never_sets_the_price():
    run = play(market([unit("A", 100, 10)], 70, demands=[{"demand": "mill", "mw": 50, "price": 35}]), "pool")
    assert column(run.prices, "price") == near(10)


def test_redispatch_is_paid_at_the_adjustment_bids():
    bids = [{"unit": "A", "up_price": 12, "down_price": 8}, {"unit": "B", "up_price": 33, "down_price": 25}]
    run = play(triangle(redispatch_offers=bids), "pool")
    assert column(run.adjustments, "mw", event="redispatch") == near(-60, 60)
    assert [paid(run, party=party) for party in ("A", "B", "load")] == [1500 - 480, 1980, -3000]
    assert said(run, "line_overloaded") == ["line 1-3 is overloaded in period 1: up to 100.00 MW against 80"]


def test_without_adjustment_bids_the_energy_offers_serve():
    run = play(triangle(), "pool")
    assert [paid(run, party=party, charge="redispatch") for party in ("A", "B", "load")] == [-600, 1800, -1200]


def test_a_unit_starts_as_bid_when_running_ones_cannot_relieve_the_line():
    case = triangle()
    case["units"][1] |= {"p_min": 70, "startup_cost": 500, "no_load_cost": 40}
    run = play(case, "pool")
    assert column(run.adjustments, "started", unit="B") == [1]
    assert (paid(run, party="B", charge="redispatch"), run.summary["uplift"]) == (70 * 30 + 540, 0)
    assert "B also runs in period 1, paid as bid" in said(run, "unit_started")[0]


def test_congestion_that_no_bid_can_relieve_is_refused():
    bids = [
        {"unit": "A", "up_price": 12, "down_price": 8},
        {"unit": "B", "up_price": 33, "down_price": 25, "up_mw": 30},
    ]
    with pytest.raises(gateclose.ClearingError, match=r"(?s)redispatch: .*period 1: .*the limit of line 1-3"):
        gateclose.run(triangle(redispatch_offers=bids), "pool")


def lossy(units, load=100):
    """Both ends hold 1 p.u., so the flow follows from the angle alone."""
    return market([*units, unit("condenser", 0, None, bus="2")], load, "2", **grid(("1", "2", {"r": 0.05})))


def line_loss_mw(received_mw):
    conductance, susceptance = 0.05 / 0.0125, 0.1 / 0.0125
    size, lead = math.hypot(conductance, susceptance), math.atan2(conductance, susceptance)
    angle = math.asin((received_mw / 100 + conductance) / size) - lead
    return 200 * conductance * (1 - math.cos(angle))


@pytest.mark.parametrize("share", [0.5, 0, 1])
def test_losses_are_paid_at_the_dearest_block_used_and_shared(share):
    run = play(
        lossy([unit("A", 102, 10, bus="1"), unit("B", 50, 30, bus="1")]), "pool", losses={"generator_share": share}
    )
    loss = line_loss_mw(100)
    assert column(run.adjustments, "mw", event="losses") == near(2, loss - 2, within=1e-5)
    assert run.summary["losses_mwh"] == pytest.approx(loss, abs=1e-5)
    amounts = [paid(run, party=party, charge="losses") for party in ("A", "B", "load")]
    assert amounts == near(60 - 30 * loss * share, 30 * (loss - 2), -30 * loss * (1 - share), within=0.011)


@pytest.mark.parametrize(("margin", "started_late"), [(0.1, False), (0, True)])
def test_the_auction_keeps_a_margin_or_else_a_unit_starts_for_the_losses(margin, started_late):
    case = lossy([unit("A", 102, 10, bus="1"), unit("B", 50, 30, bus="1", p_min=20, startup_cost=100)])
    run = play(case, "pool", clearing={"loss_margin": margin})
    assert column(run.dispatch, "mw", unit=["A", "B"]) == near(80 + line_loss_mw(100), 20, within=1e-5)
    assert bool(said(run, "unit_started")) == started_late


def test_an_overload_that_losses_bring_back_is_a_note():
    case = triangle()
    for line in case["lines"]:
        line["r"] = 0.02
    assert [note.record for note in play(case, "pool").audit().notes] == ["flows.csv, line 1-3, period 1"]


def test_a_power_flow_with_no_solution_names_the_period():
    case = market([unit("A", 2000, 10, bus="1")], [100, 900], "2", **grid(("1", "2", {"r": 0.05})))
    with pytest.raises(gateclose.ClearingError, match="does not converge in period 2"):
        gateclose.run(case, "pool")


@pytest.mark.parametrize("seed", [1, 3, 4, 8, 13, 18, 19, 21])
def test_random_lossy_days_pass_their_audit_and_leave_the_operator_nothing(seed):
    case = random_day(seed, units=4, periods=4)
    case["lines"] = [line | {"r": 0.01} for line in case["lines"]]
    run = play(case, "pool")
    assert run.summary["losses_mwh"] > 0
    assert paid(run, role="operator") == 0


def test_priced_demand_leaves_room_for_the_losses():
    case = lossy([unit("A", 110, 10, bus="1")], load=50)
    case["demands"].append({"demand": "mill", "bus": "2", "mw": 80, "price": 40})
    assert column(play(case, "pool", clearing={"loss_margin": 0.1}).served, "mw") == near(50, 50)


def test_a_unit_that_is_off_is_no_margin():
    case = lossy([unit("A", 102, 10, bus="1"), unit("B", 50, 30, bus="1", p_min=20, quick_start=True)])
    case["reserve_offers"] = [{"unit": "B", "product": "non_spin", "mw": 50, "price": 0}]
    case["reserve_requirements"] = [{"product": "non_spin", "mw": 1}]
    assert said(play(case, "pool", clearing={"loss_margin": 0.1}), "unit_started") == []


def test_with_a_shortage_price_demand_behind_a_line_is_shed_and_not_billed():
    case = market([unit("A", 100, 10, bus="1")], 70, "2", **grid(("1", "2", {"limit": 50})))
    run = play(case, "pool", clearing={"shortage_price": 500})
    assert (run.summary["shortage_mwh"], paid(run, party="load"), paid(run, party="A")) == (20, -500, 500)


def test_a_day_that_is_short_sheds_enough_for_its_losses_too():
    run = play(lossy([unit("A", 100, 10, bus="1")], load=120), "pool", clearing={"shortage_price": 500})
    (served,) = column(run.served, "mw")
    assert served + line_loss_mw(served) == pytest.approx(100, abs=1e-5)
