from dataclasses import replace

import pytest

import gateclose
from gateclose import plugin as api
from support.markets import column, market, near, offering, play, said, unit


def duopoly(load=130, **tables):
    units = [unit("A1", 100, 10, owner="A"), unit("A2", 50, 20, owner="A"), unit("B", 100, 90)]
    return market(units, load, **tables)


def bidding(rule, **keys):
    return {f"strategies.A.{key}": value for key, value in {"rule": rule, **keys}.items()}


@pytest.mark.parametrize(
    ("keys", "load", "price"),
    [
        (bidding("markup", markup=0.5), 130, 30),
        # The dearest 15 of its 150 MW are offered at three times their cost.
        (bidding("hockey_stick"), 130, 20),
        (bidding("hockey_stick"), 140, 60),
    ],
)
def test_a_strategy_moves_the_price_and_not_the_production_cost(keys, load, price):
    run = play(duopoly(load), bidding=keys)
    assert column(run.prices, "price") == near(price)
    assert run.summary["production_cost"] == 1000 + (load - 100) * 20


def test_the_truthful_strategy_replaces_offers_by_stated_costs():
    run = play(duopoly(costs=[{"unit": "A2", "mw": 50, "price": 14}]), bidding=bidding("truthful"))
    assert column(run.prices, "price") == near(14)


def test_a_strategys_bid_is_judged_as_any_other():
    run = play(duopoly(), bidding=bidding("markup", markup=4) | {"price_cap": 95})
    assert "cap" in said(run, "bid_rejected")[-1]


def test_a_strategy_cannot_bid_after_the_gate_closes():
    with pytest.raises(gateclose.InputError, match="is outside the window"):
        play(duopoly(), bidding=bidding("markup", at="D-1 10:01"))


def test_a_plugins_strategy_can_withhold(tmp_path):
    def withhold(at_cost, day, options):
        return [
            replace(bid, offers=tuple(o.model_copy(update={"mw": o.mw / 2}) for o in bid.offers)) for bid in at_cost
        ]

    plugins = [offering("bidding_strategies", api.BiddingStrategy("withhold", withhold))]
    run = play(duopoly(), plugins=plugins, bidding=bidding("withhold"))
    assert (column(run.dispatch, "mw"), column(run.prices, "price")) == (near(50, 25, 55), near(90))
    folder = run.save(tmp_path / "run")
    again = gateclose.run(folder / "case.json", folder / "schedule.toml", plugins=plugins)
    assert again.ledger.equals(run.ledger)


def test_a_strategy_may_not_bid_for_another_owner():
    thief = api.BiddingStrategy("thief", lambda at_cost, day, options: [replace(at_cost[0], resource="B")])
    with pytest.raises(gateclose.PluginError, match="only for its owner's units"):
        play(duopoly(), plugins=[offering("bidding_strategies", thief)], bidding=bidding("thief"))


def test_an_unknown_owner_is_bad_input():
    with pytest.raises(gateclose.InputError, match="no unit is owned by 'C'"):
        play(duopoly(), bidding={"strategies.C.rule": "markup"})
