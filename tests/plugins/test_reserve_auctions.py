import itertools
import random

import numpy as np
import pytest
from scipy.optimize import linprog

import gateclose
from support.markets import column, grid, market, near, paid, play, said, unit

SEQUENTIAL, RATIONAL = "sequential-reserves", "rational-buyer"
BOTH = pytest.mark.parametrize("schedule", [SEQUENTIAL, RATIONAL])
UPWARD = ("reg_up", "spin", "non_spin")


def offers(*rows):
    return [dict(zip(("unit", "product", "mw", "price"), row, strict=True)) for row in rows]


def needs(region="system", **mw):
    return [{"product": product, "region": region, "mw": amount} for product, amount in mw.items()]


def running(*names, **columns):
    """Units of 100 MW that are all on. The first is the cheapest."""
    return [unit(name, 100, 10 * rank, must_run=True, **columns) for rank, name in enumerate(names, 1)]


def awards(run, period=1):
    table = run.reserves[run.reserves.period == period]
    return {(row.unit, row.product): (round(row.mw, 5), round(row.price, 5)) for row in table.itertuples()}


def cheap_regulation():
    rows = offers(("B", "reg_up", 40, 2), ("C", "spin", 40, 5))
    return market(running("A", "B", "C"), 100, reserve_offers=rows, reserve_requirements=needs(reg_up=10, spin=20))


def test_sequential_auctions_reverse_prices_and_pay_what_they_charge():
    run = play(cheap_regulation(), SEQUENTIAL)
    assert awards(run) == {("B", "reg_up"): (10, 2), ("C", "spin"): (20, 5)}
    assert paid(run, party="load", charge="reserve") == -(10 * 2 + 20 * 5)
    assert said(run, "price_reversal") == [
        "price reversal: spin is priced above reg_up in region system, in period 1, by up to 3.00"
    ]
    assert said(run, "reserve_imbalance") == []


def test_the_rational_buyer_lets_regulation_stand_in_for_spin():
    run = play(cheap_regulation(), RATIONAL)
    assert awards(run) == {("B", "reg_up"): (30, 2)}
    assert column(run.reserve_prices, "price") == near(2, 2)
    assert said(run, "price_reversal") == []
    separate = play(cheap_regulation(), RATIONAL, clearing={"substitution": "none"})
    assert awards(separate) == {("B", "reg_up"): (10, 2), ("C", "spin"): (20, 5)}


def test_the_rational_buyer_takes_dearer_offers_to_keep_a_price_down_and_reports_the_imbalance():
    """Least offer cost is 99 MW of spin at 1 and 1 MW at 5, which pays 500 + 60. Regulation at 6 pays 99 + 66."""
    rows = offers(("B", "spin", 99, 1), ("C", "spin", 10, 5), ("C", "reg_up", 20, 6))
    case = market(running("A", "B", "C"), 100, reserve_offers=rows, reserve_requirements=needs(reg_up=10, spin=100))
    run = play(case, RATIONAL)
    assert awards(run) == {("B", "spin"): (99, 1), ("C", "reg_up"): (11, 6)}
    assert paid(run, party="operator:surplus", charge="reserve") == (10 * 6 + 100 * 1) - (99 + 66)
    assert said(run, "reserve_imbalance")[0].startswith("demand pays 5.00 less for reserves than units receive")


@BOTH
def test_energy_is_frozen_so_no_opportunity_cost_reaches_the_price(schedule):
    """Together, A would give up 20 MW of energy at a margin of 10, and spin would cost 11."""
    rows = offers(("A", "spin", 50, 1), ("B", "spin", 50, 30))
    run = play(market(running("A", "B"), 130, reserve_offers=rows, reserve_requirements=needs(spin=20)), schedule)
    assert column(run.dispatch, "mw") == near(100, 30)
    assert awards(run) == {("B", "spin"): (20, 30)}
    assert column(run.reserves, "opportunity_cost") == near(0)


@BOTH
def test_equal_offers_share_by_size(schedule):
    rows = offers(("B", "spin", 30, 4), ("C", "spin", 10, 4))
    case = market(running("A", "B", "C"), 100, reserve_offers=rows, reserve_requirements=needs(spin=20))
    assert awards(play(case, schedule)) == {("B", "spin"): (15, 4), ("C", "spin"): (5, 4)}
    assert awards(play(case)) == {("B", "spin"): (15, 4), ("C", "spin"): (5, 4)}


