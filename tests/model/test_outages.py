"""An outage outranks a unit's other limits, and a unit that may not start holds no offline reserve."""

import math
import random

import pytest

import gateclose
from gateclose.testing._days import random_day
from support.forgery import forged
from support.markets import column, market, play, said, unit
from support.oracle import PlainDay
from support.rich_days import SEEDS

SCHEDULES = ["nodal", "pool", "convex-hull", "uniform-payment", "nodal-payment", "ac-opf", "sequential-reserves"]


def coal_and_gas(p_max_by_period, periods=5, **coal):
    availability = [{"unit": "coal", "period": t, "p_max": mw} for t, mw in p_max_by_period.items()]
    units = [unit("coal", 100, 10, p_min=40, **coal), unit("gas", 200, 50)]
    return market(units, [90] * periods, availability=availability)


def gave_way(run):
    found = (event["data"] for event in run.events if event["kind"] == "limit_gave_way")
    return {data["limit"]: data["periods"] for data in found}


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    ("coal", "p_max", "output", "limits"),
    [
        ({"must_run": True, "initial_h": 9}, {2: 0}, [90, 0, 90, 90, 90], {"must_run": [2]}),
        ({"must_run": True, "initial_h": 9, "min_down_h": 3}, {2: 0}, [90, 0, 0, 0, 90], {"must_run": [2, 3, 4]}),
        ({"must_run": True, "initial_h": -1, "min_down_h": 2}, {}, [0, 90, 90, 90, 90], {"must_run": [1]}),
        ({"initial_h": 1, "min_up_h": 5, "min_down_h": 2}, {3: 30}, [90, 90, 0, 0, 90], {"min_up_h": [3]}),
        ({"must_run": True, "min_up_h": 4}, {3: 0}, [90, 90, 0, 90, 90], {"must_run": [3], "min_up_h": [3]}),
        ({"initial_h": 9, "initial_mw": 100, "shutdown_mw": 40}, {1: 0}, [0, 90, 90, 90, 90], {"shutdown_mw": [1]}),
        (
            {"initial_h": 9, "initial_mw": 100, "shutdown_mw": 40, "ramp_down_mw_per_min": 1 / 6},
            {3: 0},
            [90, 90, 0, 90, 90],
            {"shutdown_mw": [3]},
        ),
        (
            {"initial_h": 9, "initial_mw": 100, "shutdown_mw": 40, "ramp_down_mw_per_min": 1 / 6},
            {2: 50},
            [90, 50, 90, 90, 90],
            {"ramp_down_mw_per_min": [2]},
        ),
    ],
)
def test_an_outage_outranks_the_limit_that_it_contradicts(schedule, coal, p_max, output, limits):
    run = play(coal_and_gas(p_max, **coal), schedule)
    assert column(run.dispatch, "mw", unit="coal") == pytest.approx(output, abs=1e-4)
    assert gave_way(run) == limits
    assert run.audit().notes == ()


def test_an_outage_that_can_be_planned_for_lifts_no_limit():
    run = play(coal_and_gas({4: 0}, initial_h=9, initial_mw=100, shutdown_mw=40, ramp_down_mw_per_min=0.5))
    assert column(run.dispatch, "mw", unit="coal") == [90, 70, 40, 0, 90]
    assert said(run, "limit_gave_way") == []


def test_explain_names_the_outage():
    run = play(coal_and_gas({2: 0}, must_run=True, initial_h=9, min_down_h=2))
    assert "it is not available in period 2" in (text := str(run.explain_unit("coal")))
    assert "It must run, but cannot start again in period 3" in text


def test_a_study_goes_on_through_an_outage_over_midnight(tmp_path):
    """Coal is out in each day's last hour, and so rests through the next day's first."""
    case = coal_and_gas({5: 0}, must_run=True, initial_h=9, min_down_h=2)
    study = {"case": case, "schedules": ["nodal"], "dates": ["2026-03-01", "2026-03-02"], "carry_over": True}
    results = gateclose.run_study(study, tmp_path / "study", workers=1).results
    assert results.bid_cost.tolist() == [90 * (4 * 10 + 50), 90 * (3 * 10 + 2 * 50)]


