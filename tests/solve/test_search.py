import numpy as np
import pytest

import gateclose
from gateclose.solve import attempt, cuts, standing, tree
from gateclose.solve.effort import OutOfTimeError
from support.markets import column, grid, market, near, play, unit


def refusal(case, **overrides):
    with pytest.raises(gateclose.ClearingError) as caught:
        gateclose.run(case, overrides=overrides)
    return str(caught.value)


def test_a_shortage_names_the_period_the_mw_and_the_units():
    message = refusal(market([unit("A", 100, 10), unit("B", 50, 30, initial_h=-1, min_down_h=3)], [90, 120, 140]))
    assert "period 2: 20 MW short" in message
    assert "the most that A can give" in message
    assert "minimum down time or start-up limit that keeps B off" in message
    assert "period 1" not in message
    assert "period 3" not in message


def test_a_shortage_behind_a_line_names_the_line_and_the_bus():
    message = refusal(market([unit("A", 200, 10, bus="1")], 100, "2", **grid(("1", "2", {"limit": 70}))))
    assert "30 MW short at bus 2. Limits at fault: the limit of line 1-2" in message


def test_a_ramp_that_falls_short_is_named():
    slow = unit("A", 200, 10, ramp_up_mw_per_min=0.5, initial_h=4, initial_mw=50, must_run=True)
    assert "20 MW short. Limits at fault: the ramp" in refusal(market([slow], 100))


def test_too_much_must_run_output_is_named():
    message = refusal(market([unit("A", 100, 10, p_min=80, must_run=True)], 50))
    assert "30 MW more than can be absorbed. Limits at fault: the least output of A" in message


def test_a_load_that_fits_no_combination_of_minimum_outputs_is_refused():
    assert "period 1: 20 MW short" in refusal(market([unit("A", 100, 10, p_min=80)], 20))


def test_missing_reserve_is_named_with_its_product():
    case = market([unit("A", 100, 10)], 90, reserve_requirements=[{"product": "spin", "mw": 25}])
    case["reserve_offers"] = [{"unit": "A", "product": "spin", "mw": 50, "price": 1}]
    assert "15 MW short of spin in region system" in refusal(case)


def test_a_unit_whose_own_limits_contradict_is_named():
    case = market([unit("A", 100, 10, must_run=True, p_min=40, startup_mw=30)], 50)
    assert "unit A, period 1: it must run, but its startup_mw is below its p_min" in refusal(case)
    stuck = unit("A", 100, 10, must_run=True, initial_h=1, initial_mw=10, ramp_up_mw_per_min=0.1)
    assert "period 1, A must be on but cannot ramp" in refusal(
        market([stuck], 50, availability=[{"unit": "A", "p_min": 50}])
    )


def test_a_search_with_no_schedule_at_its_time_limit_says_so():
    assert "time limit" in refusal("rts24", **{"clearing.time_limit_s": 1e-9})


def test_a_search_stopped_with_a_schedule_reports_it_with_its_proven_gap(monkeypatch):
    def out_of_time(*_):
        raise OutOfTimeError

    monkeypatch.setattr(attempt, "solve_mip", out_of_time)
    monkeypatch.setattr(tree.Tree, "step", out_of_time)
    run = play("rts24")
    assert run.summary["status"] == "time_limit"
    assert run.summary["gap"] == pytest.approx(1 - run.summary["bound"] / run.summary["objective"])
    assert any("stopped by its time limit" in event["message"] for event in run.events)


def lumpy():
    """Two of the 100 MW units are needed, where the relaxation takes one and a half."""
    return market([unit(name, 100, 10 + rank, p_min=20, startup_cost=1000) for rank, name in enumerate("ABC")], 150)


def test_cuts_and_a_dive_prove_a_lumpy_day_without_the_mip_solver(monkeypatch):
    monkeypatch.delattr(attempt, "solve_mip")
    run = play(lumpy(), clearing={"gap": 1e-6})
    assert column(run.dispatch, "mw") == near(100, 50, 0)
    assert run.summary["bound"] == pytest.approx(2000 + 1000 + 550, abs=0.001)


