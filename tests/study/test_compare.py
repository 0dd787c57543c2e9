import csv

import pytest

import gateclose
from support.markets import market, triangle, unit

EXACT = {"clearing.gap": 0}


def three_units():
    """At least cost, `peak` gives the last 10 MW at 100. At least payment, `mid` does, at 30 and a start of 2,000."""
    return market([unit("base", 90, 10), unit("mid", 50, 30, startup_cost=2000), unit("peak", 50, 100)], 100)


def test_transfers_are_shown_apart_from_waste():
    """The load saves 5,000. `base` loses 90 x 70, of which the 1,300 of extra cost goes to nobody."""
    summary = gateclose.compare(three_units(), ["nodal", "nodal-payment"], overrides=EXACT).summary
    first, second = summary["designs"]
    assert [(one["net_consumer_payment"], one["production_cost"]) for one in (first, second)] == [
        (10000, 1900),
        (5000, 3200),
    ]
    assert second["gain"] == {"base": -6300, "load": 5000, "mid": 0, "peak": 0}
    assert (second["transfers"], second["waste"], summary["warnings"]) == (5000, 1300, [])
    assert summary["differences"] == {
        "clearing.rule": {"nodal": "bid_cost", "nodal-payment": "payment_cost"},
        "uplift.rule": {"nodal": "make_whole", "nodal-payment": "startup"},
    }


def test_a_saving_that_overloads_a_line_is_warned_of():
    summary = gateclose.compare(triangle(), ["nodal", "uniform"]).summary
    assert [summary["designs"][1][key] for key in ("waste", "violations", "overload_mw")] == [-1200, 1, 20]
    assert "uniform has 1 limit violation" in summary["warnings"][0]


def test_demand_that_is_priced_out_or_cut_off_counts_as_waste():
    """A cap of 35 rejects the mill's bid, so 20 MWh worth 40 that cost 10 are not traded."""
    case = market(
        [unit("A", 100, 10)], 50, demands=[{"demand": "mill", "mw": 20, "price": 40, "submitted_at": "D-1 09:00"}]
    )
    _, capped = gateclose.compare(case, ["nodal", "nodal+bidding.price_cap=35"]).summary["designs"]
    assert (capped["name"], capped["waste"], capped["gain"]["mill"]) == ("nodal+bidding.price_cap=35", 600, -600)
    case = market([unit("A", 40, 10), unit("B", 99, 90)], 50)
    designs = {"free": "nodal", "capped": {"extends": "nodal", "bidding": {"price_cap": 50}}}
    _, short = gateclose.compare(case, designs, overrides={"clearing.shortage_price": 500}).summary["designs"]
    assert (short["shortage_mwh"], short["waste"]) == (10, 10 * (500 - 90))


def test_a_difference_within_the_solvers_gaps_is_marked():
    summary = gateclose.compare(
        "rts24", ["nodal", "nodal+clearing.loss_margin=0.05"], overrides={"clearing.gap": 0.02}
    ).summary
    first, second = summary["designs"]
    assert 0 < abs(second["production_cost"] - first["production_cost"]) < first["gap_amount"] + second["gap_amount"]
    assert {"production_cost", "waste"} <= set(second["within_gaps"])
    assert "solvers' gaps" in summary["warnings"][0]


def test_the_folder_has_the_tables_the_page_and_runs_that_pass_their_audit(tmp_path):
    case = market([unit("=A", 100, 10), unit("B", 100, 30, p_min=50)], 120)
    result = gateclose.compare(case, ["nodal", "uniform"], out=tmp_path / "out")
    with (tmp_path / "out/participants.csv").open(newline="") as file:
        rows = [(row["party"], float(row["gain"])) for row in csv.DictReader(file) if row["design"] == "uniform"]
    assert rows == [("'=A", 1400), ("B", 0), ("load", -1400)]
    assert list(result.designs.mean_price) == [10, 30]
    stored = gateclose.open_run(tmp_path / "out/runs/uniform")
    assert stored.audit(final_hash=gateclose.run(case, "uniform").final_hash).passed
    assert stored.replay().identical


def test_a_later_design_that_cannot_clear_is_listed_and_the_first_is_an_error():
    short = triangle(limit=10)
    (failed,) = gateclose.compare(short, ["uniform", "nodal"]).summary["failed"]
    assert (failed["design"], "short" in failed["error"]) == ("nodal", True)
    with pytest.raises(gateclose.ClearingError, match="under nodal"):
        gateclose.compare(short, ["nodal", "uniform"])


@pytest.mark.parametrize(
    ("schedules", "message"),
    [
        (["nodal"], "at least two"),
        (["nodal", "nodal"], "two designs are named"),
        (["nodal", "pool+clearing.gapp=1"], "gapp"),
    ],
)
def test_bad_designs_are_refused(schedules, message):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.compare(triangle(), schedules)


def test_fixed_demand_that_a_design_rejects_is_no_saving():
    case = market([unit("A", 200, 10)], 50, demands=[{"demand": "city", "mw": 100, "submitted_at": "D-1 09:30"}])
    designs = ["nodal", "nodal+bidding.closes=D-1 09:00"]
    summary = gateclose.compare(case, designs, overrides={"clearing.shortage_price": 1000}).summary
    assert (summary["designs"][1]["gain"]["city"], summary["designs"][1]["waste"]) == (-99_000, 99_000)
    assert "leaves out 100.0 MWh of fixed demand" in summary["warnings"][0]


def test_one_rule_at_two_gaps_is_no_finding():
    summary = gateclose.compare("rts24", ["nodal+clearing.gap=0.05", "nodal+clearing.gap=0.002"]).summary
    (verdict,), design = summary["verdicts"], summary["designs"][1]
    assert design["net_consumer_payment"] != summary["designs"][0]["net_consumer_payment"]
    assert {"net_consumer_payment", "production_cost", "waste"} <= set(design["may_be_noise"])
    assert set(design["parties_may_be_noise"]) == {party for party, gain in design["gain"].items() if gain}
    assert "may be noise" in verdict
    assert "real" not in verdict


def test_designs_solved_exactly_are_compared_firmly():
    summary = gateclose.compare(triangle(), ["nodal", "zonal"]).summary
    assert (summary["designs"][1]["may_be_noise"], summary["warnings"]) == ([], [])
    assert "noise" not in summary["verdicts"][0]


def test_demand_that_a_cap_leaves_unserved_is_in_the_verdict():
    """Without `peak`, 10 MW go short at 1,000 where they cost 100."""
    case = market([unit("base", 90, 10), unit("peak", 50, 100)], 100)
    designs = ["nodal", "nodal+bidding.price_cap=50"]
    (verdict,) = gateclose.compare(case, designs, overrides=EXACT | {"clearing.shortage_price": 1000}).summary[
        "verdicts"
    ]
    assert "It leaves 10.0 MWh more of fixed demand unserved" in verdict
    assert "they all lose 9,000.00 together, a figure that rests on the shortage price" in verdict


def test_reserve_that_goes_unbought_for_a_shortage_price_in_another_currency_is_no_saving():
    case = market([unit("A", 200, 90_000)], 100, reserve_requirements=[{"product": "spin", "mw": 10}])
    case["reserve_offers"] = [{"unit": "A", "product": "spin", "mw": 50, "price": 20_000}]
    summary = gateclose.compare(case, ["nodal", "sequential-reserves"], overrides=EXACT).summary
    assert (
        "gain 200,000.00 together, before any cost is put on the difference in reserve held" in summary["verdicts"][0]
    )
    assert "the shortage price of spin, 900, is below every offer of it" in summary["warnings"][-1]
