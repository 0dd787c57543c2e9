import math
import random

import pytest

import gateclose
from gateclose.solve import attempt, proof
from gateclose.testing._days import random_day, random_secure_day
from support.markets import column
from support.oracle import PlainDay


def cleared(case, **options):
    try:
        run = gateclose.run(case, overrides={f"clearing.{key}": value for key, value in ({"gap": 0} | options).items()})
    except gateclose.ClearingError:
        return {"objective": math.inf, "bound": math.inf}
    report = run.audit()
    assert (report.faults, report.notes, report.unverified) == ((), (), ())
    assert run.summary["status"] == "optimal"
    return run.summary


@pytest.mark.parametrize("seed", range(30))
def test_tiny_days_cost_what_the_best_of_every_commitment_does(seed):
    case = random_day(seed, units=2, periods=4) if seed % 2 else random_day(seed, units=3, periods=2)
    assert cleared(case)["objective"] == pytest.approx(PlainDay(case).brute_force(), abs=0.005)


@pytest.mark.parametrize("seed", range(100, 125))
def test_days_with_identical_units_match_a_plain_mip_by_both_methods(seed):
    case = random_day(seed, units=3, periods=6, copies=3)
    optimum = PlainDay(case).by_mip()
    assert cleared(case)["objective"] == pytest.approx(optimum, abs=0.01)
    assert cleared(case, method="highs")["objective"] == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize("seed", range(25))
def test_secure_days_match_a_plain_mip_with_a_network_for_each_outage(seed):
    case = random_secure_day(seed, units=3, periods=3, copies=2)
    optimum = PlainDay(case, secure=True).by_mip()
    assert cleared(case, contingencies="n-1")["objective"] == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize("seed", range(500, 520))
def test_our_tree_alone_finds_and_proves_the_optimum(seed, monkeypatch):
    case = random_day(seed, units=5, periods=6, copies=2)
    optimum = PlainDay(case).by_mip()
    monkeypatch.setattr(attempt, "dive_within", lambda *_: None)
    monkeypatch.setattr(proof, "dive_within", lambda *_: None)
    if optimum < math.inf:
        monkeypatch.setattr(proof, "_WORK", math.inf)
        monkeypatch.delattr(attempt, "solve_mip")
    summary = cleared(case)
    assert (summary["objective"], summary["bound"]) == pytest.approx((optimum, optimum), abs=0.02)


@pytest.mark.parametrize("seed", range(200, 225))
def test_the_bound_from_cuts_never_passes_the_optimum(seed):
    case = random_day(seed, units=4, periods=5, copies=2, network=False)
    optimum, summary = PlainDay(case).by_mip(), cleared(case, gap=0.2)
    assert summary["bound"] - 0.005 <= optimum <= summary["objective"] + 0.005


@pytest.mark.parametrize("seed", [301, 304, 305, 306, 307, 309, 310, 312])
def test_prices_lie_between_the_costs_of_one_mw_less_and_one_more(seed):
    case = random_day(seed, units=4, periods=3, storage=False)
    run = gateclose.run(case, overrides={"clearing.gap": 0})
    on = {row["unit"]: column(run.dispatch, "on", unit=row["unit"]) for row in case["units"]}

    def cost(bus, period, extra_mw):
        day = PlainDay(
            case | {"demands": [*case["demands"], {"demand": "x", "bus": bus, "period": period, "mw": extra_mw}]}
        )
        return day.dispatch_cost(on) / day.hours

    base = cost("a", 1, 0)
    for row in run.prices.itertuples():
        assert base - cost(row.bus, row.period, -1) - 1e-4 <= row.price <= cost(row.bus, row.period, 1) - base + 1e-4


@pytest.mark.parametrize("schedule", ["nodal", "pool"])
@pytest.mark.parametrize("seed", [402, 403, 404, 405])
def test_the_order_of_rows_changes_no_table(seed, schedule):
    case = random_day(seed, units=4, periods=4, copies=2)
    shuffled = {name: rows[:] if isinstance(rows, list) else rows for name, rows in case.items()}
    for name in shuffled.keys() - {"settings", "offers"}:
        random.Random(seed).shuffle(shuffled[name])
    shuffled["offers"].sort(key=lambda row: row["unit"], reverse=True)
    one, other = (gateclose.run(given, schedule) for given in (case, shuffled))
    for table in ("dispatch", "prices", "flows", "reserves", "ledger"):
        assert one.table(table).equals(other.table(table))
