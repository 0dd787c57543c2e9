import pytest

from support.markets import column, grid, market, near, paid, play, said, unit


def reserves(needs, *offers):
    return {
        "reserve_requirements": [{"product": product, "mw": mw} for product, mw in needs.items()],
        "reserve_offers": [dict(zip(("unit", "product", "mw", "price"), offer, strict=True)) for offer in offers],
    }


def test_reserve_is_priced_at_its_offer_plus_the_energy_margin_given_up():
    run = play(market([unit("A", 100, 10), unit("B", 100, 30)], 120, **reserves({"spin": 25}, ("A", "spin", 50, 2))))
    assert column(run.dispatch, "mw") == near(75, 45)
    assert column(run.reserves, "price") + column(run.reserves, "opportunity_cost") == near(22, 20)
    assert paid(run, party="A", charge="reserve") == -paid(run, party="load", charge="reserve") == 550


def test_regulation_down_keeps_a_dear_unit_above_its_minimum():
    units = [unit("A", 100, 10), unit("B", 100, 30, p_min=10, must_run=True)]
    run = play(market(units, 80, **reserves({"reg_down": 15}, ("B", "reg_down", 50, 1))))
    assert column(run.dispatch, "mw") + column(run.reserve_prices, "price") == near(55, 25, 21)


@pytest.mark.parametrize(("rule", "awards", "prices"), [("cascade", [30], [2, 2]), ("none", [10, 20], [2, 5])])
def test_cheap_regulation_stands_in_for_spin_only_under_the_cascade(rule, awards, prices):
    offers = reserves({"reg_up": 10, "spin": 20}, ("A", "reg_up", 50, 2), ("A", "spin", 50, 5))
    run = play(market([unit("A", 200, 10)], 100, **offers), clearing={"substitution": rule})
    assert column(run.reserves, "mw") + column(run.reserve_prices, "price") == near(*awards, *prices)


def test_upward_products_share_ten_minutes_of_ramp_at_their_own_rates():
    units = [unit("A", 200, 10, ramp_up_mw_per_min=3, regulation_mw_per_min=1), unit("B", 200, 30)]
    offers = reserves({"reg_up": 4, "spin": 30}, ("A", "reg_up", 50, 1), ("A", "spin", 50, 1), ("B", "spin", 50, 9))
    # Regulation takes 4 minutes, which leaves 6 for 18 MW of spin.
    assert column(play(market(units, 100, **offers)).reserves, "mw") == near(4, 18, 12)


@pytest.mark.parametrize(("quick_start", "on", "cost"), [(True, 0, 900 + 90), (False, 1, 700 + 1800 + 400 + 90)])
def test_only_a_quick_start_unit_gives_non_spin_while_off(quick_start, on, cost):
    units = [unit("A", 100, 10), unit("GT", 50, 90, p_min=20, startup_cost=400, quick_start=quick_start)]
    run = play(market(units, 90, **reserves({"non_spin": 30}, ("GT", "non_spin", 50, 3))))
    assert (column(run.dispatch, "on", unit="GT"), run.summary["bid_cost"]) == ([on], cost)


def test_an_inner_region_adds_a_premium():
    units = [unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2")]
    offers = reserves({"spin": 50}, ("A", "spin", 90, 2), ("B", "spin", 90, 7))
    offers["reserve_requirements"].append({"product": "spin", "region": "south", "mw": 20})
    run = play(market(units, 100, "2", regions=[{"region": "south", "bus": "2"}], **offers, **grid(("1", "2", {}))))
    assert column(run.reserve_prices, "price") + column(run.reserves, "price") == near(5, 2, 2, 7)


def test_imported_reserve_takes_room_on_the_tie_line_and_pays_for_it():
    units = [
        unit("cheap", 200, 20, bus="1"),
        unit("import", 50, None, bus="1", tie_line="1-2"),
        unit("local", 200, 50, bus="2"),
    ]
    offers = reserves({"spin": 20}, ("import", "spin", 50, 4))
    run = play(market(units, 150, "2", **offers, **grid(("1", "2", {"limit": 100}))))
    assert column(run.dispatch, "mw") + column(run.reserve_prices, "price") == near(80, 0, 70, 34)
    assert paid(run, party="import") == 20 * 4


@pytest.mark.parametrize("schedule", ["nodal", "pool"])
def test_a_priced_reserve_shortage_sets_the_reserve_price(schedule):
    case = market([unit("A", 100, 10)], 50, **reserves({"spin": 25}, ("A", "spin", 10, 2)))
    run = play(case, schedule, clearing={"reserve_shortage_price.spin": 300})
    assert column(run.reserve_prices, "price") + column(run.reserve_prices, "shortage_mw") == near(300, 15)
    assert said(run, "shortage") == ["spin in region system is short by up to 15 MW, in period 1"]
