import pytest

import gateclose
from gateclose.testing._days import random_zonal_day
from support.markets import column, grid, market, near, paid, play, said, triangle, unit


def zoned(case, zones):
    return case | {"buses": [bus | {"zone": zone} for bus, zone in zip(case["buses"], zones, strict=True)]}


def move(up_price, down_price, **who_and_limits):
    return {"up_price": up_price, "down_price": down_price, **who_and_limits}


def pocket(*more_units, load=100, **tables):
    """A is cheap, and its line to the load carries 60 MW."""
    units = [unit("A", 200, 10, bus="1"), *more_units]
    return market(units, load, "2", **grid(("1", "2", {"limit": 60})), **tables)


def test_zones_trade_up_to_the_sum_of_their_lines_and_links():
    lines = grid(("1", "2", {"limit": 30}), ("1", "3", {"limit": 50}), ("2", "3", {}))
    units = [unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="3")]
    link = [{"link": "dc", "from_bus": "3", "to_bus": "1", "limit": 15}]
    case = zoned(market(units, 150, "3", **lines, links=link), "wee")
    run = play(case, "zonal", clearing={"transfer_share": 0.5})
    assert column(run.prices, "price") == near(10, 30, 30)
    assert run.table("transfers").values.tolist() == [[1, "e", "w", -55, 55, 20]]
    assert paid(run, party="operator:surplus", charge="energy") == 55 * 20


def test_redispatch_relieves_a_line_within_a_zone_and_demand_pays():
    """The auction gives A all 150 MW. The grid allows 90, so B is paid 60 * 30 and A pays back 60 * 10."""
    run = play(zoned(triangle(), "zzz"), "zonal")
    assert column(run.prices, "price") == near(10, 10, 10)
    assert column(run.dispatch, "mw") == near(90, 60)
    assert [paid(run, party=party, charge="redispatch") for party in ("A", "B", "load")] == [-600, 1800, -1200]
    assert run.audit().notes == ()


def test_a_case_with_no_zones_is_one_zone_and_one_with_some_is_refused():
    assert "the buses are all in one zone" in said(play(triangle(), "zonal"), "left_out")[0]
    with pytest.raises(gateclose.InputError, match="buses, column zone: is blank for bus 2"):
        play(zoned(triangle(), ["a", None, "b"]), "zonal")


def test_least_cost_minimises_the_net_bill_where_adjustment_bids_add_both_ways():
    """40 MW must come off A or C. C pays back more, which lowers the bill and raises the value of the moves."""
    units = [unit("A", 50, 10, bus="1"), unit("C", 50, 11, bus="1"), unit("B", 100, 30, bus="2")]
    bids = [move(12, 5, unit="A"), move(12, 9, unit="C"), move(35, 25, unit="B")]
    case = market(units, 100, "2", **grid(("1", "2", {"limit": 60})), redispatch_offers=bids)
    least_cost, by_value = (
        play(case, "zonal", redispatch={"rule": rule}) for rule in ("least_cost", "adjustment_bids")
    )
    assert column(least_cost.dispatch, "mw") == near(50, 40, 10)
    assert paid(least_cost, party="load", charge="redispatch") == -40 * (35 - 9)
    assert column(by_value.dispatch, "mw") == near(10, 40, 50)


@pytest.mark.parametrize(("startup_cost", "expected"), [(799, [60, 0, 40]), (801, [60, 40, 0])])
def test_a_unit_is_started_if_that_is_cheaper_than_moving_one(startup_cost, expected):
    """D saves 40 MWh at 20 on B."""
    run = play(pocket(unit("B", 100, 50, bus="2"), unit("D", 100, 30, bus="2", startup_cost=startup_cost)), "zonal")
    assert column(run.dispatch, "mw") == near(*expected)
    assert paid(run, party="load", charge="redispatch") == -min(40 * 20 + startup_cost, 40 * 40)
    assert len(said(run, "unit_started")) == (expected[2] > 0)


def test_a_unit_whose_minimum_overloads_a_line_is_stopped_as_a_last_resort():
    units = [unit("A", 200, 10, bus="1", p_min=80, no_load_cost=50), unit("B", 200, 30, bus="2")]
    run = play(market(units, 100, "2", **grid(("1", "2", {"limit": 60}))), "zonal")
    assert column(run.dispatch, "mw") == near(0, 100)
    assert paid(run, party="A", charge="redispatch") == -(100 * 10 + 50)
    assert said(run, "unit_stopped")[0].startswith("A is stopped in period 1")


def test_a_day_that_no_redispatch_can_save_names_the_line():
    with pytest.raises(gateclose.ClearingError, match=r"redispatch: .*\n.*40 MW short at bus 2.*limit of line 1-2"):
        play(pocket(), "zonal")


@pytest.mark.parametrize("rule", ["least_cost", "adjustment_bids"])
def test_a_demand_that_takes_less_is_paid_its_up_price_and_still_pays_for_what_it_bought(rule):
    tables = {
        "demands": [{"demand": "mill", "bus": "2", "mw": 30}],
        "redispatch_offers": [move(40, 0, demand="mill", up_mw=25)],
    }
    run = play(pocket(unit("B", 100, 50, bus="2"), load=70, **tables), "zonal", redispatch={"rule": rule})
    assert column(run.served, "mw") == near(70, 5)
    assert column(run.adjustments, "mw", demand="mill") == near(-25)
    assert paid(run, party="mill", charge="energy") == -30 * 10
    bill = 25 * 40 + 15 * 50 - 40 * 10
    assert paid(run, party="mill", charge="redispatch") == 25 * 40 - bill * 5 / 75
    assert run.summary["shortage_mwh"] == 0


