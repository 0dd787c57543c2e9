from math import degrees, hypot, sqrt

import pytest

import gateclose
from support.markets import column, grid, market, near, paid, play, said, triangle, unit
from support.two_port import R, cost_of_delivery, held_grid, lost, mvar_sent, received, sent

ANGLE = 0.06


def two_buses(load, line=None, local=None, **tables):
    """A at bus 1 is cheap, and B is at the load."""
    units = [unit("A", 300, 20, bus="1"), unit("B", 300, 50, bus="2", **(local or {}))]
    return market(units, load, "2", **held_grid(("1", "2", line or {})), **tables)


def close(*values):
    return near(*values, within=2e-5)


def test_the_far_bus_pays_for_the_marginal_losses():
    run, far_price = play(two_buses(received(ANGLE)), "ac-opf"), 20 * cost_of_delivery(ANGLE)
    assert column(run.dispatch, "mw") == close(sent(ANGLE), 0)
    assert column(run.prices, "price") + column(run.prices, "loss") == close(20, far_price, 0, far_price - 20)
    assert column(run.table("voltages"), "angle_deg") == close(0, -degrees(ANGLE))
    assert column(run.table("reactive"), "mvar") == close(mvar_sent(ANGLE), mvar_sent(-ANGLE))
    surplus = round(far_price * received(ANGLE) - 20 * sent(ANGLE), 2)
    assert (run.summary["over_collected_losses"], run.summary["congestion_rent"]) == (surplus, 0)
    assert (run.summary["status"], run.summary["bound"]) == ("feasible", None)


@pytest.mark.parametrize(
    "tables",
    [
        {"line": {"limit": sent(ANGLE)}, "settings": {"ac_limit": "mw"}},
        {"line": {"limit": hypot(sent(ANGLE), mvar_sent(ANGLE))}},
        {"line": {"angle_max_deg": degrees(ANGLE)}},
        {"local": {"q_max": mvar_sent(-ANGLE)}},
        {
            "interfaces": [{"interface": "I", "limit": 2 * sent(ANGLE)}],
            "interface_terms": [{"interface": "I", "line": "1-2", "coefficient": 2}],
        },
    ],
    ids=["mw", "mva", "angle", "reactive", "interface"],
)
def test_each_kind_of_limit_holds_the_line_back(tables):
    run, loss = play(two_buses(150, **tables), "ac-opf"), 20 * cost_of_delivery(ANGLE) - 20
    assert column(run.dispatch, "mw") == close(sent(ANGLE), 150 - received(ANGLE))
    assert run.prices.iloc[1, 2:].tolist() == close(50, 20, 30 - loss, loss)
    assert run.summary["congestion_rent"] == pytest.approx((30 - loss) * received(ANGLE), abs=0.01)


def test_a_lines_shadow_price_is_the_saving_from_one_more_mw_sent():
    run = play(two_buses(150, {"limit": sent(ANGLE)}, settings={"ac_limit": "mw", "period_minutes": 30}), "ac-opf")
    assert column(run.flows, "shadow_price") == close(50 / cost_of_delivery(ANGLE) - 20)


def test_the_voltage_rises_to_its_limit_to_cut_the_losses():
    case = market([unit("A", 300, 20, bus="1")], 100, "2", **grid(("1", "2", {"r": 0.03, "x": 0.04})))
    # V^4 - (1.05^2 - 2 r P) V^2 + |z|^2 P^2 = 0, with P = 1.
    half = (1.05**2 - 0.06) / 2
    squared = half + sqrt(half**2 - 0.05**2)
    run = play(case, "ac-opf")
    assert column(run.table("voltages"), "voltage_pu") == close(1.05, sqrt(squared))
    assert [run.summary["losses_mwh"]] == close(3 / squared)


def test_a_sloped_offer_meets_elastic_demand():
    value = (10 + sent(ANGLE) / 10) * cost_of_delivery(ANGLE)
    units = [unit("A", 300, 10, price_end=40, bus="1"), unit("C", 0, None, bus="2", must_run=True)]
    mill = {"demand": "mill", "bus": "2", "mw": 200, "price": value}
    run = play(market(units, 0, "2", **held_grid(("1", "2", {})), demands=[mill]), "ac-opf")
    assert column(run.served, "mw", demand="mill") + column(run.prices, "price", bus="2") == close(
        received(ANGLE), value
    )


