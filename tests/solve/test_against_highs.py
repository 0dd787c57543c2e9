"""The search against plain HiGHS. A slip in a cut or a fixing rule would give a false proof and no error."""

import math
from dataclasses import replace

import numpy as np
import pytest

import gateclose
from gateclose.solve import attempt, proof, root, windows
from gateclose.toolkit import Effort, solve
from support.markets import play
from support.rich_days import SEEDS, by_highs, rich_day, rich_problem


def cleared(case, **options):
    """The audit checks each unit's limits, and shares no code with the search."""
    try:
        run = play(case, clearing=options)
    except gateclose.ClearingError:
        return math.inf, math.inf
    return run.summary["bound"], run.summary["objective"]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_lies_between_our_bound_and_our_cost(seed, monkeypatch):
    case, options = rich_day(seed)
    least, most = cleared(case, **options, method="highs", gap=1e-6)
    gap = (0.01, 0.001, 1e-5)[seed % 3]
    if seed % 2:
        monkeypatch.setattr(root, "_LARGE", 1)
        monkeypatch.setattr(windows, "_WINDOW_H", 2)
        monkeypatch.setattr(windows, "_NEAR", math.inf)
    if seed % 4 > 1:
        # With no good schedule from a dive, the trees must not fix the best one away.
        monkeypatch.setattr(attempt, "dive_within", lambda *_: None)
        monkeypatch.setattr(proof, "dive_within", lambda *_: None)
    bound, cost = cleared(case, **options, gap=gap)
    assert bound <= most + 0.005
    assert least - 0.005 <= cost <= bound + gap * abs(cost) + 0.01


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_plugins_rows_and_unbounded_columns_are_priced_like_any_other(seed, monkeypatch):
    def limit_starts(model):
        fined = model.program.add_columns("running", np.full(1, np.inf), cost=70, integer=seed % 4 == 0)
        spare = model.program.add_columns("spare", np.full(1, np.inf), lower=-np.inf)
        model.program.add_rows("starts", model.start.sum().sum()[None] - fined - spare, upper=1)
        model.program.add_rows("no_spare", spare + fined * 0.25, upper=0)
        model.program.add_columns("prize", np.full(1, 2.5), cost=-5000, integer=True)

    problem = replace(rich_problem(seed, units=5), extensions=(limit_starts,))
    optimum = by_highs(problem)
    monkeypatch.setattr(root, "_LARGE", 1 if seed % 3 else math.inf)
    found = solve(problem, effort=Effort(gap=0))
    assert (found.bound, found.objective) == pytest.approx((optimum, optimum), abs=0.02)