def test_a_demand_behind_the_line_can_take_more_and_pays_its_down_price():
    tables = {
        "demands": [{"demand": "pump", "bus": "1", "mw": 0}],
        "redispatch_offers": [move(99, 9, demand="pump", down_mw=15)],
    }
    case = pocket(unit("B", 100, 50, bus="2"), **tables)
    case["redispatch_offers"] += [move(12, 4, unit="A"), move(50, 0, unit="B")]
    run = play(case, "zonal")
    assert column(run.served, "mw") == near(100, 15)
    assert column(run.dispatch, "mw") == near(75, 40)
    assert paid(run, party="pump", charge="redispatch", detail="adjustment bid") == -15 * 9


def test_a_unit_that_pays_back_more_than_it_asks_moves_only_one_way():
    """B runs at 20 MW, and would rise at 45 or pay back 70. C rises at 50, and the line needs 20 MW more."""
    units = [unit("A", 80, 10, bus="1"), unit("B", 100, 20, bus="2"), unit("C", 100, 30, bus="2")]

    def output(down_price):
        bids = [move(10, 10, unit="A"), move(45, down_price, unit="B"), move(50, 0, unit="C")]
        case = market(units, 100, "2", **grid(("1", "2", {"limit": 60})), redispatch_offers=bids)
        return column(play(case, "zonal").dispatch, "mw")

    # B up costs 20 * 45 = 900. B down and C up cost 40 * 50 - 20 * down_price.
    assert output(54) == near(60, 40, 0)
    assert output(56) == near(60, 0, 40)


def test_equal_offers_do_not_trade_places():
    units = [unit("A", 100, 10, bus="1"), unit("B", 100, 20, bus="1"), unit("C", 100, 30, bus="2")]
    bids = [move(15, 15, unit=name) for name in "ABC"]
    assert play(market(units, 150, "2", **grid(("1", "2", {})), redispatch_offers=bids), "zonal").adjustments.empty


def test_redispatch_can_secure_the_grid_against_an_outage():
    lines = grid(("1", "2", {"line": "one"}), ("1", "2", {"line": "two"}), limit=60, emergency_limit=70)
    case = market([unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2")], 100, "2", **lines)
    run = play(case, "zonal", redispatch={"contingencies": "n-1"})
    assert column(run.dispatch, "mw") == near(70, 30)
    assert "binds once" in said(run, "outage_binds")[0]


def test_demand_shed_by_a_correction_bears_no_share_of_it():
    """20 MW of the town's 100 cannot be served, so it shares with the village as 80 to 20."""
    case = pocket(unit("B", 20, 50, bus="2"), demands=[{"demand": "village", "bus": "1", "mw": 20}])
    run = play(case, "zonal", clearing={"shortage_price": 1000})
    assert column(run.adjustments, "shed_mw", demand="load") == near(20)
    assert paid(run, party="load", charge="redispatch") == -(20 * 50 - 40 * 10) * 0.8


def test_a_nodal_design_can_bill_demand_at_its_zones_weighted_price():
    """With 30 MW more at bus 2, the prices are 10, 30 and 50. The roof sells, and keeps its bus's price."""
    demands = [{"demand": "shop", "bus": "2", "mw": 50}, {"demand": "roof", "bus": "2", "mw": -20}]
    case = zoned(triangle(demands=demands), "wee")
    nodal, zonal = (play(case, settlement={"demand_price": choice}) for choice in ("nodal", "zonal"))
    assert column(zonal.prices, "price") == near(10, 30, 50)
    mean = (150 * 50 + 50 * 30) / 200
    assert [paid(zonal, party=party, charge="energy") for party in ("load", "shop", "roof")] == [
        -150 * mean,
        -50 * mean,
        600,
    ]
    assert zonal.summary["consumer_payment"] == nodal.summary["consumer_payment"]


@pytest.mark.parametrize("seed", [1, 2, 5, 6, 9, 10])
@pytest.mark.parametrize("schedule", ["zonal", "sequential-reserves", "rational-buyer"])
def test_random_days_pass_their_audit_within_every_line_limit(schedule, seed):
    keys = {"shortage_price": 2000, "reserve_shortage_price.default": 500}
    report = play(random_zonal_day(seed, units=4), schedule, clearing=keys).audit()
    assert report.unverified == ()
    assert [note for note in report.notes if note.check.startswith(("lines", "power"))] == []


def test_priced_demand_is_bought_back_at_its_bid_when_nothing_else_will_do():
    """The line carries 60 of the 100 MW bought. The mill's last 30 MW are worth 25, and the next 10 are worth 40."""
    blocks = [{"demand": "mill", "bus": "2", "mw": mw, "price": price} for mw, price in ((30, 25), (50, 40), (9, 1))]
    run = play(pocket(load=20, demands=blocks), "zonal")
    assert column(run.served, "mw") == near(20, 40)
    assert paid(run, party="mill", detail="adjustment bid") == 30 * 25 + 10 * 40
    assert said(run, "demand_bought_back")[0].endswith("mill is bought back at its bid in period 1")


def test_a_unit_with_no_offer_to_move_is_named_as_the_cause():
    with pytest.raises(gateclose.ClearingError, match="the most that B offered to move"):
        play(pocket(unit("B", 100, 50, bus="2"), redispatch_offers=[move(12, 8, unit="A")]), "zonal")


def test_redispatch_does_not_undo_a_secure_clearing():
    lines = grid(("1", "2", {"line": "one"}), ("1", "2", {"line": "two"}), limit=60)
    case = market([unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2")], 100, "2", **lines)
    run = play(case, clearing={"contingencies": "n-1"}, redispatch={"rule": "least_cost"})
    assert column(run.dispatch, "mw") == near(60, 40)
