import itertools
import json
import random
from dataclasses import replace

import pytest

import gateclose
from gateclose import plugin as api
from support.markets import grid, market, near, offering, paid, play, unit

# A bid rule that rejects nothing, which switches off both the batch path and copying.
ONE_BY_ONE = {"bidding.price_cap": 1e9}


def game(case, menus, epsilon_max=0, **keys):
    choices = [{"units": name, "factors": factors} for name, factors in menus.items()]
    return {"case": case, "choices": choices, "epsilon_max": epsilon_max, **keys}


def congested(**keys):
    """The line carries half the load. So each unit sells 50 MW at its own bid, unless B undercuts A and sells all."""
    units = [unit("A", 100, 10, bus="west"), unit("B", 120, 30, bus="east")]
    case = market(units, 100, "east", **grid(("west", "east", {"limit": 50})))
    return game(case, {"A": [1, 2, 4], "B": [1, 2]}, **keys)


def prices(solution):
    return [bid["price"] for bid in solution["bids"].values()]


@pytest.mark.parametrize("schedule", ["nodal", "nodal-payment"])
def test_behind_a_full_line_both_suppliers_bid_their_highest(schedule):
    result = gateclose.solve_game(congested(), schedule)
    (found,) = result.summary["equilibria"]
    assert (result.summary["profiles"], result.summary["pure_nash"], prices(found)) == (6, 1, [40, 60])
    assert (found["profit"], found["consumer_payment"]) == ({"A": 50 * 30, "B": 50 * 30}, 100 * 60)
    assert (found["bid_cost"], found["production_cost"]) == (50 * 40 + 50 * 60, 50 * 10 + 50 * 30)
    assert [bid["markup"] for bid in found["bids"].values()] == [3, 1]
    assert result.payoffs["profit A"].tolist() == [0, 0, 500, 500, 0, 1500]


def test_an_equilibrium_is_written_as_a_case_that_runs_to_the_same_money(tmp_path):
    folder = gateclose.solve_game(congested()).save(tmp_path / "game")
    run = play(folder / "equilibrium-1.json")
    assert (paid(run, party="A"), run.summary["production_cost"]) == (50 * 40, 2000)
    first, second = json.loads((folder / "game.json").read_text())["best_responses"]
    assert (first["replies"], second["replies"]) == ([[1], [2]], [[1], [1], [1]])
    assert "best reply of A" in (folder / "best_responses.html").read_text(encoding="utf-8")


def test_the_test_rejects_an_equilibrium_that_only_the_grid_makes():
    """A gains 50 MW times 15 by bidding 55, which is not on its menu."""
    summary = gateclose.solve_game(congested(test={"factors": [5.5]}, epsilon_max=100)).summary
    rejected = summary["rejected"][0]
    assert (summary["equilibria"], prices(rejected), rejected["grid_epsilon"]) == ([], [40, 60], 0)
    # B does better still: it sells 50 MW at 165 in place of 60.
    assert (rejected["deviation"]["owner"], rejected["epsilon"]) == ("B", 50 * 105)


def test_a_third_partys_rule_decides_the_payoffs():
    def capped(day, options):
        return api.Pricing(prices=replace(day.clearing.shadow_prices, bus=day.clearing.shadow_prices.bus.clip(0, 35)))

    plugin = offering("pricing_rules", api.PricingRule("capped", capped, needs=["shadow_prices"]))
    keys = {"pricing.rule": "capped", "uplift.rule": "none"}
    summary = gateclose.solve_game(congested(), overrides=keys, plugins=[plugin]).summary
    assert [found["profit"] for found in summary["equilibria"]] == [{"A": 50 * 25, "B": 50 * 5}]
    assert summary["days"] == {"played": 6, "copied": 0, "batched": 0}


