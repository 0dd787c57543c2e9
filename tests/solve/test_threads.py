import threading

import pytest
from threadpoolctl import threadpool_limits

from gateclose.solve import attempt, blas, lp, search
from support.markets import market, play, unit


def test_a_second_thread_does_work_and_changes_no_table(monkeypatch):
    solvers, solve = set(), lp.WarmLp.solve_as_it_is

    def noted(*arguments):
        solvers.add(threading.current_thread())
        return solve(*arguments)

    monkeypatch.delattr(attempt, "solve_mip")
    monkeypatch.setattr(lp.WarmLp, "solve_as_it_is", noted)
    one = play("rts24", clearing={"threads": 1, "gap": 0.0008})
    assert solvers == {threading.current_thread()}
    two = play("rts24", clearing={"threads": 2, "gap": 0.0008})
    assert one.summary["bound"] == two.summary["bound"]
    assert all(one.table(name).equals(two.table(name)) for name in ("dispatch", "prices", "ledger"))
    beside = solvers - {threading.current_thread()}
    assert beside
    for thread in beside:
        thread.join(30)
        assert not thread.is_alive()


@pytest.fixture
def blas_threads():
    libraries = blas._libraries().select(user_api="blas")
    with threadpool_limits(2, "blas"):
        if not any(library["num_threads"] == 2 for library in libraries.info()):
            pytest.skip("this NumPy's linear algebra has no threads to set")
        yield lambda: max(library["num_threads"] for library in libraries.info())


def test_a_search_holds_the_linear_algebra_to_one_thread_and_gives_it_back(blas_threads, monkeypatch):
    seen, run = [], search.Search.run
    monkeypatch.setattr(search.Search, "run", lambda self: seen.append(blas_threads()) or run(self))
    play(market([unit("A", 100, 10)], 50))
    assert (set(seen), blas_threads()) == ({1}, 2)


def test_of_two_searches_that_overlap_the_last_to_end_gives_it_back(blas_threads):
    first, second = blas.on_one_thread(), blas.on_one_thread()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert blas_threads() == 1
    assert blas_threads() == 2
