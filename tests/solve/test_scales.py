"""The same day in other units has the same answer, under every schedule."""

import random

import pytest

from support.any_day import SCHEDULES, SHORTAGE_PRICES, any_day, outcome, scaled
from support.markets import column, grid, market, near, play, said, unit
from support.rich_days import SEEDS

# Each is a factor on the MW, and one on the prices.
SCALES = [(1000, 1), (1, 25_000), (100, 1300), (0.01, 1300), (1000, 0.01), (1000, 25_000)]


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    "seed", [SEEDS[0], *(pytest.param(seed, marks=pytest.mark.slow) for seed in SEEDS[1 : len(SEEDS) // 3])]
)
def test_a_day_costs_the_same_at_any_scale_and_passes_its_audit(seed, schedule):
    case, _ = any_day(seed * len(SCHEDULES) + SCHEDULES.index(schedule))
    options = {"gap": 0, **SHORTAGE_PRICES}
    mw, money = random.Random(f"{seed} {schedule}").choice(SCALES)
    plain, other = (outcome(day, schedule, keys) for day, keys in ((case, options), scaled(case, options, mw, money)))
    assert (plain is None) == (other is None)
    if plain is None:
        pytest.skip("no schedule at either scale")
    assert plain.audit().faults == other.audit().faults == ()
    if plain.summary["bound"] is not None:
        assert other.summary["objective"] == pytest.approx(plain.summary["objective"] * mw * money, rel=1e-6)


@pytest.mark.parametrize("schedule", ["nodal", "ac-opf", "convex-hull"])
def test_a_full_system_in_rupiah_is_priced_at_the_shortage_price(schedule):
    case = market([unit("A", 100, 750_000)], 100)
    assert column(play(case, schedule, clearing={"shortage_price": 25e6}).prices, "price") == near(25e6, within=1)


@pytest.mark.parametrize(
    ("schedule", "tables"),
    [
        ("ac-opf", {}),
        *(("pool", {"losses": {"rule": rule}}) for rule in ("pro_rata", "incremental", "z_bus", "tracing")),
    ],
)
@pytest.mark.parametrize("stranded", [[], [{"demand": "hut", "bus": "4", "mw": 2, "mvar": 1, "price": 5}]])
def test_an_island_that_nothing_can_feed_is_dead_and_changes_nothing(schedule, tables, stranded):
    live = [("1", "2", {})]
    alone, beside = (
        play(
            market([unit("A", 200, 10, bus="1")], 100, "2", demands=demands, **grid(*lines, r=0.01, b=0.05)),
            schedule,
            **tables,
        )
        for lines, demands in ((live, []), ([*live, ("3", "4", {"tap": 1.05})], stranded))
    )
    assert beside.summary["consumer_payment"] == alone.summary["consumer_payment"]
    assert column(beside.table("voltages"), "voltage_pu", bus=["3", "4"]) == [0, 0]
    assert "the island of bus 3, 4 is left dead" in said(beside, "dead_island")[0]
    assert beside.audit().notes == alone.audit().notes
    assert "bus 4" in beside.explain_price("4", 1).lines[0]


@pytest.mark.parametrize(
    ("seed", "mw", "money"),
    [(210, 1, 100), (210, 100, 25_000), (1008, 1000, 25_000), (2018, 1000, 1), (2116, 1000, 25_000)],
)
def test_an_interior_points_noise_neither_stops_a_large_ac_day_nor_sets_its_prices(seed, mw, money):
    case, options = scaled(*any_day(seed), mw, money)
    assert outcome(case, "ac-opf", options).audit().faults == ()


def test_the_audit_allows_for_the_rounding_of_a_small_price_on_a_large_shunt():
    case, options = scaled(*any_day(4095), 100, 0.01)
    assert outcome(case, "nodal", options).audit().faults == ()
