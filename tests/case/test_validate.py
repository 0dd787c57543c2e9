import pytest

import gateclose
from support.markets import market, triangle, unit


def problems(case):
    with pytest.raises(gateclose.InputError) as caught:
        gateclose.load_case(case)
    return caught.value.problems


def test_every_problem_is_listed_at_once_with_its_place():
    case = triangle()
    case["lines"][2]["x"] = 0
    case["units"][0]["p_max"] = "lots"
    case["units"][1]["bus"] = "nine"
    del case["offers"][1]["price"]
    places = [(problem.table, problem.row, problem.column) for problem in problems(case)]
    assert places == [("lines", 3, "x"), ("units", 1, "p_max"), ("units", 2, "bus"), ("offers", 2, "price")]


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("units", {"unit": "A", "p_max": 5, "bus": "1"}, "already given in row 1"),
        ("units", {"unit": "C", "p_max": 5, "p_min": 6, "bus": "1"}, "6 is above p_max, 5"),
        ("units", {"unit": "C", "p_max": 5}, "is required when the case has several buses"),
        ("units", {"unit": "C", "p_max": float("nan"), "bus": "1"}, "finite"),
        ("units", {"unit": "C", "p_max": 5, "bus": "1", "pmin": 1}, "did you mean 'p_min'"),
        ("units", {"unit": "C", "p_max": 5, "bus": "1", "owner": "operator:me"}, "the operator's accounts"),
        ("units", {"unit": "C", "p_max": 5, "bus": "1", "initial_mw": 3}, "is off before period 1"),
        ("units", {"unit": "C", "p_max": 5, "bus": "1", "tie_line": "2-3"}, "not an end of '2-3'"),
        ("offers", {"unit": "A", "mw": 5, "price": 1}, "the price falls from 10 to 1"),
        ("offers", {"unit": "A", "mw": -5, "price": 11}, "cannot be -5 MW wide"),
        ("offers", {"unit": "A", "mw": 5, "price": 11, "submitted_at": "soon"}, "is not a time"),
        ("availability", {"unit": "A", "period": 2}, "past the day's last"),
        (
            "storage",
            {"storage": "A", "bus": "1", "charge_mw": 1, "discharge_mw": 1, "energy_mwh": 1},
            "also a name in units",
        ),
        ("reserve_requirements", {"product": "spinn", "mw": 1}, "did you mean 'spin'"),
        ("rights", {"right": "r", "owner": "o", "bus": "1", "mw": 5}, "sum to 5 MW"),
    ],
)
def test_a_faulty_row_says_what_to_do(table, row, message):
    case = triangle(settings={"periods": 1})
    case[table] = [*case.get(table, []), row]
    (problem,) = problems(case)
    assert (problem.table, problem.row) == (table, len(case[table]))
    assert message in problem.message


def test_names_are_text():
    case = market(
        [unit(1, 10, 5, bus=101), unit("NA", 10, 5, bus="007")], 5, 101.0, buses=[{"bus": "101"}, {"bus": "007"}]
    )
    assert [(row.unit, row.bus) for row in gateclose.load_case(case).units] == [("1", "101"), ("NA", "007")]


def test_an_accent_is_the_same_however_it_is_stored():
    case = market([unit("M\u00fcller", 10, None)], 5, offers=[{"unit": "Mu\u0308ller", "mw": 10, "price": 5}])
    assert gateclose.load_case(case).offers[0].unit == "M\u00fcller"


def test_an_unknown_column_is_reported_and_not_used():
    assert "'colour' is unknown" in gateclose.load_case(market([unit("A", 10, 5, colour="red")], 5)).notes[0]


def test_a_case_survives_its_own_container():
    case = gateclose.load_case("rts24")
    assert gateclose.load_case(case.to_dict()) == case


def test_a_later_format_and_another_date_are_refused():
    assert "format 3" in problems(triangle(format=3))[0].message
    with pytest.raises(gateclose.InputError, match="is for 2026-01-01"):
        gateclose.load_case(triangle(settings={"date": "2026-01-01"}), date="2026-01-02")
