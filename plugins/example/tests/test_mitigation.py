from pathlib import Path

import pytest

import gateclose
from gateclose.testing import check_mechanism

SCHEDULE = Path(__file__).parents[1] / "mitigated.toml"
# A asks 90 for energy that costs it 20. B alone can serve period 1, and not period 2.
CASE = {
    "units": [{"unit": "A", "p_max": 100}, {"unit": "B", "p_max": 100}],
    "offers": [{"unit": "A", "mw": 100, "price": 90}, {"unit": "B", "mw": 100, "price": 10}],
    "costs": [{"unit": "A", "mw": 100, "price": 20}],
    "demands": [{"demand": "town", "period": 1, "mw": 80}, {"demand": "town", "period": 2, "mw": 150}],
}


def test_a_pivotal_supplier_is_capped_only_when_it_is_pivotal():
    day = gateclose.run(CASE, SCHEDULE)
    assert list(gateclose.run(CASE).prices.price) == [10, 90]
    assert list(day.prices.price) == pytest.approx([10, 22])
    assert [event["message"] for event in day.events if event["kind"] == "mitigated"] == [
        "A is pivotal, and capped in 1 of the periods"
    ]
    assert day.audit().passed


def test_it_conforms_when_an_owner_marks_up():
    markup = {"bidding": {"strategies": {"G0.0": {"rule": "markup", "markup": 2}}}}
    assert check_mechanism("stage", "mitigation", overrides=markup).played
