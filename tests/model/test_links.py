"""One-way, lossy and priced links, DC angle limits, and loads at a constant power factor."""

import math

import pytest

import gateclose
from support.markets import column, grid, market, near, play, said, unit

DESIGNS = ["nodal", "zonal", "pool", "ac-opf", "convex-hull", "nodal-payment", "sequential-reserves"]


def islands(west_price=10, east_price=50, **link):
    """20 MW in the west and 80 in the east, with nothing but the link between them."""
    units = [unit("W", 200, west_price, bus="west"), unit("E", 200, east_price, bus="east")]
    return market(
        units,
        80,
        "east",
        buses=[{"bus": name, "zone": name} for name in ("west", "east")],
        links=[{"link": "cable", "from_bus": "west", "to_bus": "east", **link}],
        demands=[{"demand": "village", "bus": "west", "mw": 20}],
    )


@pytest.mark.parametrize("schedule", DESIGNS)
def test_a_link_carries_its_least_flow_against_the_prices(schedule):
    run = play(islands(50, 10, mw_min=5, mw_max=60), schedule)
    assert column(run.flows, "mw") == near(5, within=1e-4)
    assert run.summary["bid_cost"] == 25 * 50 + 75 * 10


@pytest.mark.parametrize("schedule", DESIGNS)
def test_a_link_loses_and_costs(schedule):
    """Of 60 MW sent, 60 - 1 - 6 arrive."""
    run = play(islands(limit=60, mw_min=0, loss_mw=1, loss_share=0.1, price=2), schedule)
    assert column(run.flows, "mw") + column(run.flows, "loss_mw") == near(60, 7, within=1e-4)
    assert (run.summary["bid_cost"], round(run.summary["losses_mwh"], 4)) == (80 * 10 + 27 * 50 + 60 * 2, 7)


def test_the_price_beyond_a_link_with_room_covers_its_losses_and_its_price():
    run = play(islands(limit=150, mw_min=0, loss_share=0.2, price=2))
    assert column(run.prices, "price", bus="east") == near((10 + 2) / 0.8)
    assert column(run.flows, "mw") + column(run.flows, "shadow_price") == near(100, 0)
    assert run.summary["surplus"] == 100 * 2


def test_a_full_links_shadow_price_is_what_one_more_mw_sent_would_save():
    run = play(islands(limit=60, mw_min=0, loss_share=0.1, price=2))
    assert column(run.flows, "shadow_price") == near(0.9 * 50 - 10 - 2)


def test_a_zonal_border_has_a_limit_in_each_direction():
    with_it, against_it = (play(islands(*prices, mw_min=-5, mw_max=60), "zonal") for prices in ((10, 50), (50, 10)))
    assert [column(run.table("transfers"), "limit") for run in (with_it, against_it)] == [[60], [5]]
    assert with_it.adjustments.empty
    assert against_it.adjustments.empty


def test_a_comparison_counts_a_links_price_as_a_cost():
    """Pay-as-bid leaves the schedule as it is, so nothing is wasted, and the link's 120 is the operator's."""
    case = islands(limit=60, mw_min=0, price=2)
    design = gateclose.compare(case, ["nodal", "nodal+settlement.rule=pay_as_bid"], workers=1).summary["designs"][1]
    assert (design["result"]["operator:links"], design["waste"]) == (-120, 0)


def test_a_lossy_link_that_can_run_backwards_is_noted():
    assert "count negatively" in gateclose.load_case(islands(limit=60, loss_share=0.1)).notes[0]


@pytest.mark.parametrize("link", [{"mw_min": 9, "mw_max": 3}, {"limit": 5, "mw_min": 9}, {"limit": 5, "mw_max": -9}])
def test_a_link_with_no_possible_flow_is_bad_input(link):
    with pytest.raises(gateclose.InputError, match="links, row 1, column mw_m"):
        gateclose.load_case(islands(**link))