def test_an_imports_reserve_takes_room_on_its_tie_line():
    case = two_buses(150, {"limit": sent(ANGLE) + 10}, settings={"ac_limit": "mw"})
    case["units"][0]["tie_line"] = "1-2"
    case["reserve_requirements"] = [{"product": "spin", "mw": 10}]
    case["reserve_offers"] = [{"unit": "A", "product": "spin", "mw": 50, "price": 1}]
    run, room = play(case, "ac-opf"), 50 / cost_of_delivery(ANGLE) - 20
    assert column(run.dispatch, "mw", unit="A") == close(sent(ANGLE))
    assert column(run.reserves, "price") + column(run.reserves, "tie_charge") == close(1 + room, room)


def test_a_ramp_binds_between_periods():
    case = two_buses([received(0.03), 200])
    case["units"][0]["ramp_up_mw_per_min"] = (sent(ANGLE) - sent(0.03)) / 60
    run = play(case, "ac-opf")
    assert column(run.dispatch, "mw", unit="A") == close(sent(0.03), sent(ANGLE))
    assert column(run.prices, "price", bus="1") == close(
        40 - 50 / cost_of_delivery(ANGLE), 50 / cost_of_delivery(ANGLE)
    )


def test_storage_keeps_the_plan_of_the_commitment():
    store = {"storage": "S", "bus": "2", "charge_mw": 20, "discharge_mw": 20, "energy_mwh": 20}
    case = two_buses([30, 150], storage=[store])
    # On the lossless network a flat price gives the store nothing to do. With losses it would have moved.
    assert column(play(case, "ac-opf").dispatch, "mw", unit="S") == close(0, 0)
    assert column(play(case, "ac-opf", commitment={"enabled": False}).dispatch, "mw", unit="S") == close(-20, 20)


def test_a_unit_starts_where_the_commitment_cannot_hold_the_voltage():
    run = play(two_buses(100, local={"startup_cost": 500}), "ac-opf")
    assert column(run.dispatch, "on") == [1, 1]
    assert said(run, "unit_started") == ["B also runs in period 1, as the commitment does not hold on this network"]
    assert paid(run, party="B", charge="uplift") == 500


@pytest.mark.parametrize(("bid", "clearing"), [({"price": 900}, {}), ({}, {"shortage_price": 900})])
def test_a_cheap_unit_starts_before_demand_is_cut(bid, clearing):
    case = two_buses(100, local={"startup_cost": 500})
    case["demands"][0] |= bid
    run = play(case, "ac-opf", clearing=clearing)
    assert column(run.served, "mw") + column(run.dispatch, "on") == close(100, 1, 1)


def test_a_unit_that_cannot_absorb_reactive_power_is_stopped():
    case = two_buses(100, local={"startup_cost": 500})
    case["units"][0] |= {"q_min": 400, "startup_cost": 1}
    assert column(play(case, "ac-opf").dispatch, "on") == [0, 1]


def test_a_store_that_the_plan_left_idle_makes_up_the_losses_behind_a_full_line():
    store = {"storage": "S", "bus": "2", "charge_mw": 20, "discharge_mw": 20, "energy_mwh": 40, "initial_mwh": 20}
    case = two_buses([100, 20], {"limit": 101.5}, storage=[store | {"charge_efficiency": 0.75}])
    case["units"][1]["p_max"] = 0
    assert column(play(case, clearing={"losses": "marginal"}).dispatch, "mw", unit="S") == close(1.5, -2)


@pytest.mark.parametrize("route", [{"schedule": "ac-opf"}, {"clearing": {"losses": "marginal"}}])
def test_a_price_that_is_not_unique_is_chosen_as_on_the_lossless_network(route):
    # Nothing more can reach bus 3, so its price is the saving from one MW less.
    case = market([unit("A", 300, 20, bus="1")], 50, "3", **grid(("1", "2", {"r": R}), ("2", "3", {"limit": 50})))
    _, second, third = column(play(case | {"settings": {"ac_limit": "mw"}}, **route).prices, "price")
    assert third == pytest.approx(second, abs=0.02)
    assert 20.5 < second < 21


def test_a_day_that_does_not_converge_names_the_period_and_the_bus(tmp_path):
    case = two_buses([10, received(ANGLE)], local={"q_max": 10})
    case["units"][1]["p_max"] = 0
    with pytest.raises(gateclose.ClearingError, match=r"(?s)does not converge.*period 2: .* worst at bus 2") as caught:
        gateclose.run(case, "ac-opf", out=tmp_path / "run")
    assert "period 1" not in str(caught.value)
    assert not list(tmp_path.iterdir())


