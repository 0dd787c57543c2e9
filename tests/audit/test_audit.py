from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import gateclose
from gateclose import plugin as api
from gateclose_plugins.pricing import marginal
from gateclose_plugins.settlement import make_whole, market_price, rights
from support.markets import market, offering, play, triangle, unit


def faults(run):
    return {fault.check for fault in run.audit().faults}


@pytest.fixture(scope="module")
def pool_day():
    return gateclose.run("rts24", "pool", overrides={"clearing.gap": 0.01})


def edited(run, folder, name, change):
    path = run.save(folder / "run") / name
    path.write_bytes(change(path.read_bytes()))
    return gateclose.open_run(path.parent)


@pytest.mark.parametrize(
    "name", ["summary.json", "case.json", "bids.json", "schedule.toml", "journal.jsonl", "ledger.csv", "dispatch.csv"]
)
@pytest.mark.parametrize("damage", [lambda text: b"", lambda text: text[: len(text) // 2], lambda text: b"\xff" + text])
def test_a_damaged_file_is_a_finding_and_not_a_crash(name, damage, tmp_path):
    assert faults(edited(gateclose.run(triangle()), tmp_path, name, damage)) & {"journal.seal", "journal.chain"}


def test_an_edited_journal_line_breaks_the_chain(tmp_path):
    run = edited(
        gateclose.run(triangle()),
        tmp_path,
        "journal.jsonl",
        lambda text: text.replace(b"window opens", b"window shuts"),
    )
    assert [fault.record for fault in run.audit().faults] == ["journal.jsonl, line 3"]


@pytest.mark.parametrize(
    ("name", "marker", "cell", "check"),
    [
        ("ledger.csv", b",redispatch,unit,", 7, "redispatch.adjustment_bids"),
        ("ledger.csv", b",unit,supplied", 7, "losses.pro_rata"),
        ("ledger.csv", b",demand,share", 7, "losses.pro_rata"),
        ("ledger.csv", b",settlement,unit,spin", 7, "settlement.market_price"),
        ("ledger.csv", b",energy,", 7, "ledger.balance"),
        ("ledger.csv", b",energy,", 6, "ledger.amounts"),
        ("ledger.csv", b",uplift,unit,", 7, "summary.totals"),
        ("voltages.csv", b"1,10,", 3, "lines.flows"),
        ("flows.csv", b"1,1-2,", 5, "power.balance"),
        ("dispatch.csv", b"1,G1,", 0, "tables.complete"),
    ],
)
def test_one_changed_figure_is_found_by_recomputing(pool_day, name, marker, cell, check, tmp_path):
    def change(text):
        line = next(line for line in text.splitlines() if marker in line)
        cells = line.split(b",")
        cells[cell] = str(Decimal(cells[cell].decode()) + 1).encode()
        return text.replace(line, b",".join(cells), 1)

    assert check in faults(edited(pool_day, tmp_path, name, change))


def moved_to(case, enforces=api.LIMITS, **arrays):
    """Run with a redispatch rule that simply sets these arrays of the dispatch."""
    changes = {name: np.array(value, dtype=bool if name == "on" else float) for name, value in arrays.items()}
    rule = api.RedispatchRule(
        "fiat", lambda day, _: api.Correction(dispatch=replace(day.dispatch, **changes)), enforces=enforces
    )
    return gateclose.run(case, overrides={"redispatch.rule": "fiat"}, plugins=[offering("redispatch_rules", rule)])


def test_an_overload_is_a_fault_only_if_the_last_mechanism_enforces_lines():
    (fault,) = moved_to(triangle(), mw=[[150], [0]]).audit().faults
    assert (fault.check, fault.expected, fault.found, fault.mechanism) == (
        "lines.limits",
        80,
        100,
        "redispatch by fiat",
    )
    report = moved_to(triangle(), ["balance"], mw=[[150], [0]]).audit()
    assert (report.passed, [note.check for note in report.notes]) == (True, ["lines.limits"])


STORE = {"storage": "S", "charge_mw": 10, "discharge_mw": 10, "energy_mwh": 5}
SPIN = {
    "reserve_offers": [{"unit": "A", "product": "spin", "mw": 30, "price": 0}],
    "reserve_requirements": [{"product": "spin", "mw": 10}],
}


@pytest.mark.parametrize(
    ("columns", "tables", "arrays", "check"),
    [
        ({}, {}, {"mw": [[50, 50], [0, 1]]}, "power.balance"),
        ({"p_min": 45}, {}, {"mw": [[50, 40], [0, 10]]}, "units.limits"),
        ({"must_run": True}, {}, {"mw": [[50, 0], [0, 50]], "on": [[1, 0], [1, 1]]}, "units.limits"),
        ({"ramp_down_mw_per_min": 0.1}, {}, {"mw": [[50, 40], [0, 10]]}, "units.ramps"),
        ({"startup_mw": 45}, {}, {"mw": [[50, 50], [0, 0]]}, "units.ramps"),
        ({"shutdown_mw": 45}, {}, {"mw": [[50, 0], [0, 50]], "on": [[1, 0], [1, 1]]}, "units.ramps"),
        ({"min_up_h": 2}, {}, {"mw": [[50, 0], [0, 50]], "on": [[1, 0], [1, 1]]}, "units.minimum_times"),
        ({}, {"storage": [STORE]}, {"mw": [[58, 42], [0, 0]], "storage_mw": [[-8, 8]]}, "storage.limits"),
        ({}, SPIN, {"reserve_mw": [[10, 9]]}, "reserves.requirements"),
        ({}, SPIN, {"reserve_mw": [[10, 31]]}, "reserves.awards"),
        ({"ramp_up_mw_per_min": 1}, SPIN, {"reserve_mw": [[10, 11]]}, "reserves.awards"),
        ({}, {}, {"mw": [[50, 40], [0, 0]], "served_mw": [[50, 40]]}, "demand.served"),
        ({}, {}, {"mw": [[50, 60], [0, 0]], "served_mw": [[50, 60]], "shortage_mw": [[0, -10]]}, "demand.served"),
    ],
)
def test_a_schedule_that_breaks_a_limit_is_caught_though_its_hashes_are_sound(columns, tables, arrays, check):
    case = market([unit("A", 100, 10, **columns), unit("B", 100, 30)], [50, 50], **tables)
    assert faults(moved_to(case, **arrays)) == {check}


@pytest.mark.parametrize(
    ("module", "function", "check"),
    [
        (market_price, "settle", "settlement.market_price"),
        (make_whole, "make_whole", "uplift.make_whole"),
        (rights, "pay_rights", "surplus.returned"),
    ],
)
def test_a_rule_that_skims_is_caught_though_its_books_balance(module, function, check, monkeypatch):
    honest = getattr(module, function)

    def skim(day, options):
        outcome = honest(day, options)
        booked = next(transaction for transaction in outcome.transactions if transaction.postings)
        cut = api.Posting(day.accounts("demand")[0], booked.postings[0].charge, Decimal("-0.02"))
        extra = api.Transaction.against_surplus(booked.period, cut.charge, [cut])
        return replace(outcome, transactions=[*outcome.transactions, extra])

    monkeypatch.setattr(module, function, skim)
    case = triangle()
    case["units"][1]["startup_cost"] = 100
    assert faults(gateclose.run(case)) == {check}


def test_a_charge_that_nothing_recomputes_is_unverified_and_a_wrong_owner_a_fault():
    def fee(day, options):
        posting = api.Posting(api.Account("B", "A", "unit"), "uplift", Decimal(5))
        return api.Outcome(transactions=[api.Transaction.against_surplus(None, "uplift", [posting])])

    plugin = offering("settlement_methods", api.SettlementMethod("fee", fee, stage="uplift"))
    report = gateclose.run(triangle(), overrides={"uplift.rule": "fee"}, plugins=[plugin]).audit()
    assert [finding.mechanism for finding in report.unverified] == ["uplift by fee"]
    assert [fault.message for fault in report.faults] == ["B does not own unit A"]


def test_a_built_ins_name_at_another_stage_verifies_nothing():
    def gift(day, options):
        posting = api.Posting(day.accounts("unit")[0], "losses", Decimal(5))
        return api.Correction(
            dispatch=day.dispatch, transactions=[api.Transaction.against_surplus(1, "losses", [posting])]
        )

    plugin = offering("redispatch_rules", api.RedispatchRule("pro_rata", gift))
    report = gateclose.run(triangle(), overrides={"redispatch.rule": "pro_rata"}, plugins=[plugin]).audit()
    assert [finding.mechanism for finding in report.unverified] == ["redispatch by pro_rata"]


def test_a_change_to_priced_demand_is_recorded_and_is_no_fault():
    case = market([unit("A", 100, 10)], 50, demands=[{"demand": "mill", "mw": 20, "price": 40}])
    run = moved_to(case, mw=[[55]], served_mw=[[50], [5]])
    assert run.adjustments[["unit", "demand", "mw"]].values.tolist() == [["A", "", -15], ["", "mill", -15]]
    assert faults(run) == set()


def test_a_rule_that_promises_security_is_held_to_it():
    case = triangle(limit=None)
    case["lines"][0]["emergency_limit"] = 120
    (fault,) = moved_to(case, ["outages"]).audit().faults
    assert (fault.message, fault.expected, round(fault.found)) == (
        "the emergency limit is exceeded once 1-3 is lost",
        120,
        150,
    )


@pytest.mark.parametrize(
    ("field", "change", "check", "message"),
    [
        ("bus congestion", [[0], [1], [0]], "pricing.congestion_rent", "does not follow from the shadow prices"),
        ("line", [[0], [1], [0]], "pricing.congestion_rent", "does not follow from the shadow prices"),
        ("reserve", 1, "pricing.reserves", "payments per hour differ from charges"),
        ("requirement", [[-2], [2]], "pricing.reserves", "reg_up is priced below spin"),
    ],
)
def test_marginal_prices_that_do_not_hang_together_are_caught(field, change, check, message, monkeypatch):
    def mispriced(day, options):
        true = day.clearing.shadow_prices
        return api.Pricing(prices=replace(true, **{name: getattr(true, name) + change for name in field.split()}))

    monkeypatch.setattr(marginal, "marginal", mispriced)
    needs = [{"product": product, "mw": 10} for product in ("reg_up", "spin")]
    offers = [{"unit": "B", "product": "reg_up", "mw": 50, "price": 3}]
    case = triangle(
        reserve_requirements=needs, reserve_offers=offers, demands=[{"demand": "mill", "bus": "2", "mw": 9}]
    )
    found = gateclose.run(case).audit().faults
    assert {fault.check for fault in found} == {check, "pricing.optimality"}
    assert any(message in fault.message for fault in found)


def test_a_pass_says_what_it_did_not_check():
    run = play(triangle(), "pool")
    left = " / ".join(run.audit().to_dict()["not_checked"])
    assert all(
        words in left for words in ("commitment", "bound", "redispatch by adjustment_bids", "losses by pro_rata")
    )
    assert "reserves by sequential" in " ".join(play(triangle(), "sequential-reserves").audit().not_checked)
    assert "physics and economics" in run.audit(depth="integrity").not_checked[0]
