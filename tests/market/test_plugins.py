from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest

import gateclose
from gateclose import PluginError
from gateclose import plugin as api
from gateclose.toolkit import InfeasibleError, Problem, solve
from support.markets import column, market, near, offering, paid, play, said, triangle, unit


def test_a_new_pricing_rule_takes_options_and_is_recorded():
    class Flat(api.Options):
        price: float = 1

    def flat(day, options):
        return api.Pricing(prices=api.Prices(bus=np.full((3, 1), options.price)))

    plugin = offering("pricing_rules", api.PricingRule("flat", flat, Flat))
    run = play(triangle(), plugins=[plugin], pricing={"rule": "flat", "price": 40})
    assert paid(run, party="load") == -6000
    assert [e["data"]["options"] for e in run.events if e["message"] == "pricing by flat"] == [{"price": 40}]


def test_a_new_stage_can_amend_the_bids_before_clearing():
    def mitigate(day, options):
        offers = tuple(offer.model_copy(update={"price": min(offer.price, 15)}) for offer in day.case.offers)
        return api.Amendment(case=replace(day.case, offers=offers), notices=[api.Notice("capped", "mitigated")])

    plugin = offering("stages", api.Stage("mitigation", mitigate, needs=["bids"]))
    run = play(triangle(), plugins=[plugin], mitigation={"at": "D-1 10:15"})
    assert column(run.prices, "price") == near(10, 15, 20)
    assert said(run, "mitigated") == ["capped"]


def test_a_clearing_rule_can_add_rows_to_the_shared_model():
    def budget(model):
        model.program.add_rows("fuel", model.output_mw[:1].sum(axis=1), upper=120)

    def clear(day, options):
        solution = solve(replace(Problem.as_bid(day.arrays), extensions=(budget,)))
        return api.Clearing(
            dispatch=solution.dispatch, objective=solution.objective, shadow_prices=solution.shadow_prices
        )

    plugin = offering("clearing_rules", api.ClearingRule("fuel", clear, gives=["shadow_prices"], enforces=api.LIMITS))
    case = market([unit("A", 100, 10, p_min=5), unit("B", 100, 30, must_run=True)], [90, 90])
    run = gateclose.run(case, overrides={"clearing.rule": "fuel"}, plugins=[plugin])
    assert (run.summary["objective"], run.summary["gap"], run.audit().passed) == (1200 + 1800, None, True)
    assert column(run.prices, "price") == near(30, 30)


def test_a_bid_rule_applies_once_named():
    rule = api.BidRule("no_b", lambda submission, day, options: "B is barred" if submission.resource == "B" else None)
    plugins, case = [offering("bid_rules", rule)], market([unit("A", 100, 20), unit("B", 100, 10)], 50)
    assert column(play(case, plugins=plugins).prices, "price") == near(10)
    assert column(play(case, plugins=plugins, bidding={"rules": ["no_b"]}).prices, "price") == near(20)


def test_an_observer_sees_every_event_in_order():
    seen = []
    observer = SimpleNamespace(gateclose_observe_event=api.hookimpl(lambda event: seen.append(event.kind)))
    run = gateclose.run(triangle(), plugins=[observer])
    assert seen == [event["kind"] for event in run.events]


def test_a_duplicate_name_names_both_providers():
    with pytest.raises(PluginError, match=r"'marginal' is offered by both gateclose [\d.]+ and trial"):
        gateclose.run(triangle(), plugins=[offering("pricing_rules", api.PricingRule("marginal", print))])


def test_a_built_in_can_be_switched_off(monkeypatch):
    monkeypatch.setenv("GATECLOSE_DISABLE", "pricing.marginal")
    with pytest.raises(gateclose.InputError, match="there is no pricing rule 'marginal'"):
        gateclose.run(triangle())


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (offering("pricing_rule"), "unknown hook 'gateclose_pricing_rule'"),
        (offering("pricing_rules", "flat"), "should offer PricingRule records, not str"),
        (SimpleNamespace(gateclose_pricing_rules=list), "implements no hook"),
    ],
)
def test_a_malformed_plugin_is_refused(plugin, message):
    with pytest.raises(PluginError, match=message):
        gateclose.run(triangle(), plugins=[plugin])


def booking(*amounts, charge="energy"):
    postings = [api.Posting(api.SURPLUS, charge, amount) for amount in amounts]
    return api.Pricing(prices=api.Prices(bus=np.zeros((3, 1))), transactions=[api.Transaction(1, postings)])


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda day: 1 / 0, "ZeroDivisionError"),
        (lambda day: None, "should be of type Pricing, not NoneType"),
        (lambda day: api.Pricing(prices=api.Prices(bus=np.zeros(3))), r"shape \(3, 1\)"),
        (lambda day: api.Pricing(prices=api.Prices(bus=np.full((3, 1), np.nan))), "not a finite number"),
        (lambda day: day.dispatch.mw.fill(0), "read-only"),
        (lambda day: day.prices, "list it in the mechanism's `needs`"),
        (lambda day: booking(Decimal("0.01")), "sum to 0.01"),
        (lambda day: booking(Decimal("0.001"), Decimal("-0.001")), "whole cents"),
        (lambda day: booking(1.0, -1.0), "not a Decimal"),
        (lambda day: booking(Decimal(0), charge="tip"), "the charge 'tip'"),
    ],
)
def test_a_faulty_result_names_the_mechanism_and_writes_nothing(result, message, tmp_path):
    plugin = offering("pricing_rules", api.PricingRule("odd", lambda day, options: result(day)))
    with pytest.raises(PluginError, match=f"the pricing mechanism 'odd' of trial, in the event pricing.*{message}"):
        gateclose.run(triangle(), overrides={"pricing.rule": "odd"}, plugins=[plugin], out=tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def test_substitution_that_one_row_a_product_cannot_express_is_refused():
    rule = api.SubstitutionRule("fork", lambda products: {"spin": ["reg_up"], "non_spin": ["reg_up"]})
    with pytest.raises(PluginError, match="nested or separate"):
        play(triangle(), plugins=[offering("substitution_rules", rule)], clearing={"substitution": "fork"})


def emissions(cap_t, permit_price=None):
    """A emits a tonne a MWh."""

    def extend(model):
        permits = model.program.add_columns("permits", [np.inf if permit_price else 0], cost=permit_price or 0)
        model.program.add_rows("emissions", model.output_mw[0] - permits, upper=cap_t)

    case = gateclose.load_case(market([unit("A", 100, 10, p_min=5), unit("B", 30, 30, p_min=5)], 90))
    return solve(replace(Problem.as_bid(api.CaseArrays(case)), extensions=(extend,)))


def test_an_extensions_values_and_duals_come_back():
    solution = emissions(40, permit_price=25)
    assert [*solution.values["permits"], *solution.duals["emissions"]] == near(20, -25)


def test_an_extension_that_cannot_be_met_is_named():
    with pytest.raises(InfeasibleError, match=r"20 MW short\. Limits at fault: the rule's own limit emissions"):
        emissions(40)
