import pytest

import gateclose
from gateclose.case.doubts import doubts
from support.markets import market, triangle, unit


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        (market([unit("A", 100, 10, p_min=40, startup_mw=30)], 50), "unit A: startup_mw is below p_min"),
        (market([unit("A", 100, 10), unit("B", 9, None)], 50), "unit B: it has no offer"),
        (market([unit("A", 100, 10, p_min=9, ramp_up_mw_per_min=120)], 50), "is that MW an hour?"),
        (market([unit("A", 100, 10)], [50, 150, 160]), "period 2, 3: fixed demand is above all capacity"),
        (market([unit("A", 9, 10, owner="Acme"), unit("B", 9, 10, owner="ACME")], 5), "owner ACME and Acme"),
        (triangle(limit=0), "line 1-3: a limit of 0"),
        (triangle(reserve_requirements=[{"product": "spin", "mw": 5}]), "product spin: it is required"),
    ],
)
def test_a_likely_mistake_is_warned_of(case, warning):
    (found,) = doubts(gateclose.load_case(case))
    assert warning in found


def test_the_embedded_day_raises_no_doubt():
    assert doubts(gateclose.load_case("rts24")) == []
