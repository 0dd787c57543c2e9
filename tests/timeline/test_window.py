import pytest

import gateclose
from support.markets import column, market, near, paid, play, said, unit


def revised(*revisions, settings=None, **bidding):
    """B sets the price, at 30 unless a revision stands."""
    offers = [{"unit": "B", "mw": 100, "price": price, "submitted_at": time} for time, price in revisions]
    case = market(
        [unit("A", 100, 20), unit("B", 100, 30), unit("C", 100, 70)], 150, offers=offers, settings=settings or {}
    )
    return play(case, bidding=bidding)


def test_the_last_valid_submission_stands_whatever_the_row_order():
    run = revised(("D-1 10:00", 36), ("D-1 08:00", 35))
    assert column(run.prices, "price") == near(36)
    assert [event["time"] for event in run.events if event["kind"] == "bid_accepted"][-2:] == ["D-1 08:00", "D-1 10:00"]


@pytest.mark.parametrize(
    ("revisions", "reason"),
    [
        ([("D-1 10:00:01", 25)], "it is late: the gate closed at D-1 10:00"),
        ([("D-2 23:59", 25)], "it is early"),
        ([("D-1 09:00", 5000)], "its price 5000 is above the cap, 1000"),
        ([("D-1 09:00", -60)], "its price -60 is below the floor, -50"),
        ([("D-1 09:00", 40), ("D-1 09:00", 25)], "the price falls from 40 to 25"),
    ],
)
def test_a_rejected_submission_changes_nothing(revisions, reason):
    run = revised(*revisions, price_cap=1000, price_floor=-50)
    assert column(run.prices, "price") == near(30)
    (message,) = said(run, "bid_rejected")
    assert reason in message


def test_a_standing_bid_over_the_cap_leaves_its_unit_out():
    run = play(
        market([unit("A", 100, 20), unit("B", 100, 900)], 150),
        bidding={"price_cap": 500},
        clearing={"shortage_price": 2000},
    )
    assert run.summary["shortage_mwh"] == 50


@pytest.mark.parametrize(
    ("time", "price"), [("2026-07-01T08:00Z", 35), ("2026-07-01T08:01Z", 30), ("2026-07-01T10:00", 35)]
)
def test_iso_times_are_read_on_the_markets_clock(time, price):
    run = revised((time, 35), settings={"date": "2026-07-02", "timezone": "Europe/Madrid", "periods": 1})
    assert column(run.prices, "price") == near(price)


def test_a_demand_revision_replaces_all_its_rows():
    run = play(
        market([unit("A", 100, 20)], [10, 20], demands=[{"demand": "load", "mw": 70, "submitted_at": "D-1 09:00"}])
    )
    assert column(run.served, "mw") == near(70, 70)


@pytest.mark.parametrize(
    ("table", "row", "reason"),
    [
        ("offers", {"unit": "A", "mw": "lots", "price": 1}, "its offers column mw: should be a number"),
        ("offers", {"unit": "A", "mw": 10}, "its offers column price: is required"),
        ("reserve_offers", {"unit": "A", "product": "spinn", "mw": 10, "price": 1}, "no product 'spinn'"),
        ("demands", {"demand": "load", "mw": 10, "owner": "Z"}, "already has owner 'load'"),
    ],
)
def test_a_revision_that_cannot_be_read_is_rejected_and_kept_for_a_rerun(table, row, reason):
    case = market([unit("A", 100, 20)], 50)
    case[table] = [row | {"submitted_at": "D-1 09:00"}, *case.get(table, [])]
    for given in (case, gateclose.load_case(case).to_dict()):
        run = play(given)
        assert reason in said(run, "bid_rejected")[0]
        assert paid(run, party="load") == -1000


def test_a_day_lengthened_by_a_timed_bid_says_so():
    late = {"unit": "A", "period": 3, "mw": 10, "price": 1, "submitted_at": "D-1 11:00"}
    notes = gateclose.load_case(market([unit("A", 100, 20)], 50, offers=[late])).notes
    assert "3 periods because a timed bid" in notes[0]
    assert notes[1] == "demands: no row is for period 2, 3, of the day's 3"
