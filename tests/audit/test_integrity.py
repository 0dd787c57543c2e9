import random

import pytest

import gateclose
from gateclose.testing._days import random_lossy_day
from support.forgery import as_run, resealed, rows_of, with_cell_changed, with_rows
from support.markets import triangle

DESIGNS = [("pool", {}), ("zonal", {}), ("ac-opf", {}), ("nodal", {"clearing.contingencies": "n-1"})]


def files_of(schedule, overrides, seed):
    overrides = overrides | {"clearing.shortage_price": 500, "clearing.reserve_shortage_price.default": 90}
    return dict(gateclose.run(random_lossy_day(seed), schedule, overrides=overrides)._files)


def alterations(files, dice):
    """A seeded cell in each column of each table, and of one statement."""
    tables = [name for name in files if name.endswith(".csv")]
    for name in [name for name in tables if "/" not in name] + [dice.choice([name for name in tables if "/" in name])]:
        header, *lines = rows_of(files, name)
        for column, title in enumerate(header if lines else ()):
            yield name, title, with_cell_changed(files, name, dice.randint(1, len(lines)), column, dice)


@pytest.mark.parametrize(("schedule", "overrides"), DESIGNS)
def test_any_one_altered_cell_is_caught_and_its_file_named(schedule, overrides):
    for name, _, altered in alterations(files_of(schedule, overrides, 3), random.Random(schedule)):
        assert ("journal.seal", name) in {(f.check, f.record) for f in as_run(altered).audit(depth="integrity").faults}


@pytest.mark.parametrize(("schedule", "overrides"), DESIGNS)
def test_a_forger_who_seals_the_folder_again_is_caught_by_the_kept_hash_and_by_recomputing(schedule, overrides):
    """No other figure need follow from a reserve offer that won nothing, an opportunity cost or a shortage."""
    files = files_of(schedule, overrides, 3)
    kept = as_run(files).final_hash
    assert as_run(resealed(files)).audit(final_hash=kept).passed
    for name, column, altered in alterations(files, random.Random(schedule)):
        checks = {fault.check for fault in as_run(resealed(altered)).audit(final_hash=kept).faults}
        assert "journal.hash" in checks
        is_loose = name == "unawarded.csv" or (
            name.startswith("reserve") and column in ("opportunity_cost", "shortage_mw")
        )
        assert is_loose or checks > {"journal.hash"}, (name, column)


@pytest.fixture(scope="module")
def files():
    return dict(gateclose.run(triangle(settings={"date": "2026-03-01"}))._files)


def checks(files, **options):
    return {fault.check for fault in as_run(files).audit(**options).faults}


def test_every_missing_file_is_a_finding(files):
    for name in files:
        assert "journal.seal" in checks({other: content for other, content in files.items() if other != name})


def test_a_file_that_is_not_sealed_is_a_fault_unless_a_desktop_left_it(files):
    assert checks(files | {"ledger-final.csv": b""}) == {"journal.seal"}
    report = as_run(files | {"statements/.DS_Store": b""}).audit()
    assert (report.passed, [note.record for note in report.notes]) == (True, ["statements/.DS_Store"])


@pytest.mark.parametrize(
    ("left_out", "check"),
    [
        (lambda event: event["kind"] == "gate_closed", "journal.complete"),
        (lambda event: event["data"].get("event") == "uplift", "journal.complete"),
        (lambda event: event["data"].get("resource") == "B", "bids.accepted"),
    ],
)
def test_a_journal_that_leaves_something_out_is_caught_though_its_chain_is_whole(files, left_out, check):
    assert checks(resealed(files, lambda events: [event for event in events if not left_out(event)])) == {check}


def test_a_schedule_a_case_or_an_entry_that_is_not_the_days_is_caught(files):
    def changed(name, old, new):
        return checks(resealed(files | {name: files[name].replace(old, new)}))

    assert changed("schedule.toml", b"gap = 0.001", b"gap = 0.5") == {"journal.complete"}
    assert "pricing.optimality" in changed("case.json", b'"price": 30.0', b'"price": 29.0')
    assert changed("bids.json", b"{", b'{"offers": [{"unit": "A", "mw": 200, "price": 10}]') >= {"bids.accepted"}
    rows = [row for row in rows_of(files, "ledger.csv") if row[0] != "2"]
    assert "journal.entries" in checks(resealed(with_rows(files, "ledger.csv", rows)))


def test_a_depth_stops_the_audit_and_a_hash_must_be_whole(files):
    report = as_run(files).audit(depth="physics", final_hash=as_run(files).final_hash.upper())
    assert (report.passed, [bool(ran) for ran in report.depths.values()]) == (True, [True, True, False])
    with pytest.raises(gateclose.InputError, match="64 hexadecimal digits"):
        as_run(files).audit(final_hash="abc123")


def test_a_statements_page_is_held_to_its_csv_and_its_owner(files):
    page = "statements/B.html"
    assert checks(resealed(files | {page: files[page].replace(b"<td class=n>30<", b"<td class=n>99<")})) == {
        "statements.ledger"
    }
    swapped = {
        f"statements/{a}.{end}": files[f"statements/{b}.{end}"] for a, b in ("AB", "BA") for end in ("csv", "html")
    }
    assert checks(resealed(files | swapped)) == {"statements.ledger"}
