import tomllib

import pytest

import gateclose
from gateclose.market.registry import Registry
from gateclose.plugin import Clearing, ClearingRule
from gateclose.timeline.schedule import resolve
from gateclose.timeline.schedule_files import parse_override, read_layers
from support.markets import offering, triangle


def test_a_schedule_extends_another_beside_it_and_overrides_win(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "pool"\n[clearing]\ngap = 0.5\nmethod = "highs"\n')
    (tmp_path / "mine.toml").write_bytes(b'\xef\xbb\xbfextends = "base.toml"\r\n[losses]\r\nenabled = false\r\n')
    gateclose.run(triangle(), tmp_path / "mine.toml", overrides={"clearing.gap": 0.25}, out=tmp_path / "run")
    resolved = tomllib.loads((tmp_path / "run/schedule.toml").read_text())
    assert [resolved["clearing"][key] for key in ("gap", "method", "network")] == [0.25, "highs", "none"]
    assert "losses" not in resolved


def test_events_run_in_market_time_and_a_table_may_name_its_stage():
    schedule = {"extends": "nodal", "second_look": {"stage": "pricing", "rule": "highest_offer", "at": "D-1 13:00"}}
    run = gateclose.run(triangle(), schedule)
    stages = [event["data"]["event"] for event in run.events if event["kind"] == "stage_started"]
    assert stages == ["clearing", "pricing", "second_look", "settlement", "uplift", "surplus"]
    assert set(run.prices.price) == {30}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"clearing.gapp": 1}, "clearing.gapp: there is no such key; did you mean 'gap'"),
        ({"clearing.gap": -1}, "clearing.gap: should be greater than or equal to 0, not -1"),
        ({"clearing.substitution": "cascad"}, "did you mean 'cascade'"),
        ({"pricing.rule": "average"}, "the choices are convex_hull, highest_offer, marginal, relaxed"),
        ({"pricng.rule": "marginal"}, "there is no stage 'pricng'; did you mean 'pricing'"),
        ({"pricing.at": "noon"}, "pricing.at: 'noon' is not a market time"),
        ({"pricing.at": "D-1 10:30"}, "marginal needs 'dispatch', which no earlier event gives"),
        ({"bidding.closes": "D-1 11:30"}, "clearing.at: D-1 11:00 is before the gate closes"),
        ({"bidding.price_cap": 1, "bidding.price_floor": 2}, "price_floor, 2, is above price_cap, 1"),
        ({"settlement.enabled": False}, "make_whole needs 'energy_settled'"),
        ({"again.stage": "settlement", "again.rule": "market_price"}, "paid twice"),
        ({"clearing.reserve_shortage_price.spinn": 5}, "spinn: the case has no such product"),
        ({"clearing.shortage_price": True}, "should be a number, not true"),
        ({"losses.rule": "pro_rata", "losses.at": "D+2 00:00"}, "would change what settlement has settled"),
        ({"gap": 0.1}, "'gap' should be a table"),
        ({"format": 2}, "format 2"),
    ],
)
def test_a_faulty_schedule_says_where_and_why(overrides, message):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.run(triangle(), overrides=overrides)


def test_parts_that_do_not_fit_are_refused_before_anything_is_solved():
    plugin = offering("clearing_rules", ClearingRule("bare", lambda day, options: Clearing()))
    with pytest.raises(gateclose.InputError, match="marginal needs 'shadow_prices'") as caught:
        gateclose.run(triangle(), overrides={"clearing.rule": "bare"}, plugins=[plugin])
    # The keys that nodal sets for bid_cost lapse with it.
    assert len(caught.value.problems) == 1


def test_a_circle_of_extends_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "b"')
    (tmp_path / "b.toml").write_text('extends = "a"')
    with pytest.raises(gateclose.InputError, match="circle"):
        gateclose.run(triangle(), tmp_path / "a.toml")


def test_a_key_with_no_value_is_removed():
    base = {"extends": "pool", "bidding": {"price_cap": 9}, "clearing": {"time_limit_s": 5, "gap": 0.1}}
    base["clearing"]["reserve_shortage_price"] = {"spin": 7, "default": 3}
    keys = (
        "clearing.time_limit_s=",
        "clearing.loss_margin=",
        "bidding.price_cap=",
        "clearing.reserve_shortage_price.spin=",
    )
    tables = resolve(read_layers(base, dict(map(parse_override, [*keys, "losses="]))), Registry()).to_dict()
    clearing = tables["clearing"]
    assert (clearing["gap"], clearing["loss_margin"], clearing["reserve_shortage_price"]) == (0.1, 0, {"default": 3})
    assert ("time_limit_s" in clearing, "price_cap" in tables["bidding"], "losses" in tables) == (False, False, False)


def test_a_misspelt_key_cannot_be_removed():
    with pytest.raises(gateclose.InputError, match="did you mean 'time_limit_s'"):
        resolve(read_layers("nodal", {"clearing.time_limit": None}), Registry())
