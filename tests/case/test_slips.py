"""Slips that leave a case valid, columns that must not be dropped, and repeated mistakes."""

import pytest

import gateclose
from gateclose.case.doubts import doubts
from support.markets import market, triangle, unit

FLEET = [unit("wind", 100, 0), unit("gas", 300, 50)]


def wind(*limits):
    return [{"unit": "wind", "period": t, "p_max": mw} for t, mw in enumerate(limits, 1) if mw is not None]


def blocks(*pairs):
    return market([unit("A", 150, None)], 5, offers=[{"unit": "A", "mw": mw, "price": price} for mw, price in pairs])


def town(*loads, **columns):
    return [{"demand": "town", "period": t, "mw": mw, **columns} for t, mw in enumerate(loads, 1) if mw is not None]


SPIN = [{"unit": "gas", "product": "spin", "mw": 20, "price": 3}]
LEGS = [{"right": "r", "owner": "o", "bus": bus, "mw": mw} for bus, mw in (("1", -5), ("3", 5))]
TERM = {"interface": "north", "line": "1-3", "coefficient": 1}


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        (market(FLEET, [5, 5, 5], demands=town(1, 2, 3) * 2), "demands of town: 3 rows repeat earlier ones"),
        (market(FLEET, [5, 5], demands=town(1, 2, price=90) * 2), "demands of town: 2 rows repeat"),
        (blocks((150, 20), (150, 20)), "offers of A: 1 row repeats"),
        (market(FLEET, 5, reserve_offers=SPIN * 2), "reserve_offers of gas: 1 row repeats"),
        (triangle(rights=LEGS * 2), "rights of r: 2 rows repeat"),
        (triangle(interfaces=[{"interface": "north", "limit": 9}], interface_terms=[TERM] * 2), "terms of north"),
        (market(FLEET, [5] * 3, availability=wind(30, 20)), "availability of wind (period 3): the series has no row"),
        (market(FLEET, [5] * 4, demands=town(1, None, 3, 4)), "demands of town (period 2)"),
        (market(FLEET, [5] * 9, availability=wind(None, None, 10, 40, 60, 20)), "wind (period 1, 2, 7 and 2 more)"),
        (market(FLEET, [5] * 2, availability=wind(30_000, 20_000)), "availability of wind: it is far above"),
        (market(FLEET, [5] * 3, availability=wind(0.3, 1, 0)), "is it a fraction of p_max?"),
        (blocks((50, 10), (100, 20), (150, 30)), "offers of A: each mw is above the last"),
    ],
)
def test_a_slip_is_warned_of_once(case, warning):
    (found,) = doubts(gateclose.load_case(case))
    assert warning in found


@pytest.mark.parametrize(
    "case",
    [
        blocks((75, 20), (75, 20)),
        blocks((50, 20), (50, 20), (20, 30)),
        blocks((25, 10), (50, 20), (75, 30)),
        market(FLEET, 5, demands=town(10, price=90) * 2),
        market(FLEET, [5] * 3, availability=wind(None, 40)),
        market(FLEET, [5] * 3, availability=wind(0, 0)),
        market(FLEET, [5] * 3, availability=[{"unit": "wind", "p_max": 105}, *wind(30, 20)]),
        market(FLEET, [5] * 8, demands=town(None, None, 4, 5, 6)),
    ],
)
def test_what_may_well_be_meant_raises_no_doubt(case):
    assert doubts(gateclose.load_case(case)) == []


@pytest.mark.parametrize(
    ("table", "row", "column"),
    [
        ("demands", {"demand": "town", "mw": 5, "hour": 2}, "hour"),
        ("demands", {"demand": "town", "mw": 5, "Hour Ending": "HE02", "submitted_at": "D-1 09:00"}, "Hour Ending"),
        ("demands", {"demand": "town", "mw": 5, "profile": [1, 2, 3]}, "profile"),
        ("offers", {"unit": "gas", "mw": 0, "price": 50, "timestamp": "2026-03-14T01:00"}, "timestamp"),
        ("availability", {"unit": "wind", "1": 30, "2": 20}, "1"),
        ("units", {"unit": "sun", "p_max": 9, "available": [0, 9, 4]}, "available"),
    ],
)
def test_time_or_a_series_in_json_is_never_just_left_unused(table, row, column):
    case = market(FLEET, [5, 5, 5])
    with pytest.raises(gateclose.InputError, match=r"looks? like") as caught:
        gateclose.load_case(case | {table: [*case.get(table, []), row]})
    assert [(problem.table, problem.column) for problem in caught.value.problems] == [(table, column)]


def test_a_timestamp_beside_a_period_is_only_reported():
    case = gateclose.load_case(market(FLEET, 5, demands=town(7, timestamp="2026-03-14T00:00")))
    assert case.notes == ("demands: the column 'timestamp' is unknown and is not used",)


def test_a_repeated_mistake_is_one_line_and_every_problem_is_kept():
    offers = [{"unit": "gaz", "mw": f"{n} MW", "price": 60} for n in range(500)]
    with pytest.raises(gateclose.InputError) as caught:
        gateclose.load_case(market(FLEET, 5, offers=[*offers, {"unit": "oil", "mw": 1, "price": 60}]))
    _, unreadable, unknown, other = str(caught.value).splitlines()
    assert len(caught.value.problems) == 500 + 500 + 1
    assert "row 3, column mw: should be a number, not '0 MW' (500 like this, in rows 3, 4," in unreadable
    assert ("no unit 'gaz'" in unknown, "500 like this" in unknown, "no unit 'oil'" in other) == (True, True, True)