def test_only_a_case_with_a_new_column_is_written_as_format_2():
    plain, one_way = (islands(limit=60, **more) for more in ({}, {"mw_min": 0}))
    assert [gateclose.load_case(case).to_dict()["format"] for case in (plain, one_way)] == [1, 2]
    assert [play(case).summary["format"] for case in (plain, one_way)] == [1, 2]


def test_a_column_that_resembles_a_new_one_is_still_only_unused():
    (note,) = gateclose.load_case(islands(limit=60, prices=3)).notes
    assert note == "links: the column 'prices' is unknown and is not used; did you mean 'price'?"


def across_one_line(binds=True, **line):
    units = [unit("A", 200, 10, bus="1"), unit("B", 200, 50, bus="2")]
    return market(units, 100, "2", settings={"dc_angle_limits": binds}, **grid(("1", "2", line)))


THREE_DEGREES_MW = 100 * math.radians(3) / 0.1


@pytest.mark.parametrize("schedule", ["nodal", "zonal", "pool", "convex-hull", "nodal-payment"])
@pytest.mark.parametrize(
    "line",
    [
        {"angle_min_deg": -30, "angle_max_deg": 3, "limit": 90},
        {"angle_max_deg": 5, "shift_deg": 2},
        {"angle_min_deg": -3, "x": -0.1},
    ],
)
def test_an_angle_limit_binds_a_dc_flow(schedule, line):
    assert column(play(across_one_line(**line), schedule).flows, "mw") == near(THREE_DEGREES_MW)


def test_an_angle_limit_has_a_shadow_price_and_is_named():
    run = play(across_one_line(angle_max_deg=3))
    assert column(run.flows, "shadow_price") == [40]
    assert said(run, "angle_binds") == ["the angle limit of line 1-2 binds in period 1"]
    assert "line 1-2: 40.00 x 1" in str(run.explain_price("2", 1))


def test_an_angle_limit_binds_the_middle_of_a_lossy_flow():
    run = play(across_one_line(angle_max_deg=3, r=0.01), clearing={"losses": "marginal"})
    (mw,), (loss_mw,) = column(run.flows, "mw"), column(run.flows, "loss_mw")
    assert mw - loss_mw / 2 == pytest.approx(THREE_DEGREES_MW, abs=1e-4)


@pytest.mark.parametrize(
    "case", [across_one_line(False, angle_max_deg=3), across_one_line(angle_min_deg=0, angle_max_deg=0)]
)
def test_angle_limits_that_are_off_or_both_zero_do_not_bind(case):
    assert column(play(case).flows, "mw") == [100]


def test_angle_limits_do_not_bind_a_commitment_that_ac_follows():
    """5.5 degrees carry 96 MW under DC, and at 1.05 p.u. they carry 105."""
    case = market([unit("A", 200, 10, bus="1")], 100, "2", **grid(("1", "2", {"angle_max_deg": 5.5})))
    case["settings"] = {"dc_angle_limits": True}
    with pytest.raises(gateclose.ClearingError, match="line 1-2"):
        play(case)
    assert play(case, "ac-opf").summary["bid_cost"] == 1000


def test_a_design_that_ignores_an_angle_limit_is_told_so():
    run = play(across_one_line(angle_max_deg=3), "uniform")
    assert said(run, "angle_outside_limits")
    assert [round(note.expected, 4) for note in run.audit().notes] == [round(THREE_DEGREES_MW, 4)]


@pytest.mark.parametrize("schedule", ["ac-opf", "pool"])
def test_a_load_keeps_its_power_factor(schedule):
    case = market([unit("A", 200, 10, bus="1")], 30, "2", **grid(("1", "2", {"r": 0.01})))
    case["units"].append({"unit": "mill", "bus": "2", "p_min": -40, "p_max": 0, "must_run": True, "mvar_per_mw": 0.75})
    case["offers"].append({"unit": "mill", "mw": 40, "price": 90})
    run = play(case, schedule)
    assert column(run.table("reactive"), "mvar", unit="mill") == near(-30, within=1e-4)
