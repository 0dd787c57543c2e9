"""G at bus 1 feeds `near` at bus 2 and `far` at bus 3, along a chain. Condensers hold both at 1 p.u."""

from cmath import rect

import pytest

import gateclose
from gateclose.testing._days import random_lossy_day
from support.markets import column, market, paid, play, said, unit
from support.two_port import R, X, cost_of_delivery, held_grid, lost, received, sent

FIRST, SECOND, PRICE = 0.08, 0.05, 20
NEAR_MW, FAR_MW, LOST_MW = received(FIRST) - sent(SECOND), received(SECOND), lost(FIRST) + lost(SECOND)
RULES = "pro_rata", "incremental", "z_bus", "tracing"


def chain():
    units = [unit("G", 300, PRICE, bus="1"), *(unit(f"C{bus}", 0, None, bus=bus, must_run=True) for bus in "23")]
    case = market(units, 0, **held_grid(("1", "2", {}), ("2", "3", {})))
    loads = [{"demand": "near", "bus": "2", "mw": NEAR_MW}, {"demand": "far", "bus": "3", "mw": FAR_MW}]
    return case | {"demands": loads}


def bills(rule, *parties, **options):
    run = play(chain(), "pool", losses={"rule": rule, **options})
    assert run.summary["losses_mwh"] == pytest.approx(LOST_MW, abs=1e-5)
    assert paid(run, detail="share") == -paid(run, detail="supplied") == -round(PRICE * LOST_MW, 2)
    return [-paid(run, party=party, detail="share") for party in parties]


def costs(*mw):
    return pytest.approx([PRICE * share for share in mw], abs=0.01)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_tracing_charges_each_line_to_those_whose_power_it_carries(share):
    near_mw = lost(FIRST) * NEAR_MW / received(FIRST)
    expected = share * LOST_MW, (1 - share) * near_mw, (1 - share) * (LOST_MW - near_mw)
    assert bills("tracing", "G", "near", "far", generator_share=share) == costs(*expected)


def incremental_mw():
    worth = 1, cost_of_delivery(FIRST), cost_of_delivery(FIRST) * cost_of_delivery(SECOND)
    at_slack = (NEAR_MW * worth[1] + FAR_MW * worth[2]) / (NEAR_MW + FAR_MW)
    marginal = [mw * (1 - value / at_slack) for mw, value in zip((sent(FIRST), -NEAR_MW, -FAR_MW), worth, strict=True)]
    return [LOST_MW * mw / sum(marginal) for mw in marginal]


def test_incremental_pays_the_load_that_is_nearer_than_the_slack():
    found = bills("incremental", "G", "near", "far")
    assert found == costs(*incremental_mw())
    assert found[1] < 0


def test_a_generator_share_shifts_each_side_by_one_amount_per_mwh():
    _, near_mw, far_mw = incremental_mw()
    per_mw = (0.6 * LOST_MW - near_mw - far_mw) / (NEAR_MW + FAR_MW)
    expected = 0.4 * LOST_MW, near_mw + per_mw * NEAR_MW, far_mw + per_mw * FAR_MW
    assert bills("incremental", "G", "near", "far", generator_share=0.4) == costs(*expected)


def test_z_bus_with_no_path_to_ground_measures_the_resistive_drops_from_their_mean():
    voltage = 1, rect(1, -FIRST), rect(1, -FIRST - SECOND)
    first, second = ((voltage[bus] - voltage[bus + 1]) / complex(R, X) for bus in (0, 1))
    current, drop = (first, second - first, -second), (0, -R * first, -R * (first + second))
    expected = [100 * (i.conjugate() * (v - sum(drop) / 3)).real for i, v in zip(current, drop, strict=True)]
    found = bills("z_bus", "G", ["near", "C2"], ["far", "C3"])
    assert found == pytest.approx([PRICE * mw for mw in expected], abs=0.02)


def test_z_bus_with_ground_at_the_source_puts_all_losses_on_the_load():
    # A reactor at bus 1 makes Z = jx everywhere, plus the line's z at bus 2 alone. So R = diag(0, r).
    case = market([unit("G", 300, PRICE, bus="1")], 60, "2", **held_grid(("1", "2", {})))
    case["buses"][0]["shunt_mvar"] = -10
    run = play(case, "pool", losses={"rule": "z_bus"})
    assert paid(run, party="G", detail="share") == 0
    assert paid(run, party="load", detail="share") == -paid(run, detail="supplied") < 0


@pytest.mark.parametrize("rule", RULES)
def test_an_overload_that_the_losses_bring_back_is_reported_by_the_run_and_its_audit(rule):
    case = market([unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2")], 150, "2", **held_grid(("1", "2", {})))
    case["lines"][0]["limit"], case["settings"] = 100, {"ac_limit": "mw"}
    run = play(case, "pool", losses={"rule": rule})
    assert column(run.flows, "mw") == pytest.approx([100 + run.summary["losses_mwh"]])
    assert f"up to {100 + run.summary['losses_mwh']:.2f} MW against 100" in said(run, "line_overloaded")[-1]
    assert [note.check for note in run.audit().notes] == ["lines.limits"]


def test_shares_far_above_the_bill_are_pointed_out():
    case = market([unit("G", 300, PRICE, bus="1")], 100, "2", **held_grid(("1", "2", {})))
    case["buses"][0]["shunt_mvar"], case["buses"][1]["shunt_mvar"] = 10, -9
    assert "more than twice" in said(play(case, "pool", losses={"rule": "z_bus"}), "large_shares")[0]


def test_a_link_brings_the_losses_of_an_island_with_no_running_unit():
    case = market(
        [unit("G", 300, PRICE, bus="1"), unit("idle", 99, 50, p_min=90, bus="2")], 50, "3", **held_grid(("2", "3", {}))
    )
    case["buses"].append({"bus": "1"})
    case["links"] = [{"link": "cable", "from_bus": "1", "to_bus": "2", "limit": 80}]
    run = play(case, "pool")
    assert run.summary["losses_mwh"] > 0.7
    assert column(run.flows, "mw", line="cable") == pytest.approx([50 + run.summary["losses_mwh"]])


@pytest.mark.parametrize("seed", [0, 2, 5, 9, 28])
def test_on_random_days_the_rules_differ_only_in_who_pays(seed):
    case, prices = random_lossy_day(seed), {"shortage_price": 900, "reserve_shortage_price": {"default": 300}}
    runs = [play(case, "pool", clearing=prices, losses={"rule": rule}) for rule in RULES]
    assert all(run.dispatch.equals(runs[0].dispatch) and not run.audit().unverified for run in runs)
    assert len({paid(run, charge="losses", detail="share") for run in runs}) == 1


def test_a_power_flow_beyond_collapse_names_the_period_and_the_bus():
    case = market([unit("G", 9000, PRICE, bus="1")], [50, 3000], "2", **held_grid(("1", "2", {})))
    with pytest.raises(gateclose.ClearingError, match=r"does not converge in period 2. .* buses 2 \("):
        gateclose.run(case, "pool", overrides={"losses.rule": "tracing"})
