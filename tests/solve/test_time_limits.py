from dataclasses import replace
from types import SimpleNamespace

import pytest

import gateclose
from gateclose.solve.effort import OutOfTimeError
from gateclose.solve.lp import WarmLp
from gateclose_plugins.clearing import _budget, _market
from support.markets import column, grid, market, near, play, unit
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


def with_a_second_try_that_fails(monkeypatch, after_s):
    """The commitment sees no network and runs A alone. Its line leaves 40 MW short, so starting B is tried next."""
    tries, solve = [], _market.solve

    def failing(problem, effort):
        tries.append(problem)
        return solve(problem, effort=replace(effort, time_limit_s=1e-9) if len(tries) > 1 else effort)

    monkeypatch.setattr(_market, "solve", failing)
    monkeypatch.setattr(_budget, "time", SimpleNamespace(monotonic=lambda: after_s * (len(tries) > 1)))
    units = [unit("A", 200, 10, bus="1"), unit("B", 100, 30, bus="2", p_min=10, startup_cost=100, initial_h=-5)]
    case = market(units, 100, "2", **grid(("1", "2", {"limit": 60})))
    return play(case, "pool-opf", clearing={"rule": "bid_cost", "shortage_price": 500, "time_limit_s": 600})


def test_a_later_try_that_runs_out_of_time_leaves_the_earlier_schedule(monkeypatch):
    run = with_a_second_try_that_fails(monkeypatch, after_s=601)
    assert run.summary["status"] == "time_limit"
    assert column(run.dispatch, "mw") == near(60, 0)


def test_a_later_try_that_fails_within_its_time_is_an_error(monkeypatch):
    with pytest.raises(gateclose.ClearingError):
        with_a_second_try_that_fails(monkeypatch, after_s=1)
