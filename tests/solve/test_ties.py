from support.markets import column, grid, market, near, play, unit


def test_equal_offers_share_their_mw_above_the_minimum():
    units = [unit("A", 100, 20, p_min=40, must_run=True), unit("B", 30, 20), unit("C", 90, 20)]
    # 60 MW above the minimum go to 60 : 30 : 90.
    assert column(play(market(units, 100)).dispatch, "mw") == near(60, 10, 30)


def test_a_unit_held_by_its_ramp_leaves_the_rest_to_share():
    slow = unit("A", 100, 20, ramp_up_mw_per_min=10 / 60, initial_h=1, initial_mw=0)
    assert column(play(market([slow, unit("B", 100, 20), unit("C", 50, 20)], 100)).dispatch, "mw") == near(10, 60, 30)


def test_equal_demand_bids_share_and_are_served_when_indifferent():
    bids = [{"demand": "mill", "mw": 60, "price": 20}, {"demand": "pump", "mw": 30, "price": 20}]
    assert column(play(market([unit("A", 100, 20)], 40, demands=bids)).served, "mw") == near(40, 40, 20)


def test_storage_and_links_stay_idle_when_they_gain_nothing():
    store = {"storage": "S", "bus": "1", "charge_mw": 10, "discharge_mw": 10, "energy_mwh": 20, "initial_mwh": 10}
    link = {"link": "dc", "from_bus": "1", "to_bus": "2", "limit": 40}
    run = play(
        market([unit("A", 100, 20, bus="1")], [50, 60], "2", storage=[store], links=[link], **grid(("1", "2", {})))
    )
    assert column(run.dispatch, "mw", unit="S") + column(run.flows, "mw", line="dc") == near(0, 0, 0, 0)


def test_free_reserve_is_bought_only_as_far_as_needed():
    offers = [{"unit": "A", "product": "spin", "mw": 50, "price": 0}]
    run = play(
        market([unit("A", 100, 20)], 40, reserve_offers=offers, reserve_requirements=[{"product": "spin", "mw": 15}])
    )
    assert column(run.reserves, "mw") == near(15)


def test_a_price_that_is_not_unique_is_the_cost_of_one_more_mw_or_else_of_one_less():
    run = play(market([unit("A", 100, 20), unit("B", 50, 35)], [100, 150, 0]))
    assert column(run.prices, "price") == near(35, 35, 20)