def test_a_case_with_no_ac_data_is_told_what_was_assumed():
    run = play(triangle(limit=None), "ac-opf")
    assert column(run.prices, "price") == close(10, 10, 10)
    told = " ".join(event["message"] for event in run.events)
    assert all(words in told for words in ("no line has resistance", "no demand has mvar", "no unit has q_min"))


def test_one_bus_needs_no_network():
    run = play(market([unit("A", 100, 20), unit("B", 100, 20), unit("C", 100, 30)], 150), "ac-opf")
    assert column(run.dispatch, "mw") + column(run.prices, "price") == close(75, 75, 0, 20)


def test_marginal_losses_on_the_dc_network():
    # 100 MW at mid-line loses 3, half at each end.
    run = play(two_buses(98.5), clearing={"losses": "marginal"})
    assert column(run.dispatch, "mw") + column(run.flows, "loss_mw") == close(101.5, 0, 3)
    assert column(run.prices, "price") == close(20, 20 * (1 + R) / (1 - R))
    assert column(run.prices, "congestion") == close(0, 0)


def test_marginal_losses_settle_between_two_marginal_units():
    case = two_buses(150)
    case["offers"][1]["price"] = 20 * (1 + R) / (1 - R)
    assert column(play(case, clearing={"losses": "marginal"}).dispatch, "mw") == near(101.5, 51.5, within=1e-3)


def test_marginal_losses_change_the_commitment():
    # With losses, A's 101.5 MW cost 2,030, and B's 98.5 cost 2,009.40.
    case = two_buses(98.5, local={"p_min": 98.5})
    case["offers"][1]["price"] = 20.4
    assert column(play(case).dispatch, "mw") == close(98.5, 0)
    assert column(play(case, clearing={"losses": "marginal"}).dispatch, "mw") == close(0, 98.5)


@pytest.mark.parametrize("pricing", [{"reference_bus": 2}, {"reference": "load_weighted"}])
def test_the_reference_moves_the_parts_and_not_the_prices(pricing):
    run, loss = play(two_buses(150, {"angle_max_deg": degrees(ANGLE)}), "ac-opf", pricing=pricing), 50
    loss *= 1 / cost_of_delivery(ANGLE) - 1
    assert run.prices.iloc[:, 2:].to_numpy().ravel().tolist() == close(20, 50, -30 - loss, loss, 50, 50, 0, 0)


def test_a_right_hedges_congestion_and_not_losses():
    legs = [{"right": "R", "owner": "fund", "bus": bus, "mw": mw} for bus, mw in (("1", -10), ("2", 10))]
    run = play(two_buses(150, {"angle_max_deg": degrees(ANGLE)}, rights=legs), "ac-opf")
    loss = 20 * cost_of_delivery(ANGLE) - 20
    assert run.table("right_prices").iloc[0, 2:].tolist() == close(10, 30, 0, 30 - loss, loss)
    assert paid(run, party="fund") == round(10 * (30 - loss), 2)
    assert run.transfer_price("1", {"1": 3, "2": 1}).iloc[0, 1:].tolist() == close(7.5, 0, (30 - loss) / 4, loss / 4)
    assert [run.summary["losses_mwh"]] == close(lost(ANGLE))


@pytest.mark.parametrize(
    ("schedule", "overrides", "message"),
    [
        ("ac-opf", {"losses.rule": "tracing"}, "set losses.enabled = false"),
        ("ac-opf", {"pricing.reference_bus": "9"}, "the case has no bus '9'"),
        ("ac-opf", {"commitment.at": "D-1 11:30"}, "units are committed before clearing"),
        ("ac-opf", {"clearing.loss_margin": 0.1}, "set commitment.loss_margin"),
        ("pool", {"clearing.losses": "marginal"}, 'needs network = "dc"'),
    ],
)
def test_parts_that_do_not_fit_are_refused(schedule, overrides, message):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.run(two_buses(50), schedule, overrides=overrides)


def test_one_shortage_price_serves_the_commitment_and_the_clearing():
    case = two_buses(500, {"angle_max_deg": degrees(ANGLE)})
    run = play(case, "ac-opf", clearing={"shortage_price": 900})
    assert [run.summary["shortage_mwh"], *column(run.prices, "price")] == close(200 - received(ANGLE), 20, 900)
    assert play(two_buses(700), "ac-opf", clearing={"shortage_price": 900}).summary["shortage_mwh"] > 100