def one_source_of_spin(regulation_price_of_c):
    rows = offers(("B", "reg_up", 50, 2), ("C", "reg_up", 50, regulation_price_of_c), ("B", "spin", 50, 3))
    units = running("A", "B", "C", ramp_up_mw_per_min=2)
    return market(units, 100, reserve_offers=rows, reserve_requirements=needs(reg_up=15, spin=20))


def test_an_earlier_auction_can_take_the_ramp_that_a_later_one_needs():
    run = play(one_source_of_spin(4), SEQUENTIAL)
    assert awards(run) == {("B", "reg_up"): (15, 2), ("B", "spin"): (5, 900)}
    assert said(run, "shortage") == ["spin in region system is short by up to 15 MW, in period 1"]
    assert paid(run, party="load", charge="reserve") == -(15 * 2 + 20 * 900)


def test_among_equal_offers_an_auction_leaves_room_for_the_next():
    assert awards(play(one_source_of_spin(2), SEQUENTIAL)) == {("C", "reg_up"): (15, 2), ("B", "spin"): (20, 3)}


def test_a_requirement_that_cannot_be_met_and_has_no_price_is_named():
    with pytest.raises(gateclose.ClearingError, match="period 1: 15 MW short of spin in region system"):
        play(one_source_of_spin(4), reserves={"rule": "sequential"})


def slow_margin(**columns_of_d):
    """B's 60 MW of headroom pass the auction's margin, and its ramp delivers 10. A is full."""
    units = [*running("A"), unit("B", 100, 20, must_run=True, ramp_up_mw_per_min=1)]
    units.append(unit("D", 50, 40, p_min=10, startup_cost=100, **columns_of_d))
    rows = offers(("A", "spin", 50, 1), ("B", "spin", 50, 2), ("D", "spin", 50, 3))
    return market(units, 140, reserve_offers=rows, reserve_requirements=needs(spin=30))


@BOTH
def test_a_unit_is_started_and_paid_as_bid_when_those_running_cannot_give_the_reserve(schedule):
    run = play(slow_margin(), schedule)
    assert column(run.dispatch, "mw") == near(100, 30, 10)
    assert column(run.prices, "price") == near(20)
    assert awards(run) == {("B", "spin"): (10, 3), ("D", "spin"): (20, 3)}
    assert [paid(run, party=party, charge="redispatch") for party in ("B", "D", "load")] == [-200, 500, -300]
    assert said(run, "unit_started") == ["D also runs in period 1, paid as bid, to make up the reserves"]


@BOTH
def test_no_unit_starts_if_the_shortage_costs_less(schedule):
    run = play(slow_margin(), schedule, clearing={"reserve_shortage_price.spin": 15})
    assert column(run.dispatch, "on") == [1, 1, 0]
    assert awards(run) == {("B", "spin"): (10, 15)}


@BOTH
def test_the_auction_commits_for_the_reserves_to_come_unless_told_not_to(schedule):
    units = [*running("A"), unit("D", 50, 40, p_min=10, startup_cost=100)]
    case = market(units, 90, reserve_offers=offers(("D", "spin", 50, 3)), reserve_requirements=needs(spin=30))
    with_margin, without = (play(case, schedule, clearing={"reserve_margin": kept}) for kept in (True, False))
    assert column(with_margin.dispatch, "mw") == column(without.dispatch, "mw") == near(80, 10)
    assert (len(with_margin.adjustments), len(without.adjustments)) == (0, 2)


def two_buses(rows, requirements, limit=None, **columns_of_n):
    units = [unit("A", 100, 10, bus="south", must_run=True), unit("S", 100, 20, bus="south", must_run=True)]
    units.append(unit("N", 100, 30, bus="north", must_run=True, **columns_of_n))
    tables = grid(("north", "south", {"limit": limit})) | {"regions": [{"region": "south", "bus": "south"}]}
    return market(units, 100, "south", reserve_offers=offers(*rows), reserve_requirements=requirements, **tables)


