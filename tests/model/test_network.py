import math

import pytest

import gateclose
from gateclose.grid import dc
from support.markets import column, grid, market, near, paid, play, triangle, unit


@pytest.fixture(params=[math.inf, 0], ids=["dense", "sparse"])
def either_solver(request, monkeypatch):
    monkeypatch.setattr(dc, "_FEW_BUSES", request.param)


def test_congestion_splits_the_prices():
    run = play(triangle(settings={"reference_bus": "2"}))
    assert column(run.dispatch, "mw") == near(90, 60)
    assert column(run.prices, "price") == near(10, 30, 2 * 30 - 10)
    assert column(run.prices, "energy") + column(run.prices, "congestion") == near(30, 30, 30, -20, 0, 20)
    assert column(run.flows, "shadow_price") == near(0, 60, 0)
    assert run.summary["surplus"] == 60 * 80


@pytest.mark.parametrize(
    ("second", "settings", "first_mw"),
    [
        ({"x": 0.3}, {}, 75),
        ({"tap": 1.5}, {}, 60),
        ({"x": -0.3}, {}, 150),
        ({"shift_deg": 3}, {}, 50 + 500 * math.radians(3)),
        ({"r": 0.1, "tap": 1.5}, {"dc_susceptance": "series"}, 200 / 3),
        ({"in_service": False}, {}, 100),
    ],
)
@pytest.mark.usefixtures("either_solver")
def test_parallel_lines_share_by_susceptance(second, settings, first_mw):
    network = grid(("1", "2", {}), ("1", "2", {"line": "second", **second}))
    run = play(market([unit("A", 200, 10, bus="1")], 100, "2", settings=settings, **network))
    assert column(run.flows, "mw", line="1-2") == near(first_mw)


@pytest.mark.usefixtures("either_solver")
def test_reactances_that_cancel_are_refused():
    network = grid(("1", "2", {}), ("1", "2", {"line": "second", "x": -0.1}))
    with pytest.raises(gateclose.InputError, match="reactances cancel"):
        play(market([unit("A", 200, 10, bus="1")], 100, "2", **network))


def test_islands_balance_apart_but_for_a_link():
    link = {"link": "dc", "from_bus": "3", "to_bus": "2", "limit": 40}
    network = grid(("1", "2", {}), ("3", "4", {}))
    run = play(market([unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="4")], 100, "3", links=[link], **network))
    assert column(run.prices, "price") == column(run.prices, "energy") == near(10, 10, 30, 30)
    assert column(run.flows, "mw", line="dc") + column(run.flows, "shadow_price", line="dc") == near(-40, 20)


def test_a_shunt_is_a_load_paid_from_the_surplus():
    case = market([unit("A", 200, 10, bus="1")], 100, "2", **grid(("1", "2", {})))
    case["buses"][1]["shunt_mw"] = 5
    run = play(case)
    assert column(run.flows, "mw") == near(105)
    assert (run.summary["surplus"], paid(run, party="load")) == (-50, -1050)


def test_an_interface_limits_flows_and_outputs_together():
    terms = [
        {"interface": "out", "line": "1-3", "coefficient": 1},
        {"interface": "out", "unit": "A", "coefficient": 1 / 3},
    ]
    run = play(triangle(limit=None, interfaces=[{"interface": "out", "limit": 110}], interface_terms=terms))
    # 50 + A / 3 + A / 3 = 110, and one more MW of limit swaps 1.5 MW of B for A.
    assert column(run.dispatch, "mw") + column(run.flows, "shadow_price", line="out") == near(90, 60, 30)