def seeded_game(seed):
    dice = random.Random(seed)
    units = [
        unit(f"G{k}", dice.randint(40, 90), dice.uniform(10, 60), owner=f"S{k % 2}", p_min=dice.randint(1, 15))
        | {"startup_cost": dice.randint(0, 900), "no_load_cost": dice.randint(0, 90), "initial_h": dice.choice([1, -1])}
        for k in range(4)
    ]
    return game(market(units, [dice.randint(20, 150) for _ in range(3)]), {f"G{k}": [1, 1.7] for k in range(3)})


@pytest.mark.parametrize("schedule", ["uniform", "uniform-payment"])
@pytest.mark.parametrize("seed", range(6))
def test_the_batch_path_gives_the_general_paths_payment_and_bid_cost(seed, schedule):
    fast, plain = (gateclose.solve_game(seeded_game(seed), schedule, overrides=keys) for keys in ({}, ONE_BY_ONE))
    assert (fast.summary["days"]["batched"], plain.summary["days"]["played"]) == (8, 8)
    for figure in ("consumer_payment", "bid_cost"):
        assert fast.payoffs[figure].tolist() == near(*plain.payoffs[figure], within=0.03)


def test_results_are_copied_where_an_idle_unit_asks_more_and_are_the_same():
    units = [unit("A", 100, 10), unit("B", 100, 30, p_min=10, startup_cost=50)]
    rules = game(market(units, 60), {"A": [1, 2, 4], "B": [1, 1.2, 2]})
    copying, plain = (gateclose.solve_game(rules, overrides=keys) for keys in ({}, ONE_BY_ONE))
    # B is off at its lowest bid unless A asks 40.
    assert (copying.summary["days"]["copied"], plain.summary["days"]["copied"]) == (4, 0)
    assert copying.payoffs.equals(plain.payoffs)


@pytest.mark.parametrize("seed", range(4))
def test_equilibria_are_those_of_a_plain_search_of_the_table(seed):
    result = gateclose.solve_game(seeded_game(seed), "uniform")
    rows = result.payoffs.to_dict("records")
    others = {"S0": ["bid G1"], "S1": ["bid G0", "bid G2"]}
    stable = [
        row
        for row in rows
        if not any(
            other[f"profit {owner}"] > row[f"profit {owner}"] + 0.01 and all(other[key] == row[key] for key in held)
            for (owner, held), other in itertools.product(others.items(), rows)
        )
    ]
    found = [each["consumer_payment"] for each in result.summary["equilibria"]]
    assert found == sorted(row["consumer_payment"] for row in stable)


def test_solutions_that_differ_only_in_an_idle_bid_are_equivalent_and_interchangeable():
    units = [unit("A", 100, 10), unit("B", 100, 50, p_min=5)]
    first, second = gateclose.solve_game(game(market(units, 60), {"A": [1, 2], "B": [1, 2]})).summary["equilibria"]
    assert (first["interchangeable_with"], second["equivalent_to"], second["dominated_by"]) == ([2], 1, [])


def test_a_dearer_equilibrium_dominates_when_both_suppliers_earn_more():
    """At equal bids they share 100 MW. Undercutting 15 to sell all at cost earns nothing."""
    rules = game(market([unit("A", 100, 10), unit("B", 100, 10)], 100), {"A": [1, 1.5], "B": [1, 1.5]})
    cheap, dear = gateclose.solve_game(rules, "uniform").summary["equilibria"]
    assert (cheap["dominated_by"], dear["dominated_by"], dear["profit"]) == ([2], [], {"A": 250, "B": 250})


def test_a_base_unit_at_cost_beside_a_dear_peaker_is_a_hockey_stick():
    units = [unit("base", 100, 10, owner="S"), unit("peak", 20, 30, owner="S", p_min=1)]
    (found,) = gateclose.solve_game(game(market(units, 110), {"peak": [1, 3]}), "uniform").summary["equilibria"]
    assert (found["hockey_stick"], found["profit"]["S"]) == (["S"], 110 * 90 - 1000 - 300)


def test_best_response_reaches_the_equilibrium_and_says_what_that_proves():
    summary = gateclose.solve_game(congested(), method="best-response").summary
    assert (summary["ending"], summary["pure_nash"], prices(summary["equilibria"][0])) == (
        "fixed_point",
        None,
        [40, 60],
    )
    assert "Other equilibria may exist" in summary["proof"]


