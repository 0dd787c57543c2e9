import itertools
import random

import numpy as np
import pytest

import gateclose
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.model.problem import Problem
from gateclose.study.bid.fleet import best_statuses
from support.markets import column, market, near, play, unit


def problem(case, *rivals, **keys):
    scenarios = [{"weight": 1, "rivals": [{"a": a, "b": b, "load": load}]} for a, b, load in rivals]
    return {"case": case, "max_accepted_mw": 50, "scenarios": scenarios, **keys}


def test_against_one_scenario_it_buys_until_a_mw_costs_what_its_own_does():
    """The price is 20 + 0.2 q, so a MW bought costs 20 + 0.4 q. That is 30 at q = 25, and the price is then 25."""
    summary = gateclose.best_bids(problem(market([unit("A", 100, 30)], 80), (0.1, 10, 50))).summary
    (scenario,) = summary["scenarios"]
    assert [summary["expected_cost"], summary["no_market_cost"]] == near(55 * 30 + 25 * 25, 2400, within=0.01)
    assert [*scenario["purchase_mw"], *scenario["price"]] == near(25, 25, within=0.01)
    assert summary["expected_cost"] * (1 - 1e-4) <= summary["bound"] <= 2275


RIVALS = (0.02, 15, 30), (0.1, 24, 40), (0.2, 33, 60)


def cost_on_a_grid(price, p_min, no_load, load_mw, firm):
    """One unit of 100 MW and one period, over a grid of bids, cleared by the formulas of Zhang et al. (2000)."""
    a, b, load = (x.ravel() for x in np.meshgrid([0, *np.geomspace(1e-3, 9, 60)], np.arange(0, 70, 0.5), np.arange(81)))
    c0, c1 = np.array([(2 * m + rb / ra, 1 / ra) for ra, rb, m in RIVALS]).T[..., None]
    bought = load - ((c0 / 2 + load - c1 * b / 2) / (1 + c1 * a)).clip(0, 50)
    own = load_mw - (bought if firm else bought.mean(axis=0, keepdims=True))
    running = np.where(((own >= p_min) & (own <= 100)).all(axis=0), price * own.mean(axis=0) + no_load, np.inf)
    fuel = np.where((abs(own) < 1e-9).all(axis=0), 0, running)
    return (fuel + ((c0 + 2 * bought) / c1 * bought).mean(axis=0)).min()


@pytest.mark.parametrize("balance", ["expected", "every_scenario"])
@pytest.mark.parametrize(("price", "p_min", "no_load"), [(22, 10, 0), (30, 40, 100), (45, 30, 900)])
def test_no_bid_on_a_fine_grid_beats_it_or_its_bound(price, p_min, no_load, balance):
    case = market([unit("A", 100, price, p_min=p_min, no_load_cost=no_load)], 80)
    summary = gateclose.best_bids(problem(case, *RIVALS, balance=balance)).summary
    least = cost_on_a_grid(price, p_min, no_load, 80, balance == "every_scenario")
    assert summary["bound"] <= summary["expected_cost"] <= least + 0.01
    assert summary["expected_cost"] >= least * 0.99
    if balance == "every_scenario":
        assert [each["imbalance_mw"][0] for each in summary["scenarios"]] == near(0, 0, 0, within=1e-3)


def test_run_clears_each_scenario_at_the_predicted_price(tmp_path):
    case = market([unit("A", 100, 20, price_end=40, p_min=10, startup_cost=200)], [50, 90])
    result = gateclose.best_bids(problem(case, *RIVALS))
    result.save(tmp_path / "bids")
    for number, scenario in enumerate(result.summary["scenarios"], 1):
        run = play(tmp_path / "bids" / f"scenario-{number}.json")
        assert column(run.prices, "price") == near(*scenario["price"], within=1e-4)


def test_the_mean_method_buys_one_quantity_and_pays_each_scenarios_price():
    """The mean rival is (0.1, 10, 50), against which it buys 25 MW. The prices are then 17.5 and 32.5."""
    rules = problem(market([unit("A", 100, 30)], 80), (0.05, 10, 50), (0.15, 10, 50))
    mean, best = (gateclose.best_bids(rules, method=method).summary for method in ("mean", "stochastic"))
    assert [each["price"][0] for each in mean["scenarios"]] == near(17.5, 32.5, within=0.01)
    assert (mean["bound"], best["mean_method_cost"]) == (None, pytest.approx(2275, abs=0.01))
    assert best["saving"] == pytest.approx(1 - best["expected_cost"] / 2275, abs=1e-5)
    assert best["saving"] > 0.01


@pytest.mark.parametrize("seed", range(25))
def test_a_units_dynamic_programme_matches_brute_force(seed):
    dice = random.Random(seed)
    up, down, before, start = dice.randint(1, 4), dice.randint(1, 4), dice.choice([-3, -1, 1, 2]), dice.randint(0, 15)
    row = unit("A", 10, 0, p_min=1, min_up_h=up, min_down_h=down, initial_h=before, startup_cost=start)
    cost = [dice.randint(-20, 20) for _ in range(7)]

    def total(on):
        states = [before > 0] * abs(before) + list(on)
        spells = [(state, len(list(spell))) for state, spell in itertools.groupby(states)]
        if any(length < (up if state else down) for state, length in spells[:-1]):
            return np.inf
        return np.dot(on, cost) + start * sum(state for state, _ in spells[1:])

    own = Problem.as_bid(CaseArrays(gateclose.load_case(market([row], [5] * 7))))
    (found,) = best_statuses(own, np.array([cost], dtype=float)).tolist()
    assert total(found) == min(map(total, itertools.product([False, True], repeat=7)))


def test_what_the_method_cannot_hold_is_named():
    case = market([unit("A", 100, 30, ramp_up_mw_per_min=1)], 80)
    assert "ramps" in gateclose.best_bids(problem(case, RIVALS[0])).summary["notes"][-1]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"weight": -1, "rivals": [{"a": 1, "b": 1}]}, r"scenarios\[1\].weight"),
        ({"weight": 1, "rivals": [{"a": 0, "b": 1}]}, r"scenarios\[1\].rivals\[1\].a.*above 0"),
        ({"weight": 1, "rivals": [{"a": 1, "b": [1, 2]}]}, r"scenarios\[1\].rivals\[1\].b.*has 2 numbers"),
        ({"weight": 1, "rivals": []}, r"scenarios\[1\].rivals.*empty"),
    ],
)
def test_bad_input_names_the_field(scenario, message):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.best_bids(problem(market([unit("A", 100, 30)], 80), scenarios=[scenario]))


def test_a_baseline_that_no_allowed_bid_makes_is_noted():
    """With no load of its own, a fixed sale needs a load bid above 0."""
    rules = problem(market([unit("A", 100, 5)], 0), (0.05, 10, 50), (0.15, 10, 50))
    assert any("no allowed bid" in note for note in gateclose.best_bids(rules, method="mean").summary["notes"])
