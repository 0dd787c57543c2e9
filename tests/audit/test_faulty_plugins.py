"""Wrong mechanisms, whose hashes are perfect. Each finding names the check, the record, both values and the rule."""

import random
from dataclasses import astuple, replace
from decimal import Decimal
from importlib import import_module

import numpy as np
import pytest

import gateclose
from gateclose import plugin as api
from gateclose import toolkit
from gateclose.testing._days import random_lossy_day
from gateclose.timeline.window import BidWindow
from support.markets import market, offering, triangle, unit


def faults(run):
    report = run.audit()
    assert not [fault for fault in report.faults if fault.check in report.depths["integrity"]]
    return [astuple(fault)[:-1] for fault in report.faults]


def test_a_clearing_that_overloads_a_line():
    def careless(day, options):
        return api.Clearing.of(toolkit.solve(replace(toolkit.Problem.as_bid(day.arrays), network="none")))

    rule = api.ClearingRule("careless", careless, gives=["shadow_prices"], enforces=api.LIMITS)
    run = gateclose.run(triangle(), overrides={"clearing.rule": "careless"}, plugins=[offering("clearing_rules", rule)])
    record = "flows.csv, line 1-3, period 1"
    assert ("lines.limits", record, "the limit is exceeded", 80, 100, "clearing by careless") in faults(run)


def mispriced(change, case=None, **declared):
    def nudge(day, options):
        true = day.clearing.shadow_prices
        return api.Pricing(prices=replace(true, bus=true.bus + np.array(change, dtype=float)[:, None]))

    plugin = offering("pricing_rules", api.PricingRule("nudged", nudge, needs=["shadow_prices"], **declared))
    return gateclose.run(case or triangle(), overrides={"pricing.rule": "nudged"}, plugins=[plugin])


def test_a_pricing_rule_that_misprices_a_bus_by_a_cent():
    """Bus 3 has no unit. Its price is 2 x 30 - 10, as one more MW there takes two from B and one less from A."""
    check, record, _, expected, found, mechanism = faults(mispriced([0, 0, 0.01], enforces=["optimality"]))[0]
    assert (check, record, mechanism) == ("pricing.optimality", "prices.csv, bus 3, period 1", "pricing by nudged")
    assert (expected, found) == pytest.approx((50, 50.01))


def test_a_pricing_rule_that_lifts_every_price_leaves_a_unit_wanting_to_produce_more():
    found = faults(mispriced([1, 1, 1], enforces=["optimality"]))
    message = "at these prices it would rather produce more"
    assert ("pricing.optimality", "dispatch.csv, unit B, period 1", message, 30, 31, "pricing by nudged") in found


def test_prices_that_promise_nothing_are_noted_and_unverified_but_never_passed_as_right():
    report = mispriced([0, 0, 5]).audit()
    assert (report.passed, [note.check for note in report.notes]) == (True, ["pricing.optimality"])
    assert [(found.check, found.mechanism) for found in report.unverified] == [
        ("prices.recomputed", "pricing by nudged")
    ]


@pytest.fixture
def spoilt(monkeypatch):
    """A built-in rule under its own name, with something done to its outcome."""

    def plugin(name, spoil):
        module = import_module(f"gateclose_plugins.{name}")
        (hook,) = (key for key in vars(module) if key.startswith("gateclose_"))
        (honest,) = getattr(module, hook)()
        monkeypatch.setenv("GATECLOSE_DISABLE", name)
        faulty = replace(honest, apply=lambda day, options: spoil(honest.apply(day, options)))
        return offering(hook.removeprefix("gateclose_"), faulty)

    return plugin


def rebooked(outcome, number, changes):
    """With these postings of one transaction replaced, and any difference put in the surplus."""
    old = outcome.transactions[number]
    kept = [changes.get(place, posting) for place, posting in enumerate(old.postings) if posting.account != api.SURPLUS]
    new = api.Transaction.against_surplus(old.period, old.postings[0].charge, kept)
    return replace(outcome, transactions=[new if each is old else each for each in outcome.transactions])


def test_a_settlement_that_skims_one_cent(spoilt):
    """A is due 900.009, which is paid as 900.01. So 900.00 is still less than a cent from quantity times price."""

    def skim(outcome):
        posting = outcome.transactions[0].postings[0]
        return rebooked(outcome, 0, {0: posting._replace(amount=posting.amount - Decimal("0.01"))})

    run = gateclose.run(market([unit("A", 100, 10.0001)], 90), plugins=[spoilt("settlement.market_price", skim)])
    message, culprit = "the energy amount for unit A in period 1 is wrong", "settlement by market_price"
    assert faults(run) == [("settlement.market_price", "ledger.csv, entry 1", message, 900.01, 900, culprit)]


SKIMMED = {
    "settlement.market_price": ("nodal", {}),
    "settlement.pay_as_bid": ("nodal", {"settlement.rule": "pay_as_bid"}),
    "settlement.make_whole": ("nodal", {}),
    "settlement.startup": ("nodal", {"uplift.rule": "startup"}),
    "settlement.rights": ("nodal", {"clearing.losses": "marginal"}),
    "redispatch.least_cost": ("zonal", {}),
    "losses.pro_rata": ("pool", {}),
    "losses.z_bus": ("pool", {"losses.rule": "z_bus"}),
}


