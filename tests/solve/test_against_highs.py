"""The search against plain HiGHS. A slip in a cut or a fixing rule would give a false proof and no error."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest

import gateclose
from gateclose.model.build import Model
from gateclose.solve import attempt, proof, root, windows
from gateclose.solve.dive import tighten
from gateclose.solve.effort import Watch
from gateclose.solve.lp import WarmLp
from gateclose.solve.merge import representatives
from gateclose.solve.mip import solve_mip
from gateclose.solve.relaxation import Relaxation
from gateclose.toolkit import Effort, solve
from gateclose_plugins.clearing import bid_cost
from support.markets import play
from support.rich_days import rich_day

SEEDS = range(*map(int, os.environ.get("GATECLOSE_SEEDS", "0:16").split(":")))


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


def stated(case, options, monkeypatch):
    class StatedError(BaseException):
        pass

    def stop(problem, **_):
        raise StatedError(problem)

    for offer in case["offers"]:
        offer.pop("price_end", None)
    monkeypatch.setattr(bid_cost, "solve", stop)
    with pytest.raises(StatedError) as caught:
        play(case, clearing=options)
    return caught.value.args[0]


def forced_schedules(program, columns, dice):
    """A good schedule with a few columns held at random, by HiGHS alone."""
    for held in range(5):
        lp, chosen = WarmLp.whole(program, Watch()), dice.choice(columns, held % 3)
        value = np.where(dice.random(len(chosen)) < 0.5, program.lower[chosen], program.upper[chosen])
        lp.set_bounds(chosen, value, value)
        if (values := solve_mip(lp, None, 0.02, 1, False, lambda *_: None).values) is not None:
            yield np.where(program.integer, values.round(), values)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_schedule_breaks_a_cut_or_costs_less_than_its_penalties_say(seed, monkeypatch):
    case, options = rich_day(seed, units=4, periods=5)
    options |= {"shortage_price": 500, "reserve_shortage_price": {"default": 90}}
    try:
        problem = stated(case, options, monkeypatch)
    except gateclose.ClearingError:
        pytest.skip("a unit's own limits contradict each other")
    count = np.bincount(representatives(problem), minlength=len(problem.arrays.units.names))
    relaxation, dice = Relaxation(Model(problem, _count=count), Watch()), np.random.default_rng(seed)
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


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_plugins_rows_and_unbounded_columns_are_priced_like_any_other(seed, monkeypatch):
    def limit_starts(model):
        fined = model.program.add_columns("running", np.full(1, np.inf), cost=70, integer=seed % 4 == 0)
        spare = model.program.add_columns("spare", np.full(1, np.inf), lower=-np.inf)
        model.program.add_rows("starts", model.start.sum().sum()[None] - fined - spare, upper=1)
        model.program.add_rows("no_spare", spare + fined * 0.25, upper=0)

    case, options = rich_day(seed, units=5, periods=5)
    options |= {"shortage_price": 500, "reserve_shortage_price": {"default": 90}}
    try:
        problem = replace(stated(case, options, monkeypatch), extensions=(limit_starts,))
        plain = solve(problem, effort=Effort(gap=0, method="highs"))
    except gateclose.ClearingError:
        pytest.skip("no schedule")
    monkeypatch.setattr(root, "_LARGE", 1 if seed % 3 else math.inf)
    found = solve(problem, effort=Effort(gap=0))
    assert (found.bound, found.objective) == pytest.approx((plain.objective, plain.objective), abs=0.02)


def test_threads_change_no_table(monkeypatch):
    monkeypatch.delattr(attempt, "solve_mip")
    one, two = (play("rts24", clearing={"threads": threads, "gap": 0.0008}) for threads in (1, 2))
    assert one.summary["bound"] == two.summary["bound"]
    assert all(one.table(name).equals(two.table(name)) for name in ("dispatch", "prices", "ledger"))
