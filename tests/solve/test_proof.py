"""Each part of a proof, alone. In a whole search, a lucky dive or the second solve would hide a false step."""

import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from gateclose.solve import attempt, proof
from gateclose.solve.dive import tighten
from gateclose.solve.effort import Watch
from gateclose.solve.lp import WarmLp
from gateclose.solve.mip import solve_mip
from gateclose.solve.root import Root
from gateclose.solve.standing import Standing
from gateclose.solve.tree import Tree
from gateclose.toolkit import Effort, solve
from support.rich_days import SEEDS, by_highs, relaxed, rich_problem


def forced_schedules(program, columns, dice):
    """A good schedule with a few columns held at random, by HiGHS alone."""
    for held in range(5):
        lp, chosen = WarmLp.whole(program, Watch()), dice.choice(columns, held % 3)
        value = np.where(dice.random(len(chosen)) < 0.5, program.lower[chosen], program.upper[chosen])
        lp.set_bounds(chosen, value, value)
        if (values := solve_mip(lp, None, 0.02, 1, False, lambda *_: None).values) is not None:
            yield np.where(program.integer, values.round(), values)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_schedule_breaks_a_cut_or_costs_less_than_its_penalties_say(seed):
    relaxation, dice = relaxed(rich_problem(seed)), np.random.default_rng(seed)
    program, lp, cuts = relaxation.program, relaxation.whole(None), relaxation.cuts
    if lp.solve() == math.inf:
        pytest.skip("no schedule")
    cuts.watch_new_limits()
    with cuts.also_on_energy(lp):
        tighten(lp, cuts, 0)
    schedules = list(forced_schedules(program, np.flatnonzero(program.integer), dice))
    if lp.objective == math.inf:
        assert not schedules
        return
    at_the_root, duals = relaxation.penalties(lp), lp.row_duals()
    assert at_the_root.bound >= lp.objective - 1e-4
    anywhere = relaxation.penalties_at(duals * dice.uniform(0, 2, len(duals)) + dice.normal(0, 0.1, len(duals)))
    every_cut = cuts.rows(-1 - np.arange(len(cuts._found)))
    for values in schedules:
        assert (every_cut.activity(values) >= every_cut.lower - 1e-5).all()
        for penalties in (at_the_root, anywhere):
            extra = program.objective(values) - penalties.bound + 1e-3
            assert extra >= 0
            lower, upper = penalties.within(extra)
            assert ((values >= lower - 1e-6) & (values <= upper + 1e-6)).all()


def best_of(lp):
    while (values := solve_mip(lp, None, 1e-7, 1, False, lambda *_: None).values) is not None:
        lp.program._separate(values)
        if not lp.take_new_rows():
            return np.where(lp.program.integer, values.round(), values)
    pytest.skip("no schedule")


@pytest.mark.parametrize("twins", [True, False], ids=["twins", "downward reserve"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_from_prices_holds_with_statuses_open_and_held(seed, twins):
    problem = rich_problem(seed, twins=twins, much_reserve=["up", "down"] * (seed % 2) if twins else ["down"])
    if twins and seed % 4 == 1:
        supply = problem.supply
        problem = replace(problem, supply=supply.between((3 * supply.floor_mw + supply.top_mw) / 4, supply.top_mw))
    relaxation = relaxed(problem)
    program, lp = relaxation.program, relaxation.whole(None)
    values, held = best_of(lp), np.flatnonzero(program.integer)
    lp.solve()
    assert lp.objective - 1e-3 <= relaxation.penalties(lp).bound <= program.objective(values) + 1e-3
    lp.set_bounds(held, values[held], values[held])
    cost = lp.solve()
    assert relaxation.penalties(lp, (lp.lower, lp.upper)).bound <= cost + 1e-3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tree_finds_the_optimum_when_its_target_is_just_above(seed):
    relaxation = relaxed(rich_problem(seed, units=5))
    target = relaxation.program.objective(best_of(relaxation.whole(None))) + 0.02
    tree = Tree(relaxation, relaxation.whole(None), 1)
    while tree.step(target) is None:
        assert tree.bound < target
        assert not tree.is_done


@pytest.mark.parametrize("hope", [0.3, 1.02, None], ids=["too little", "just enough", "no trees"])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_step_claims_a_bound_above_the_optimum(seed, hope, monkeypatch):
    problem, claims, raise_bound = rich_problem(seed), [], Standing.raise_bound
    optimum = by_highs(problem)

    def heard(standing, bound, step):
        claims.append(bound)
        raise_bound(standing, bound, step)

    def prove(root, standing):
        if hope:
            reach = hope * max(optimum - root.penalties.bound, 0.01)
            monkeypatch.setattr(proof, "_FIRST_HOPE", reach / standing.allowance)
            proof.prove(root, standing)

    monkeypatch.setattr(Standing, "raise_bound", heard)
    monkeypatch.setattr(attempt, "prove", prove)
    if hope:
        for module, name in ((attempt, "dive_within"), (proof, "dive_within"), (attempt, "tighten")):
            monkeypatch.setattr(module, name, lambda *_, **__: None)
        monkeypatch.setattr(proof, "_LEAST_HOPE", 0)
        monkeypatch.setattr(proof, "_FEW_STATUSES", 0)
    assert solve(problem, effort=Effort(gap=0)).objective == pytest.approx(optimum, abs=0.02)
    assert max(claims) <= optimum + 0.02


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tree_claims_no_more_than_the_choices_left_out_of_it_would_cost(seed, monkeypatch):
    relaxation, held, claims = relaxed(rich_problem(seed, units=5)), [], []
    root = Root(relaxation)
    root.solve(1e-4)
    if root.bound == math.inf:
        pytest.skip("no schedule")
    floor, within = root.penalties.bound, relaxation.within
    monkeypatch.setattr(relaxation, "within", lambda bounds, start: held.append(bounds) or within(bounds, start))
    monkeypatch.setattr(proof, "dive_within", lambda *_: None)
    monkeypatch.setattr(proof, "_FEW_STATUSES", 0)
    standing = mock.Mock(allowance=5, bound=floor, cost=math.inf, target=floor + 400, enough=floor, is_over=False)
    standing.raise_bound = lambda bound, _: claims.append((bound, held[-1]))
    proof.prove(root, standing)
    assert claims
    for bound, (lower, upper) in claims:
        least, most = root.penalties.within(max(bound - floor - 1e-6, 0))
        assert ((lower <= least) & (most <= upper)).all()