@pytest.mark.parametrize("name", SKIMMED)
def test_a_cent_taken_from_any_posting_or_moved_to_another_is_caught(name, spoilt):
    (schedule, overrides), caught = SKIMMED[name], []

    def skim(outcome):
        places = [
            (n, k)
            for n, one in enumerate(outcome.transactions)
            for k, p in enumerate(one.postings)
            if p.account != api.SURPLUS
        ]
        if not places:
            raise gateclose.ClearingError("there is nothing to skim")
        number, place = dice.choice(places)
        steps = {dice.choice([k for n, k in places if n == number]): Decimal("0.01"), place: Decimal("-0.01")}
        postings = outcome.transactions[number].postings
        return rebooked(
            outcome, number, {k: postings[k]._replace(amount=postings[k].amount + x) for k, x in steps.items()}
        )

    plugins = [spoilt(name, skim)]
    for seed in range(60):
        dice = random.Random(seed)
        try:
            run = gateclose.run(random_lossy_day(seed), schedule, overrides=overrides, plugins=plugins)
        except gateclose.ClearingError:
            continue
        caught.append(any(name.partition(".")[2] in fault[-1] for fault in faults(run)))
        if len(caught) == 5:
            break
    assert caught == [True] * 5


def test_a_settlement_that_pays_the_wrong_owner(spoilt):
    def divert(outcome):
        posting = outcome.transactions[0].postings[0]
        return rebooked(outcome, 0, {0: posting._replace(account=posting.account._replace(party="B"))})

    run = gateclose.run(triangle(), plugins=[spoilt("settlement.market_price", divert)])
    message, culprit = "B does not own unit A", "settlement by market_price"
    assert faults(run)[0] == ("ledger.parties", "ledger.csv, entry 1", message, "A", "B", culprit)


def test_a_highest_offer_price_that_no_offer_sets(spoilt):
    def lift(outcome):
        return replace(outcome, prices=replace(outcome.prices, bus=outcome.prices.bus + 0.01))

    run = gateclose.run(market([unit("A", 100, 10)], 50), "uniform", plugins=[spoilt("pricing.highest_offer", lift)])
    ((check, record, _, *figures),) = faults(run)
    assert (check, record) == ("pricing.highest_offer", "prices.csv, bus system, period 1")
    assert figures == [10, 10.01, "pricing by highest_offer"]


LATE = {"unit": "B", "mw": 100, "price": 5, "submitted_at": "D-1 10:05"}
WINDOW = "from D-1 00:00 to D-1 10:00"


def amended(revision, offer, **overrides):
    def amend(day, options):
        kept = tuple(row for row in day.case.offers if row.unit != "B")
        return api.Amendment(case=replace(day.case, offers=(*kept, api.Offer(**offer))))

    case = market([unit("A", 100, 10), unit("B", 100, 30)], 50, offers=[revision])
    plugin = offering("stages", api.Stage("favour", amend, needs=["bids"]))
    return gateclose.run(case, overrides={"favour.at": "D-1 10:30", **overrides}, plugins=[plugin])


@pytest.mark.parametrize("offer", [LATE, LATE | {"submitted_at": None}])
def test_a_stage_that_lets_in_a_late_bid_with_or_without_its_time(offer):
    record, message = "bids.json, offers of unit B", "a bid from outside the window was used"
    assert faults(amended(LATE, offer)) == [("bids.accepted", record, message, WINDOW, "D-1 10:05", "favour by favour")]


def test_a_stage_that_revives_a_rejected_bid_is_at_fault_and_one_that_mitigates_is_noted():
    low = LATE | {"submitted_at": "D-1 09:00"}
    ((*_, message, expected, found, _),) = faults(amended(low, low, **{"bidding.price_floor": 8}))
    assert (message, expected, found) == ("a rejected bid was used", "100 MW at 30", "100 MW at 5")
    report = amended(LATE, {"unit": "B", "mw": 100, "price": 25}).audit()
    assert (report.passed, [note.mechanism for note in report.notes]) == (True, ["favour by favour"])


def test_a_window_that_accepts_a_late_bid(monkeypatch):
    monkeypatch.setattr(BidWindow, "_untimely", lambda *_: None)
    case = market([unit("A", 100, 10), unit("B", 100, 30)], 50, offers=[LATE])
    assert ("a bid of unit B is accepted out of time", WINDOW, "D-1 10:05", "the bid window") in [
        fault[2:] for fault in faults(gateclose.run(case))
    ]


def test_a_cap_that_lets_a_dearer_bid_stand(monkeypatch):
    monkeypatch.setattr("gateclose_plugins.bidding.price_limits.judge", lambda *_: None)
    ((check, record, _, expected, found, _),) = faults(gateclose.run(triangle(), overrides={"bidding.price_cap": 25}))
    assert (check, record, expected, found) == ("bids.price_limits", "case.json, offers of unit B", 25, 30)


def test_an_amendment_is_named_cell_by_cell_and_cannot_take_a_unit_from_its_owner():
    def amend(day, options):
        units = (day.case.units[0].model_copy(update={"owner": "B"}), day.case.units[1])
        lines = tuple(line.model_copy(update={"limit": 100.0}) if line.limit else line for line in day.case.lines)
        return api.Amendment(case=replace(day.case, units=units, lines=lines))

    plugin = offering("stages", api.Stage("favour", amend, needs=["bids"]))
    run = gateclose.run(triangle(), overrides={"favour.at": "D-1 10:30"}, plugins=[plugin])
    assert [fault[2:5] for fault in faults(run)] == [("B does not own unit A", "A", "B")]
    assert ("bids.json, lines, row 2 (1-3)", "limit is amended", 80, 100) in [
        astuple(n)[1:5] for n in run.audit().notes
    ]


def test_a_settlement_that_books_nothing_is_unverified():
    idle = api.SettlementMethod("idle", lambda *_: api.Outcome(), gives=["energy_settled"])
    run = gateclose.run(
        triangle(), overrides={"settlement.rule": "idle"}, plugins=[offering("settlement_methods", idle)]
    )
    assert [found.mechanism for found in run.audit().unverified] == ["settlement by idle"]
