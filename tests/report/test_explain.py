import json

import pytest

import gateclose
from support.forgery import as_run
from support.markets import grid, market, near, play, triangle, unit


def steps(answer):
    return {
        (step["name"] if step["kind"] == "output" else tuple(step["name"]), step["period"]): step["mw"]
        for step in answer.figures["marginal"]
    }


def test_a_congested_price_names_its_marginal_offers_and_its_limit():
    """One more MW at bus 3 takes 2 from B and 1 less from A. From bus 1, two thirds of it would cross line 1-3."""
    answer = play(triangle()).explain_price("3", 1)
    assert answer.lines[3:] == (
        "One more MW there would cost 50.00, with every unit's status as it is:",
        "  unit B gives 2 MW more at 30.00: +60.00",
        "  unit A gives 1 MW less at 10.00: -10.00",
        "Binding limits add +40.00, each its shadow price times the flow that a MW there adds:",
        "  line 1-3: 60.00 x 0.6667 = +40.00",
        "One MW less would save as much, so the price is unique.",
    )
    assert json.loads(json.dumps(answer.to_dict()))["figures"]["range"] == [50, 50]


@pytest.mark.parametrize(
    ("load", "span", "words"),
    [
        (100, [10, 30], "any from 10.00 to 30.00"),
        (200, [30, None], "any from 30.00 up"),
        (0, [None, 10], "any up to 10.00"),
    ],
)
def test_a_price_that_is_not_unique_has_its_range(load, span, words):
    answer = play(market([unit("A", 100, 10), unit("B", 100, 30)], load)).explain_price("system", 1)
    assert (answer.figures["range"], words in str(answer)) == (span, True)


def test_a_ramp_reaches_into_another_period():
    """A MW more in period 1 lets A climb a MW higher in period 2, where it displaces B: 10 + 10 - 30."""
    answer = play(market([unit("A", 100, 10, ramp_up_mw_per_min=0.5), unit("B", 100, 30)], [50, 90])).explain_price(
        "system", 1
    )
    assert (answer.figures["price"], steps(answer)) == (-10, {("A", 1): 1, ("A", 2): 1, ("B", 2): -1})
    assert "  as it is held by A's ramp up in period 2" in answer.lines


def test_an_outage_and_a_lossy_line_have_their_contributions():
    case = triangle(limit=None)
    case["lines"][0]["emergency_limit"] = 100
    (limit,) = play(case, clearing={"contingencies": "n-1"}).explain_price("3", 1).figures["limits"]
    assert (limit["limit"], limit["contribution"]) == ("line 1-2 once 1-3 is lost", 20)
    units = [unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2")]
    lossy = market(units, 150, "2", **grid(("1", "2", {"r": 0.02, "limit": 100})))
    figures = play(lossy, clearing={"losses": "marginal"}).explain_price("2", 1).figures
    assert [limit["contribution"] for limit in figures["limits"]] == near(figures["congestion"], within=1e-3)


def test_one_price_names_the_dearest_accepted_offer():
    case = market([unit("A", 100, 10), unit("B", 100, 30, p_min=50)], 120)
    assert "unit B at bus system clears 50 MW, its minimum, and asks 30.00" in str(
        play(case, "uniform").explain_price("system", 1)
    )


def three_units(**columns):
    return [unit("A", 100, 10), unit("B", 100, 30, p_min=50, startup_cost=200), unit("C", 100, 60, p_min=10, **columns)]


def test_a_unit_run_at_a_loss_is_shown_to_be_needed():
    """At a price of 10, B's 50 MW are worth 500, and cost 1,500 and a start. A has 10 MW to spare."""
    text = str(play(market(three_units(startup_cost=900), 140)).explain_unit("B", 1))
    assert "it falls 1,200.00 short: its schedule is worth 500.00 at the published prices, and costs 1,700.00" in text
    assert "it gives 50 MW, and the other running units have 10 MW to spare" in text
    assert "It is at its minimum of 50 MW" in text
    assert "1,200.00 for uplift" in text


def test_a_unit_that_is_off_is_told_what_it_missed():
    assert "no run pays. Its offer starts at 60.00" in str(play(market(three_units(), 80)).explain_unit("C"))
    answer = play(market(three_units(), 115)).explain_unit("B")
    assert answer.figures["stretches"][0]["best_run"] == {"first": 1, "last": 1, "worth": 6000, "cost": 3200}
    assert "would gain 2,800.00" in str(answer)


@pytest.mark.parametrize(
    ("columns", "tables", "words"),
    [
        ({"must_run": True}, {}, "On in periods 1-2: it must run."),
        ({"initial_h": 1, "min_up_h": 2}, {}, "it had run 1 h of its minimum of 2 h, which holds it on in period 1."),
        ({"initial_h": -1, "min_down_h": 3}, {}, "its minimum of 3 h off holds it in periods 1-2."),
        ({}, {"availability": [{"unit": "C", "period": 2, "p_max": 0}]}, "it is not available in period 2."),
        ({}, {"offers": [{"unit": "C", "mw": 100, "price": 1, "submitted_at": "D-1 11:00"}]}, "it is late"),
    ],
)
def test_what_bound_a_unit_is_named(columns, tables, words):
    assert words in str(play(market(three_units(**columns), [80, 80], **tables)).explain_unit("C"))


def test_a_redispatch_is_traced_to_its_move_its_offer_and_its_bid():
    bids = [{"unit": name, "up_price": 35, "down_price": 8} for name in "AB"]
    run = play(triangle(redispatch_offers=bids), "pool")
    assert "Then redispatch by adjustment_bids moved it 60 MWh up, in period 1." in run.explain_unit("B").lines
    assert run.explain_entry(1, "B").lines[2:] == (
        "B receives 2,100.00 for unit B (adjustment bid): 60 MWh at 35.",
        "  The MWh are its move of 60 MW in this event (adjustments.csv).",
        "  The price is its up_price in redispatch_offers.",
        "  Behind it is its standing bid, accepted at D-1 00:00, journal line 5: 200 MW at 30.",
    )


def test_an_entry_is_traced_to_the_revision_that_stood_and_to_its_event():
    run = play(triangle(offers=[{"unit": "B", "mw": 200, "price": 25, "submitted_at": "D-1 09:00"}]))
    line = next(
        e["sequence"] for e in run.events if e["kind"] == "stage_finished" and e["data"]["event"] == "settlement"
    )
    text = str(run.explain_entry(1, "B"))
    assert f"settlement by market_price at D+1 09:00, journal line {line}" in text
    assert "its bid, accepted at D-1 09:00, journal line 6: 200 MW at 25." in text
    assert "its share of 3,600.00, by a weight of 150 in 150" in str(run.explain_entry(2))


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("explain_price", ("4", 1), "no bus '4'; the choices are 1, 2, 3"),
        ("explain_price", ("1", 2), "no period 2; give one from 1 to 1"),
        ("explain_unit", ("Z",), "no unit 'Z'"),
        ("explain_entry", (9,), "no entry 9; give one from 1 to 2"),
        ("explain_entry", (2, "A"), "entry 2 has no row for 'A'"),
    ],
)
def test_a_question_about_nothing_is_bad_input(method, arguments, message):
    with pytest.raises(gateclose.InputError, match=message):
        getattr(gateclose.run(triangle()), method)(*arguments)


def test_altered_figures_are_not_explained():
    files = gateclose.run(triangle())._files
    with pytest.raises(gateclose.InputError, match=r"prices\.csv: has changed since the day was sealed"):
        as_run(files | {"prices.csv": files["prices.csv"].replace(b"50.0", b"55.0")}).explain_price("3", 1)