@BOTH
def test_an_inner_region_pays_a_premium(schedule):
    case = two_buses([("N", "spin", 90, 5), ("S", "spin", 90, 12)], needs(spin=60) + needs("south", spin=20))
    run = play(case, schedule)
    assert awards(run) == {("N", "spin"): (40, 5), ("S", "spin"): (20, 12)}
    assert column(run.reserve_prices, "price") == near(7, 5)
    assert paid(run, party="load", charge="reserve") == -(60 * 5 + 20 * 7)


def test_a_region_with_more_than_it_needs_adds_nothing_to_a_sequential_price():
    case = two_buses([("N", "spin", 30, 5), ("S", "spin", 90, 12)], needs(spin=60) + needs("south", spin=20))
    run = play(case, SEQUENTIAL)
    assert awards(run) == {("N", "spin"): (30, 12), ("S", "spin"): (30, 12)}
    assert column(run.reserve_prices, "price") == near(0, 12)


@BOTH
@pytest.mark.parametrize("network", ["dc", "zonal"])
def test_an_import_gets_only_the_room_left_on_its_tie_line(schedule, network):
    case = two_buses([("N", "spin", 90, 5), ("S", "spin", 90, 12)], needs("south", spin=40), 25, tie_line="north-south")
    case["buses"] = [{"bus": bus, "zone": bus} for bus in ("north", "south")]
    assert awards(play(case, schedule, clearing={"network": network})) == {
        ("N", "spin"): (25, 12),
        ("S", "spin"): (15, 12),
    }


@BOTH
def test_reserve_with_no_response_time_takes_the_ramp_that_energy_leaves(schedule):
    """B climbs 20 of its 30 MW a period, which leaves 10."""
    units = [
        *running("A"),
        unit("B", 100, 20, must_run=True, ramp_up_mw_per_min=0.5),
        unit("C", 100, 30, must_run=True),
    ]
    tables = {"products": [{"product": "ramp", "direction": "up"}], "reserve_requirements": needs(ramp=25)}
    run = play(
        market(units, [110, 130], reserve_offers=offers(("B", "ramp", 50, 1), ("C", "ramp", 50, 6)), **tables), schedule
    )
    assert awards(run, 1) == {("B", "ramp"): (25, 1)}
    assert awards(run, 2) == {("B", "ramp"): (10, 6), ("C", "ramp"): (15, 6)}


@BOTH
def test_regulation_down_needs_output_and_non_spin_does_not(schedule):
    units = [*running("A", "B"), unit("GT", 40, 90, p_min=5, quick_start=True)]
    rows = offers(("A", "reg_down", 50, 7), ("B", "reg_down", 50, 1), ("GT", "non_spin", 40, 2))
    run = play(market(units, 104, reserve_offers=rows, reserve_requirements=needs(reg_down=10, non_spin=30)), schedule)
    assert column(run.dispatch, "on") == [1, 1, 0]
    assert awards(run) == {("A", "reg_down"): (6, 7), ("B", "reg_down"): (4, 7), ("GT", "non_spin"): (30, 2)}


def test_reserves_are_refused_after_a_correction():
    with pytest.raises(gateclose.InputError, match=r"reserves\.at: reserves are bought once, and before redispatch"):
        play(cheap_regulation(), "pool", reserves={"rule": "sequential", "at": "D-1 15:00"})


def random_auction(seed):
    """Five idle units with ten minutes of ramp each, of which two are in the south."""
    dice = random.Random(seed)
    names, ramp_mw = "BCDEF", [dice.randint(25, 60) for _ in range(5)]
    units = [unit("A", 100, 1, bus="north", must_run=True)]
    units += [
        unit(name, 100, 50, bus="south" if name > "D" else "north", must_run=True, ramp_up_mw_per_min=mw / 10)
        for name, mw in zip(names, ramp_mw, strict=True)
    ]
    prices = iter(dice.sample(range(1, 40), 15))
    rows = offers(*((name, product, dice.randint(15, 40), next(prices)) for name in names for product in UPWARD))
    wanted = {product: dice.randint(15, 40) for product in UPWARD}
    tables = grid(("north", "south", {})) | {"regions": [{"region": "south", "bus": "south"}]}
    return (
        market(units, 100, "north", reserve_offers=rows, reserve_requirements=needs(**wanted), **tables),
        ramp_mw,
        wanted,
    )


