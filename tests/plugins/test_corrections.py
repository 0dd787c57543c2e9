"""What redispatch and the losses stage keep of the schedule that they are given."""

import numpy as np
import pytest

import gateclose
from support.forgery import forged
from support.markets import clearing_with, column, grid, market, near, paid, play, said, unit


def store_behind_a_line(**store):
    """The auction charges 60 MW at 10 to sell at 60, over a line of 50."""
    units = [unit("A", 120, 10, bus="1"), unit("G", 200, 60, bus="1")]
    battery = {"storage": "S", "bus": "2", "charge_mw": 60, "discharge_mw": 60, "energy_mwh": 60, **store}
    return market(units, [40, 200], "1", storage=[battery], **grid(("1", "2", {"limit": 50})))


@pytest.mark.parametrize("schedule", ["zonal", "pool"])
@pytest.mark.parametrize("clearing", [{}, {"shortage_price": 70}])
def test_a_store_is_moved_as_little_as_will_do_at_the_auctions_prices(schedule, clearing):
    run = play(store_behind_a_line(), schedule, clearing=clearing)
    assert column(run.dispatch, "mw", unit="S") == [-50, 50]
    assert paid(run, party="S", charge="redispatch") == 10 * 10 - 10 * 60
    assert (run.summary["shortage_mwh"], run.summary["format"]) == (0, 2)
    assert "storage S moves in periods 1-2" in said(run, "storage_moved")[0]
    entry = int(run.ledger[(run.ledger.party == "S") & (run.ledger.charge == "redispatch")].entry.iloc[0])
    assert "prices.csv" in str(run.explain_entry(entry, "S"))


def test_a_store_that_loses_energy_gives_back_less():
    run = play(store_behind_a_line(charge_efficiency=0.8), "zonal")
    assert column(run.dispatch, "mw", unit="S") == near(-50, 40)


@pytest.mark.parametrize("schedule", ["zonal", "pool"])
def test_a_store_stays_where_a_start_can_do_the_job(schedule):
    case = store_behind_a_line(discharge_mw=50)
    case["demands"].append({"demand": "load", "period": 3, "mw": 200})
    case["units"].append({"unit": "diesel", "bus": "2", "p_min": 5, "p_max": 20, "startup_cost": 5000})
    case["offers"].append({"unit": "diesel", "mw": 20, "price": 900})
    assert column(play(case, schedule).adjustments, "mw", unit=["S", "diesel"]) == [10]


def capped_at_ten_tonnes(model):
    model.program.add_rows("cap", (model.output_mw * np.array([[1], [0], [0]])).sum().sum(), upper=10)


@pytest.mark.parametrize("schedule", ["zonal", "pool"])
def test_a_clearings_own_constraint_holds_through_redispatch_and_losses(schedule):
    """Coal is the cheap way to relieve the line, but it may give only 10 MWh."""
    units = [unit("coal", 100, 20, bus="2"), unit("gas", 100, 50, bus="2"), unit("wind", 200, 5, bus="1")]
    case = market(units, 130, "2", **grid(("1", "2", {"limit": 60, "r": 0.01})))
    run = play(case, schedule, [clearing_with(capped_at_ten_tonnes, "none")], clearing={"rule": "extended"})
    assert column(run.dispatch, "mw", unit=["coal", "gas"]) == near(10, 60)


def test_an_extensions_rejected_integer_column_sets_no_price():
    """A just meets the load. One more MW must come from B, as the block at 30 gives 50 MW or none."""

    def all_or_nothing(model):
        accepted = model.program.add_columns("accepted", [1], integer=True)
        model.program.add_rows("block", model.output_mw[2] - accepted * 50, lower=0, upper=0)

    case = market([unit("A", 100, 10), unit("B", 100, 50, must_run=True), unit("block", 50, 30)], 100)
    run = play(case, plugins=[clearing_with(all_or_nothing)], clearing={"rule": "extended"})
    assert column(run.dispatch, "mw") == [100, 0, 0]
    assert column(run.prices, "price") == [50]


def losses_first(limit, rule="pro_rata", shunt_mw=0):
    units = [unit("west", 200, 10, bus="1", v_set=1.04), unit("east", 100, 30, bus="2")]
    case = market(units, 150, "2", **grid(("1", "2", {"limit": limit, "r": 0.03})))
    case["buses"][0]["shunt_mw"] = shunt_mw
    return play(case, "pool", losses={"at": "D-1 13:30", "rule": rule})


@pytest.mark.parametrize("rule", ["pro_rata", "z_bus"])
def test_a_redispatch_with_nothing_to_do_leaves_the_losses_and_their_power_flow(rule):
    run = losses_first(500, rule)
    assert run.adjustments.event.tolist() == ["losses"]
    assert len(run.table("voltages")) == 2
    assert run.audit().unverified == ()


@pytest.mark.parametrize("shunt_mw", [0, 5])
def test_losses_stay_bought_through_a_redispatch_that_moves_units(shunt_mw):
    run = losses_first(100, shunt_mw=shunt_mw)
    (bought,) = column(run.adjustments, "mw", event="losses")
    assert run.summary["losses_mwh"] == pytest.approx(bought, abs=1e-5)
    assert bought > 6
    assert column(run.flows, "mw") == near(100)
    assert said(run, "losses_kept")
    assert any("losses" in what for what in run.audit().not_checked[-1:])


def test_the_audit_finds_losses_that_are_sold_back(request):
    run = gateclose.open_run(request.config.rootpath / "tests/fixtures/released/7bb0cd6/corrected/pool")
    assert {"losses.kept", "reserves.standby", "uplift.startup"} <= {note.check for note in run.audit().notes}
    as_if_new = forged(run, "journal.jsonl", '"gateclose": "0.1.0"', '"gateclose": "0.2.0"').audit()
    assert {"losses.kept", "reserves.standby", "uplift.startup"} <= {fault.check for fault in as_if_new.faults}


def twins(near_name, far_name):
    """Either can serve the load alone, and neither can run beside the other."""
    units = [unit(name, 150, 20, bus=bus, p_min=60) for name, bus in ((near_name, "2"), (far_name, "1"))]
    return market(
        [*units, unit("peaker", 100, 90, bus="3")], 100, "3", **grid(("1", "2", {"limit": 70}), ("2", "3", {}))
    )


@pytest.mark.parametrize("schedule", ["pool", "zonal", "pool-opf"])
@pytest.mark.parametrize("names", ["AB", "BA"])
def test_of_two_identical_units_the_one_nearer_to_demand_runs(schedule, names):
    run = play(twins(*names), schedule)
    assert column(run.dispatch, "mw", unit=names[0]) == near(100, within=1e-4)
    assert said(run, "tie_by_name") == []


def test_a_tie_that_a_name_decides_is_reported():
    (message,) = said(play(twins("A", "B"), "uniform"), "tie_by_name")
    assert message.endswith("identical units run: A, B")


@pytest.mark.parametrize("schedule", ["nodal", "pool", "sequential-reserves"])
@pytest.mark.parametrize("names", ["AB", "BA"])
def test_free_reserve_is_shared_by_size_whatever_the_names(schedule, names):
    case = market(
        [unit(name, 200, 10) for name in names],
        100,
        reserve_requirements=[{"product": "spin", "mw": 20}],
        reserve_offers=[
            {"unit": name, "product": "spin", "mw": mw, "price": 0} for name, mw in zip(names, (30, 90), strict=True)
        ],
    )
    reserves = play(case, schedule).reserves
    assert [column(reserves, "mw", unit=name) for name in names] == [near(5), near(15)]
