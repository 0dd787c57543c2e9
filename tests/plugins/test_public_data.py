"""Real input, against other tools' results."""

import pandas as pd
import pytest

import gateclose
from support.markets import column, play


@pytest.mark.parametrize(
    ("name", "cost", "bus", "price"),
    [
        ("pglib-opf/pglib_opf_case5_pjm.m", 17479.897, "4", 39.943),
        ("pglib-opf/pglib_opf_case24_ieee_rts.m", 61001.24, "6", 49.674),
        ("pglib-opf/pglib_opf_case300_ieee.m", 517585.535, "1201", -3.137),
        ("matpower/case_ACTIVSg2000.m", 1201320.784, "4046", 18.5),
    ],
)
def test_nodal_is_pypowers_dc_opf(data, name, cost, bus, price):
    run = play(data / name)
    assert run.summary["bid_cost"] == pytest.approx(cost, abs=0.01)
    assert column(run.prices, "price", bus=bus) == pytest.approx([price], abs=0.001)


@pytest.mark.parametrize(
    ("day", "gap", "egret_bound", "egret_cost"),
    [("2020-07-06", 0.001, 3728521, 3729241), ("2020-01-27", 0.01, 1228274, 1232810)],
)
@pytest.mark.slow
def test_pglib_uc_days_agree_with_egret(data, day, gap, egret_bound, egret_cost):
    summary = play(data / f"pglib-uc/rts_gmlc/{day}.json", clearing={"gap": gap}).summary
    assert summary["gap"] <= gap
    assert summary["bound"] <= egret_cost
    assert summary["bid_cost"] >= egret_bound


@pytest.mark.parametrize(
    ("date", "schedule"),
    [("2020-07-06", "nodal"), ("2020-07-06", "pool"), ("2020-01-27", "nodal"), ("2020-04-26", "nodal")],
)
def test_rts_gmlc_days_clear_settle_and_pass_their_audit(data, date, schedule):
    run = play(gateclose.load_case(data / "rts-gmlc", date=date), schedule, clearing={"gap": 0.01})
    assert run.summary["gap"] <= 0.01
    assert run.summary["net_consumer_payment"] == run.summary["producer_revenue"] >= run.summary["bid_cost"]


@pytest.mark.parametrize("schedule", ["nodal-payment", "uniform", "uniform-payment", "convex-hull"])
@pytest.mark.slow
def test_rts_gmlc_passes_its_audit_under_payment_cost_and_hull_prices(data, schedule):
    run = play(gateclose.load_case(data / "rts-gmlc", date="2020-07-06"), schedule, clearing={"gap": 0.01})
    # Only an optimiser could tell that no other prices leave less uplift, so the audit must not vouch for that.
    expected = [("prices.recomputed", "pricing by convex_hull")] if schedule == "convex-hull" else []
    assert [(finding.check, finding.mechanism) for finding in run.audit().unverified] == expected


@pytest.mark.slow
def test_every_pglib_opf_file_reaches_its_published_ac_objective(data):
    published = pd.read_csv(data / "pglib-opf/baseline.csv")
    found = [play(data / "pglib-opf" / name, "ac-opf").summary["bid_cost"] for name in published.file]
    assert found == pytest.approx(published.ac_objective.tolist(), rel=1e-4)


@pytest.mark.parametrize(
    ("schedule", "tables"),
    [("ac-opf", {}), *(("pool", {"losses": {"rule": rule}}) for rule in ("incremental", "z_bus", "tracing"))],
)
@pytest.mark.slow
def test_rts_gmlc_with_ac_losses_passes_its_audit(data, schedule, tables):
    run = play(gateclose.load_case(data / "rts-gmlc", date="2020-07-06"), schedule, clearing={"gap": 0.01}, **tables)
    assert 0.01 < run.summary["losses_mwh"] / run.served.mw.sum() < 0.03
    assert run.audit().unverified == ()
