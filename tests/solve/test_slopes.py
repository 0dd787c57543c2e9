import itertools
import random

import pytest
from scipy.optimize import brentq

from support.markets import column, market, near, play, triangle, unit


def test_sloped_offers_meet_at_one_price():
    # 10 + 0.1 a = 16 + 0.2 b and a + b = 150 give a = 120 and b = 30, at 22.
    run = play(market([unit("A", 200, 10, price_end=30), unit("B", 100, 16, price_end=36)], 150))
    assert column(run.dispatch, "mw") == near(120, 30)
    assert column(run.prices, "price") == near(22)
    assert run.summary["bid_cost"] == 120 * 16 + 30 * 19


def test_sloped_offers_behind_a_limit_are_priced_on_their_own_curves():
    case = triangle()
    case["offers"][0]["price_end"], case["offers"][1]["price_end"] = 20, 50
    # A = 90 at 10 + 90 / 20, and B = 60 at 30 + 60 / 10. One more MW at bus 3 is 2 more of B and 1 less of A.
    assert column(play(case).prices, "price") == near(14.5, 36, 2 * 36 - 14.5)


@pytest.mark.parametrize("seed", range(12))
def test_commitment_on_sloped_offers_matches_every_subset_at_equal_marginal_cost(seed):
    dice = random.Random(seed)
    units = [
        unit(
            name,
            100,
            (low := dice.uniform(5, 30)),
            price_end=low + dice.uniform(1, 40),
            p_min=dice.choice([10, 35]),
            no_load_cost=dice.uniform(1, 400),
        )
        for name in "ABCD"
    ]
    load = dice.uniform(80, 290)

    def output(row, price):
        return min(max(100 * (price - row["price"]) / (row["price_end"] - row["price"]), row["p_min"]), 100)

    def cost(running):
        price = brentq(lambda price: sum(output(row, price) for row in running) - load, 0, 100, xtol=1e-12)
        pairs = [(row, output(row, price)) for row in running]
        return sum(r["no_load_cost"] + r["price"] * mw + (r["price_end"] - r["price"]) * mw**2 / 200 for r, mw in pairs)

    subsets = (running for size in range(1, 5) for running in itertools.combinations(units, size))
    best = min(cost(running) for running in subsets if sum(row["p_min"] for row in running) < load < 100 * len(running))
    summary = play(market(units, load)).summary
    assert summary["objective"] == pytest.approx(best, abs=0.001)
    assert best - 0.002 <= summary["bound"] <= best + 1e-6
