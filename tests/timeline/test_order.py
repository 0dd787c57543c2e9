"""Outcomes out of their turn, amendments, and rules that undo one another."""

from dataclasses import replace

import pytest

import gateclose
from gateclose import plugin, toolkit
from support.markets import column, grid, market, offering, play, said, triangle, unit

TWO_UNITS = market([unit("A", 100, 20), unit("B", 100, 50, p_min=10, startup_cost=100)], 150)


def stage(apply, **declared):
    return [offering("stages", plugin.Stage("own", apply, **declared))]


def clear_again(day, options):
    return plugin.Clearing.of(toolkit.solve(toolkit.Problem.as_bid(day.arrays)))


def price_again(day, options):
    return plugin.Pricing(prices=replace(day.prices, bus=day.prices.bus * 2))


def move_output(day, options):
    return plugin.Correction(dispatch=replace(day.dispatch, mw=day.dispatch.mw + [[-1], [1]]))  # noqa: RUF005


@pytest.mark.parametrize("apply", [clear_again, price_again, move_output])
def test_nothing_settled_can_be_changed(apply):
    with pytest.raises(gateclose.PluginError, match="would change what settlement has settled"):
        play(TWO_UNITS, plugins=stage(apply), own={"at": "D+1 09:30"})


def test_the_market_cannot_clear_again_after_a_correction():
    with pytest.raises(gateclose.PluginError, match="cannot clear after redispatch"):
        play(TWO_UNITS, "zonal", stage(clear_again), own={"at": "D-1 15:00"})


@pytest.mark.parametrize("own", [{}, {"stage": "clearing", "rule": "bid_cost"}])
def test_a_second_clearing_says_that_it_replaces_the_first(own):
    run = play(TWO_UNITS, plugins=stage(clear_again), own=own | {"at": "D-1 11:30"})
    assert "own clears the market again and replaces clearing" in said(run, "warning")[0]


def test_prices_from_a_stage_are_audited_as_its_own():
    run = play(TWO_UNITS, plugins=stage(price_again), own={"at": "D-1 12:30"})
    assert column(run.prices, "price") == [100]
    assert [finding.mechanism for finding in run.audit().unverified] == ["own by own"]


def test_an_unknown_role_is_the_plugins_fault():
    def pay(day, options):
        posting = plugin.Posting(plugin.Account("fund", "x", "trader"), "uplift", plugin.cents(1))
        return plugin.Outcome(transactions=[plugin.Transaction.against_surplus(None, "uplift", [posting])])

    with pytest.raises(gateclose.PluginError, match="the role 'trader' is not one of unit, storage"):
        play(TWO_UNITS, plugins=stage(pay), own={"at": "D+1 12:00"})


def halve(day, options):
    def halved(rows, column):
        return tuple(row.model_copy(update={column: getattr(row, column) / 2}) for row in rows)

    case = day.case
    tables = {"offers": halved(case.offers, "price"), "units": halved(case.units, "startup_cost")}
    return plugin.Amendment(case=replace(case, demands=halved(case.demands, "price"), **tables))


def test_halving_the_bids_saves_nothing_real():
    case = TWO_UNITS | {"demands": [{"demand": "load", "mw": 150, "price": 400}]}
    designs = {"as bid": "nodal", "halved": {"extends": "nodal", "own": {"at": "D-1 10:30"}}}
    summary = gateclose.compare(case, designs, plugins=stage(halve, needs=["bids"])).summary
    design = summary["designs"][1]
    assert (design["bid_cost"], design["production_cost"], design["waste"], design["faults"]) == (2300, 4600, 0, 0)
    assert "nothing is wasted" in summary["verdicts"][0]


def test_an_amendment_that_states_true_costs_keeps_them():
    def dearer_fuel(day, options):
        offers = tuple(row.model_copy(update={"price": row.price * 2}) for row in day.case.offers)
        return plugin.Amendment(case=replace(day.case, offers=offers, costs=offers))

    run = play(TWO_UNITS, plugins=stage(dearer_fuel, needs=["bids"]), own={"at": "D-1 10:30"})
    assert run.summary["production_cost"] == 2 * 4500 + 100


@pytest.mark.parametrize("first", ["make_whole", "lost_opportunity", "startup"])
@pytest.mark.parametrize("second", ["make_whole", "startup"])
def test_a_start_is_paid_once_whatever_the_order(first, second):
    again = {"stage": "uplift", "rule": second, "at": "D+1 10:30"}
    assert play(TWO_UNITS, uplift={"rule": first}, again=again).summary["uplift"] == 100


def test_startup_tops_up_what_make_whole_left_of_a_start():
    """B earns 60 above its offer, so it is made whole for 40 of its 100."""
    case = market([unit("B", 30, 48, p_min=30, startup_cost=100, must_run=True), unit("C", 100, 50)], 80)
    run = play(case, again={"stage": "uplift", "rule": "startup", "at": "D+1 10:30"})
    assert column(run.ledger, "amount", party="B", charge="uplift") == [40, 60]


HEDGED = triangle(rights=[{"right": "r", "owner": "fund", "bus": bus, "mw": mw} for bus, mw in (("1", -5), ("3", 5))])


@pytest.mark.parametrize(
    ("case", "tables", "words"),
    [
        (
            TWO_UNITS,
            {"settlement": {"rule": "pay_as_bid"}, "uplift": {"rule": "lost_opportunity"}},
            "undoes pay_as_bid",
        ),
        (HEDGED, {"pricing": {"rule": "highest_offer"}}, "rights pay nothing"),
        (HEDGED, {"clearing": {"network": "none"}}, "rights pay nothing"),
        (HEDGED, {"surplus": {"rule": "retain"}}, "pays nothing to the case's rights"),
        (triangle(), {"settlement": {"rule": "pay_as_bid"}}, "congestion_rent, 4,800.00, is only what"),
    ],
)
def test_a_combination_that_defeats_itself_says_so(case, tables, words):
    (warning,) = said(play(case, **tables), "warning")
    assert words in warning
    summary = gateclose.compare(case, {"plain": "nodal", "odd": {"extends": "nodal", **tables}}).summary
    assert f"Under odd: {warning}." in summary["warnings"]


def test_a_network_with_no_offers_is_bad_input():
    case = market([unit("A", 100, None, bus="1")], 50, "2", **grid(("1", "2", {})))
    with pytest.raises(gateclose.InputError, match="a network that lacks offers"):
        gateclose.run(case)
