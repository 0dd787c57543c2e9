import pytest

import gateclose
from support.markets import column, grid, market, near, play, said, unit

SECURE = {"contingencies": "n-1"}


def ring_and_spur(load=120, dear_mw=200):
    """With 1-3 lost, all of A's output goes round by bus 2."""
    ring = {"limit": 100, "emergency_limit": 130}
    network = grid(
        ("1", "2", ring | {"emergency_limit": 110}), ("1", "3", ring), ("2", "3", ring), ("3", "4", {"limit": 60})
    )
    return market([unit("A", 200, 10, bus="1"), unit("C", dear_mw, 50, bus="3")], load, "3", **network)


def test_a_binding_outage_reaches_the_prices_and_is_reported():
    run = play(ring_and_spur(), clearing=SECURE)
    assert column(run.dispatch, "mw") + column(run.prices, "price") == near(110, 10, 10, 50, 50, 50)
    assert run.table("outages").values.tolist() == [[1, "1-3", "1-2", 110, 110, 40]]
    assert "line 1-2 binds once 1-3 is lost" in said(run, "outage_binds")[0]
    assert run.summary["surplus"] == 110 * 40


def test_an_outage_that_would_split_the_grid_is_skipped_and_named():
    assert said(play(ring_and_spur(), clearing=SECURE), "left_out") == [
        "these outages would split the grid, and are skipped: 3-4"
    ]


def test_the_emergency_limit_defaults_to_the_limit():
    network = grid(("1", "2", {"limit": 70}), ("1", "2", {"line": "second", "limit": 90}))
    run = play(market([unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2")], 100, "2", **network), clearing=SECURE)
    assert column(run.dispatch, "mw") == near(70, 30)


def test_a_day_that_cannot_be_secured_names_the_line_and_the_outage():
    with pytest.raises(gateclose.ClearingError, match=r"6 MW short .* emergency limit of line 1-2 once 1-3 is lost"):
        play(ring_and_spur(dear_mw=4), clearing=SECURE)


def test_security_with_no_network_is_refused():
    with pytest.raises(gateclose.InputError, match='needs network = "dc"'):
        play(ring_and_spur(), "pool", clearing=SECURE)