def least_payment(rows, ramp_mw, wanted, south_mw):
    """Try every combination of offered prices. With a southern requirement, spin there may cost more."""
    product, price, mw = (np.array([row[key] for row in rows]) for key in ("product", "price", "mw"))
    rank, in_south = np.array([UPWARD.index(name) for name in product]), np.arange(15) >= 9
    matrix = [*np.repeat(np.eye(5), 3, axis=1), *(-1.0 * (rank <= k) for k in range(3)), -1.0 * (in_south & (rank < 2))]
    limits = [*ramp_mw, *-np.cumsum(list(wanted.values())), -south_mw]
    best = np.inf
    for uniform in itertools.product(*([0, *price[rank == k]] for k in range(3))):
        southern = price[in_south & (rank == 1) & (price > uniform[1])] if south_mw else []
        for spin_there in (uniform[1], *southern):
            pays = np.where(in_south & (rank == 1), spin_there, np.array(uniform)[rank])
            found = linprog(pays, matrix, limits, bounds=[(0, most) for most in mw * (price <= pays)])
            best = min(best, found.fun if found.success else np.inf)
    return best


@pytest.mark.parametrize("seed", range(6))
def test_the_rational_buyer_pays_the_least_that_any_prices_allow(seed):
    case, ramp_mw, wanted = random_auction(seed)
    south_mw = 30 * (seed % 2)
    case["reserve_requirements"] += needs("south", spin=south_mw)
    expected = least_payment(case["reserve_offers"], ramp_mw, wanted, south_mw)
    assert paid(play(case, RATIONAL), role="unit", charge="reserve") == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_sequential_auctions_follow_the_merit_order(seed):
    case, ramp_mw, wanted = random_auction(seed)
    room, expected = dict(zip("BCDEF", ramp_mw, strict=True)), {}
    for product, left in wanted.items():
        taken = {}
        for row in sorted((r for r in case["reserve_offers"] if r["product"] == product), key=lambda r: r["price"]):
            if mw := min(left, row["mw"], room[row["unit"]]):
                taken[row["unit"]], dearest = mw, row["price"]
                left, room[row["unit"]] = left - mw, room[row["unit"]] - mw
        expected |= {(name, product): (mw, dearest) for name, mw in taken.items()}
    assert awards(play(case, SEQUENTIAL)) == expected


@BOTH
@pytest.mark.parametrize("bid", [50, None])
def test_the_margin_holds_no_demand_back(schedule, bid):
    tables = {"demands": [{"demand": "mill", "mw": 95, "price": bid}], "reserve_requirements": needs(spin=20)}
    case = market(running("A"), 0, reserve_offers=offers(("A", "spin", 50, 1)), **tables)
    run = play(case, schedule, clearing={"shortage_price": 500})
    assert column(run.served, "mw", demand="mill") == near(95)
    assert column(run.prices, "price") == near(10)
    assert awards(run) == {("A", "spin"): (5, 900)}


@pytest.mark.parametrize(("bid", "status_of_d"), [(50, 1), (5, 0)])
def test_the_margin_counts_the_priced_demand_that_a_merit_order_would_serve(bid, status_of_d):
    units = [*running("A"), unit("D", 50, 40, p_min=10, startup_cost=100)]
    tables = {"demands": [{"demand": "mill", "mw": 40, "price": bid}], "reserve_requirements": needs(spin=30)}
    run = play(
        market(units, 50, reserve_offers=offers(("A", "spin", 50, 1), ("D", "spin", 50, 3)), **tables), SEQUENTIAL
    )
    assert column(run.dispatch, "on") == [1, status_of_d]
    assert run.adjustments.empty


def test_a_search_that_is_cut_short_says_how_far_it_may_be_from_the_least_payment():
    case, ramp_mw, wanted = random_auction(0)
    run = play(case, RATIONAL, reserves={"payment_nodes": 1})
    (excess,) = (event["data"]["amount"] for event in run.events if event["kind"] == "unproven")
    payment = paid(run, role="unit", charge="reserve")
    assert payment - excess - 0.01 <= least_payment(case["reserve_offers"], ramp_mw, wanted, 0) <= payment + 0.01
