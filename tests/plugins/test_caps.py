"""Caps and floors on every kind of bid, which reject or clip."""

import pytest

import gateclose
from support.forgery import forged
from support.markets import column, grid, market, paid, play, said, unit


def two_units(**dear):
    return market([unit("base", 100, 10), unit("dear", 100, dear.pop("price", 20), p_min=10, **dear)], 150)


def test_a_clipped_offer_stands_at_the_cap_and_keeps_its_true_cost():
    run = play(two_units(price=200), bidding={"price_cap": 199, "over_cap": "clip"})
    assert column(run.prices, "price") == [199]
    assert (run.summary["bid_cost"], run.summary["production_cost"]) == (1000 + 50 * 199, 1000 + 50 * 200)
    assert said(run, "bid_clipped") == ["the bid of unit dear is clipped: its price 200 is above the cap, 199"]
    assert (run.summary["rejected_bids"], run.summary["format"], run.replay().identical) == (0, 2, True)
    assert "and amended at D-1 10:00" in str(run.explain_entry(1, "dear"))


def test_a_floor_clips_offers_and_demand_bids_but_not_reserves():
    case = market([unit("wind", 100, -80)], 50, demands=[{"demand": "boiler", "mw": 20, "price": -90}])
    case |= {"reserve_requirements": [{"product": "spin", "mw": 5}]}
    case |= {"reserve_offers": [{"unit": "wind", "product": "spin", "mw": 5, "price": -70}]}
    run = play(case, bidding={"price_floor": -50, "over_cap": "clip"})
    assert (column(run.prices, "price"), run.summary["bid_cost"]) == ([-50], -50 * 70 - 70 * 5)


@pytest.mark.parametrize(
    ("terms", "tables", "limits"),
    [
        ({"startup_cost": 9000}, {}, {"startup_cap": 500}),
        ({"no_load_cost": 9000}, {}, {"no_load_cap": 500}),
        (
            {},
            {"startups": [{"unit": "dear", "off_h": h, "cost": c} for h, c in ((1, 100), (8, 9000))]},
            {"startup_cap": 500},
        ),
    ],
)
def test_a_start_up_or_no_load_bid_is_clipped_or_takes_the_units_offers_with_it(terms, tables, limits):
    clipped = play(two_units(**terms) | tables, bidding=limits | {"over_cap": "clip"})
    assert (clipped.summary["uplift"], clipped.summary["production_cost"]) == (500, 2000 + 9000)
    rejected = play(two_units(**terms) | tables, bidding=limits, clearing={"shortage_price": 1000})
    assert (rejected.summary["shortage_mwh"], rejected.summary["rejected_bids"]) == (50, 1)
    assert "cost 9000 is above the cap, 500" in said(rejected, "bid_rejected")[0]


def test_a_start_up_cost_that_tiers_replace_is_not_judged():
    case = two_units(startup_cost=9000) | {"startups": [{"unit": "dear", "off_h": 1, "cost": 100}]}
    assert play(case, bidding={"startup_cap": 500}).summary["uplift"] == 100


def test_a_rejected_unit_that_is_held_on_is_not_paid_beyond_the_cap():
    case = market([unit("base", 100, 10), unit("idle", 50, 20, must_run=True, no_load_cost=9000)], 50)
    assert play(case, bidding={"no_load_cap": 500}).summary["uplift"] == 500


def congested():
    """West must come down by 40 MW, and one of the two in the east go up."""
    units = [unit("west", 200, 10, bus="1"), unit("east", 100, 30, bus="2"), unit("spare", 100, 35, bus="2")]
    prices = {"west": (15, -400), "east": (900, 25), "spare": (950, 30)}
    offers = [{"unit": name, "up_price": up, "down_price": down} for name, (up, down) in prices.items()]
    return market(units, 100, "2", redispatch_offers=offers, **grid(("1", "2", {"limit": 60})))


def test_redispatch_bids_are_clipped():
    run = play(congested(), "zonal", bidding={"redispatch_cap": 920, "redispatch_floor": -20, "over_cap": "clip"})
    assert [paid(run, party=name, charge="redispatch") for name in ("west", "east")] == [40 * 20, 40 * 900]


def test_a_rejected_redispatch_bid_leaves_the_unit_where_it_is():
    case = congested()
    case["redispatch_offers"][1]["down_price"] = -999
    run = play(case, "zonal", bidding={"redispatch_floor": -500})
    assert (column(run.adjustments, "mw", unit="spare"), run.summary["rejected_bids"]) == ([40], 1)


@pytest.mark.parametrize(
    ("file", "old", "new", "check"),
    [
        ("schedule.toml", "price_cap = 199.0", "price_cap = 199.5", "bids.price_limits"),
        ("journal.jsonl", '"price": 200.0', '"price": 250.0', "bids.accepted"),
        ("summary.json", '"rejected_bids": 0', '"rejected_bids": 2', "summary.totals"),
    ],
)
def test_the_audit_holds_a_clipped_bid_to_the_one_sent(file, old, new, check):
    run = play(two_units(price=200), bidding={"price_cap": 199, "over_cap": "clip"})
    assert check in {fault.check for fault in forged(run, file, old, new).audit().faults}


def test_a_comparison_says_that_a_cap_worked_by_rejecting_bids():
    case = market([unit("A", 200, 50)], 150)
    marked_up = {"bidding.strategies.A.rule": "markup", "bidding.strategies.A.markup": 3}
    summary = gateclose.compare(case, ["nodal", "nodal+bidding.price_cap=199"], overrides=marked_up).summary
    assert [design["rejected_bids"] for design in summary["designs"]] == [0, 1]
    assert "It rejects 1 more bid" in summary["verdicts"][0]


def test_clipping_moves_money_and_saves_none():
    case = two_units(price=200, must_run=True) | {"demands": [{"demand": "load", "mw": 150, "price": 5000}]}
    clip = "nodal+bidding.price_cap=199+bidding.over_cap=clip"
    design = gateclose.compare(case, ["nodal", clip]).summary["designs"][1]
    assert (design["gain"], design["waste"]) == ({"base": -100, "dear": -50, "load": 150}, 0)


def test_clipping_names_the_units_that_it_ties_and_those_that_it_holds_below_cost():
    case = market([unit("greedy", 100, 300), unit("honest", 100, 250)], 150)
    case["costs"] = [{"unit": "greedy", "mw": 100, "price": 20}]
    assert said(play(case, bidding={"price_cap": 200, "over_cap": "clip"}), "warning") == [
        "price_cap is below the true cost of honest, which may run at a loss",
        "price_cap ties the offers of greedy, honest, which share by size and not by cost",
    ]
