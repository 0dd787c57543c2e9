import math
import signal
from types import SimpleNamespace

import numpy as np
import pytest

import gateclose
from gateclose import plugin, toolkit
from gateclose.solve import effort
from gateclose.solve.effort import OutOfTimeError
from gateclose.solve.lp import WarmLp
from gateclose.solve.nlp import Nlp
from gateclose_plugins.audit import _best_profit
from gateclose_plugins.clearing import _market
from support.markets import clearing_with, column, grid, market, near, offering, play, triangle, unit
from support.rich_days import relaxed, rich_problem


def test_the_limit_reaches_into_a_running_lp():
    class Clock:
        """Its time is up just as the LP starts."""

        seconds_left, looks = 0.0, 0

        def check(self):
            self.looks += 1
            if self.looks > 1:
                raise OutOfTimeError

    with pytest.raises(OutOfTimeError):
        WarmLp.whole(relaxed(rich_problem(0, units=20, periods=24)).program, Clock()).solve_as_it_is(float("inf"))


def with_a_second_try_that_raises(monkeypatch, error):
    """The commitment sees no network and runs A alone. Its line leaves 40 MW short, so starting B is tried next."""
    tries, solve = [], _market.solve

    def failing(problem, effort):
        tries.append(problem)
        if len(tries) > 1:
            raise error
        return solve(problem, effort=effort)

    monkeypatch.setattr(_market, "solve", failing)
    units = [unit("A", 200, 10, bus="1"), unit("B", 100, 30, bus="2", p_min=10, startup_cost=100, initial_h=-5)]
    case = market(units, 100, "2", **grid(("1", "2", {"limit": 60})))
    return play(case, "pool-opf", clearing={"rule": "bid_cost", "shortage_price": 500, "time_limit_s": 600})


def test_a_later_try_that_runs_out_of_time_leaves_the_earlier_schedule(monkeypatch):
    run = with_a_second_try_that_raises(monkeypatch, OutOfTimeError())
    assert run.summary["status"] == "time_limit"
    assert column(run.dispatch, "mw") == near(60, 0)


def test_a_later_try_that_fails_within_its_time_is_an_error(monkeypatch):
    with pytest.raises(gateclose.ClearingError, match="lost"):
        with_a_second_try_that_raises(monkeypatch, gateclose.ClearingError("lost"))


@pytest.fixture
def clock(monkeypatch):
    """It moves only when a test moves it."""
    now = SimpleNamespace(s=0)
    monkeypatch.setattr(effort, "time", SimpleNamespace(monotonic=lambda: now.s))
    return now


class Limited(plugin.Options):
    time_limit_s: float | None = None


@pytest.mark.parametrize(("second_starts_s", "clears"), [(9, True), (11, False)])
def test_all_the_searches_of_an_event_share_its_time_limit(clock, second_starts_s, clears):
    def twice(day, options):
        toolkit.solve(problem := toolkit.Problem.as_bid(day.arrays))
        clock.s = second_starts_s
        return plugin.Clearing.of(toolkit.solve(problem, effort=toolkit.Effort(time_limit_s=options.time_limit_s)))

    rule = offering("clearing_rules", plugin.ClearingRule("twice", twice, Limited, gives=["shadow_prices"]))
    case = market([unit("A", 100, 10, p_min=20)], 50)
    overrides = {"clearing.rule": "twice", "clearing.time_limit_s": 10}
    if clears:
        assert gateclose.run(case, overrides=overrides, plugins=[rule]).summary["bid_cost"] == 500
    else:
        with pytest.raises(gateclose.ClearingError, match="time limit of 10 s"):
            gateclose.run(case, overrides=overrides, plugins=[rule])


def test_a_solve_with_no_time_limit_still_has_a_deadline(clock):
    watch = effort.Watch()
    clock.s = 3601
    with pytest.raises(OutOfTimeError, match="3600 s"):
        watch.check()


def test_a_sloped_offer_in_a_commitment_that_breaks_a_minimum_time_is_no_hang():
    """The search for least payment tries such commitments, which leave a block less than no width."""
    slow = unit("B", 100, 30, price_end=40, p_min=20, min_up_h=3, startup_mw=30, ramp_up_mw_per_min=0.2)
    arrays = plugin.CaseArrays(gateclose.load_case(market([unit("A", 100, 10), slow], [50, 50, 50])))
    with pytest.raises(toolkit.InfeasibleError):
        toolkit.solve(toolkit.Problem.as_bid(arrays).committed(np.array([[1, 1, 1], [1, 0, 0]], dtype=bool)))


@pytest.mark.parametrize(
    "extend",
    [
        lambda model: model.program.add_rows("cap", model.output_mw, upper=math.nan),
        lambda model: model.program.add_rows("cap", model.output_mw * math.nan, upper=5),
        lambda model: model.program.add_columns("cap", [math.nan]),
        lambda model: model.program.add_columns("cap", [1], cost=math.inf),
        lambda model: model.program.add_cost(model.output_mw * math.nan),
    ],
)
def test_what_is_not_a_number_is_refused_and_its_rule_named(extend):
    with pytest.raises(gateclose.PluginError, match=r"'extended'.*not a (finite )?number"):
        play(market([unit("A", 100, 10)], 50), plugins=[clearing_with(extend)], clearing={"rule": "extended"})


def test_nothing_that_is_not_a_number_reaches_highs():
    program = toolkit.Program()
    columns = program.add_columns("x", [1, 1])
    with pytest.raises(gateclose.ClearingError, match="not a number"):
        toolkit.LinearProgram(program).limit(columns, 0, math.nan)


def test_an_audit_that_runs_out_of_time_says_what_it_left(monkeypatch):
    run = play(market([unit("A", 100, 10)], 50), "convex-hull")
    monkeypatch.setattr(_best_profit, "_MOST_S", 0)
    report = run.audit()
    assert report.passed
    assert "not found within the time limit" in str(report.unverified[0])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_inside_the_ac_solver_ends_the_run(monkeypatch, number):
    calls, gradient = [], Nlp.gradient

    def interrupted(self, x):
        calls.append(x)
        if len(calls) == 2:
            signal.raise_signal(number)
        return gradient(self, x)

    monkeypatch.setattr(Nlp, "gradient", interrupted)
    before = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            gateclose.run(triangle(), "ac-opf")
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, before)
    assert len(calls) < 5


def test_an_error_inside_the_ac_solver_is_not_taken_for_a_bad_point(monkeypatch):
    def out_of_memory(*_):
        raise MemoryError

    monkeypatch.setattr(Nlp, "hessian", out_of_memory)
    with pytest.raises(MemoryError):
        gateclose.run(triangle(), "ac-opf")