def test_best_response_reports_a_cycle():
    """Neither can serve the load alone. They undercut each other, until one does better with what is left over."""
    case = market([unit("A", 70, 10), unit("B", 70, 10)], 100)
    rules = game(case, {"A": [2, 4, 6], "B": [3, 5, 7]})
    summary = gateclose.solve_game(rules, overrides={"settlement.rule": "pay_as_bid"}, method="best-response").summary
    assert (summary["ending"], summary["equilibria"]) == ("cycle", [])


def test_draws_repeat_and_give_students_interval():
    """At the equilibrium consumers pay twice B's cost, for each MW of the load."""
    draws = {
        "count": 4,
        "seed": 3,
        "load_days": [0.8, 1],
        "fuels": [{"fuel": "gas", "units": "B", "mean": 3, "sd": 0.1}],
    }
    found = gateclose.solve_game(congested(draws=draws)).summary["draws"]
    payments = [[80, 100][d["load_day"] - 1] * 20 * d["fuel_prices"]["gas"] for d in found["each"]]
    mean = sum(payments) / 4
    half = 3.182446 * (sum((payment - mean) ** 2 for payment in payments) / 3) ** 0.5 / 2
    assert list(found["means"]["consumer_payment"].values()) == near(mean, mean - half, mean + half, within=0.02)
    assert gateclose.solve_game(congested(draws=draws), draws=2).summary["draws"]["each"] == found["each"][:2]


def test_a_game_that_is_too_large_is_refused_with_its_size_and_the_alternative():
    units = [unit(f"G{k}", 10, 10 + k) for k in range(20)]
    with pytest.raises(gateclose.InputError, match=r"3,486,784,401 profiles.*--method best-response"):
        gateclose.solve_game(game(market(units, 50), {row["unit"]: [1, 2, 3] for row in units}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"choices": [{"units": ["AA"], "factors": [1]}]}, r"choices\[1\].units.*no unit 'AA'"),
        ({"choices": [{"units": ["A", "B"], "factors": [1]}]}, r"choices\[1\].units.*one owner"),
        ({"choices": [{"units": ["A"], "factors": [1, -1]}]}, r"choices\[1\].factors\[2\]"),
        ({"choices": [{"units": ["A"]}]}, r"choices\[1\].*either factors or bids"),
        ({"epsilon_mx": 1}, "epsilon_mx.*epsilon_max"),
        ({"test": {"samples": 5}}, "test.*range"),
        ({"draws": {"load_days": [[1, 2]]}}, r"draws.load_days\[1\].*has 2 numbers"),
        ({"format": 2}, "format 2"),
    ],
)
def test_bad_input_names_the_field(keys, message):
    with pytest.raises(gateclose.InputError, match=f"(?s){message}"):
        gateclose.solve_game(congested() | keys)


def test_the_four_supplier_example_has_the_papers_size():
    with pytest.raises(gateclose.InputError, match="3,888 profiles"):
        gateclose.solve_game("four-suppliers", "uniform", max_profiles=10)
    assert sum(row.p_max for row in gateclose.load_case("four-suppliers").units) == 3405


def test_a_day_that_a_cap_leaves_short_names_the_rejected_bid():
    game = {"case": market([unit("A", 100, 20)], 80), "choices": [{"units": "A", "factors": [1, 3]}], "epsilon_max": 0}
    with pytest.raises(gateclose.ClearingError, match="its price 60 is above the cap, 52"):
        gateclose.solve_game(game, overrides={"bidding.price_cap": 52})


def test_a_game_with_no_demand_has_no_profit():
    game = {"case": market([unit("A", 100, 20)], []), "choices": [{"units": "A", "factors": [1, 3]}], "epsilon_max": 0}
    assert [each["profit"] for each in gateclose.solve_game(game).summary["equilibria"]] == [{"A": 0}] * 2