def standby(load, **peaker):
    """The peaker's non-spin costs 1 and the base unit's spin 9."""
    return market(
        [unit("base", 100, 10), unit("peaker", 50, 80, **{"p_min": 10, "quick_start": True} | peaker)],
        load,
        reserve_requirements=[{"product": "non_spin", "mw": 20}],
        reserve_offers=[
            {"unit": "peaker", "product": "non_spin", "mw": 50, "price": 1},
            {"unit": "base", "product": "spin", "mw": 50, "price": 9},
        ],
    )


@pytest.mark.parametrize("schedule", ["nodal", "convex-hull", "rational-buyer"])
@pytest.mark.parametrize(
    ("load", "peaker", "periods"),
    [
        ([50, 50, 50], {"initial_h": -1, "min_down_h": 3}, [3]),
        ([120, 50, 50, 50], {"min_down_h": 2}, [1, 4]),
        ([120, 50, 50], {}, [1, 2, 3]),
        ([50, 50], {"startup_mw": 5}, []),
    ],
)
def test_a_unit_that_may_not_start_holds_no_offline_reserve(schedule, load, peaker, periods):
    run = play(standby(load, **peaker), schedule)
    assert column(run.reserves, "period", unit="peaker") == periods


def test_the_audit_finds_reserve_on_a_unit_that_may_not_start():
    run = play(standby([50], initial_h=-1, min_down_h=1))
    report = forged(run, "case.json", '"min_down_h": 1.0', '"min_down_h": 4.0').audit()
    assert [fault.check for fault in report.faults] == ["reserves.standby"]


def day_with_outages(seed):
    case, dice = random_day(seed, units=3, periods=6, copies=2), random.Random(f"outages {seed}")
    case["units"] = [row for row in case["units"] if row["unit"] != "backstop"]
    case["offers"] = [row for row in case["offers"] if row["unit"] != "backstop"]
    for row in case["units"]:
        if row["p_min"] and dice.random() < 0.7:
            row |= dice.choice([{}, {"must_run": True}, {"initial_h": 1, "initial_mw": row["p_max"]}])
            case["availability"] = [other for other in case["availability"] if other["unit"] != row["unit"]]
            case["availability"] += [
                {"unit": row["unit"], "period": t, "p_max": dice.choice([0, 0, row["p_min"] + 1])}
                for t in dice.sample(range(1, 7), dice.randint(1, 2))
            ]
    # At every bus, so that only a unit's own limits can leave the day without a schedule.
    for bus in (row["bus"] for row in case["buses"]):
        case["units"].append({"unit": f"spare {bus}", "bus": bus, "p_max": 900, "must_run": True})
        case["offers"].append({"unit": f"spare {bus}", "mw": 900, "price": 150})
        case["demands"].append({"demand": f"dump {bus}", "bus": bus, "mw": 900, "price": -20})
        case["reserve_offers"] += [
            {"unit": f"spare {bus}", "product": need["product"], "mw": 90, "price": 30}
            for need in case["reserve_requirements"]
        ]
    return case


@pytest.mark.parametrize("seed", SEEDS)
def test_days_with_outages_match_a_plain_mip_and_lift_limits_only_where_they_must(seed):
    run = play(case := day_with_outages(seed))
    events = [event["data"] for event in run.events if event["kind"] == "limit_gave_way"]
    given_way = [(data["unit"], period - 1, data["limit"]) for data in events for period in data["periods"]]
    assert run.summary["objective"] == pytest.approx(PlainDay(case, given_way=given_way).by_mip(), abs=0.01)
    for name, t in {(name, t) for name, t, _ in given_way}:
        others = [one for one in given_way if one[:2] != (name, t)]
        if (name, t, "must_run") not in given_way or t == min(one[1] for one in given_way if one[0] == name):
            assert PlainDay(case, given_way=others).by_mip() == math.inf