def test_a_bound_above_a_known_schedule_is_not_believed(monkeypatch, caplog):
    as_row = cuts.RoundingCuts._as_row
    monkeypatch.setattr(
        cuts.RoundingCuts, "_as_row", lambda self, t, weights, least: as_row(self, t, weights, least + 0.5)
    )
    monkeypatch.setattr(standing, "split", lambda *_: np.array([[True], [True], [False]]))
    assert play(lumpy()).summary["bound"] == pytest.approx(3550)
    assert "a bound lies above a known schedule" in caplog.text


def test_cuts_that_leave_no_schedule_are_not_believed(monkeypatch):
    as_row = cuts.RoundingCuts._as_row
    monkeypatch.setattr(
        cuts.RoundingCuts, "_as_row", lambda self, t, weights, least: as_row(self, t, weights, least + 50)
    )
    assert play(lumpy()).summary["objective"] == 3550


@pytest.mark.parametrize(("p_max", "extra_mw"), [(400, 0.0002), (99_999, 0.05), (1e9, 0.5)])
def test_a_sliver_from_a_large_unit_still_starts_it(p_max, extra_mw):
    run = play(market([unit("A", p_max, 50, startup_cost=1000), unit("B", 100, 30)], 100 + extra_mw))
    assert column(run.dispatch, "mw") == near(extra_mw, 100)
    assert run.summary["status"] == "optimal"


def test_a_ramp_is_blamed_in_the_period_that_it_fails():
    slow = unit("A", 100, 10, ramp_up_mw_per_min=0.1, initial_h=4, initial_mw=10)
    assert "period 2: 74 MW short. Limits at fault: the ramp" in refusal(market([slow], [10, 90]))


def test_a_rejected_offer_is_blamed_as_such():
    case = market([unit("A", 100, 10), unit("B", 100, 30)], 150)
    assert "nothing offered or available from B" in refusal(case, **{"bidding.price_cap": 20})


@pytest.mark.parametrize("price_end", [None, 51])
def test_twins_that_pool_their_room_for_reserve_are_taken_apart(price_end):
    """The twin that starts in period 2 has no room. C, for 150, is cheaper than B's reserve and that twin together."""
    twins = [unit(name, 100, 10, p_min=20, startup_mw=20, no_load_cost=100, startup_cost=10) for name in ("A1", "A2")]
    others = [unit("B", 100, 50, must_run=True, price_end=price_end), unit("C", 30, 60, no_load_cost=150)]
    case = market([*twins, *others], [20, 60], products=[{"product": "ramp", "direction": "up"}])
    case["reserve_requirements"] = [{"product": "ramp", "mw": 20, "period": 2}]
    case["reserve_offers"] = [
        {"unit": name, "product": "ramp", "mw": 10, "price": 40 * (name == "B")} for name in ("A1", "A2", "B", "C")
    ]
    summary = play(case).summary
    assert (summary["status"], summary["objective"]) == ("optimal", 80 * 10 + 2 * 100 + 10 + 150)


@pytest.mark.parametrize("method", ["auto", "highs"])
@pytest.mark.parametrize(("no_load_cost", "objective"), [(1500, 1000 + 10 * (20 - 25) + 1500), (5000, 1000 + 20 * 90)])
def test_a_margin_asks_the_same_of_a_commitment_once_it_is_fixed(method, no_load_cost, objective):
    """A merit order serves the mill, so the margin is 110 + 30 MW. A alone is 20 short of that."""
    case = market([unit("A", 100, 10), unit("B", 100, 20, no_load_cost=no_load_cost)], 100)
    case["units"][0]["p_max"] = 120
    case["demands"].append({"demand": "mill", "mw": 10, "price": 25})
    case["reserve_requirements"] = [{"product": "spin", "mw": 30}]
    case["reserve_offers"] = [{"unit": name, "product": "spin", "mw": 100, "price": 1} for name in "AB"]
    summary = play(case, "sequential-reserves", clearing={"method": method, "reserve_shortage_price.spin": 90}).summary
    assert (summary["bound"], summary["objective"]) == pytest.approx((objective, objective), abs=0.01)
