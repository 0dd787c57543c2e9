import shutil

import pytest

import gateclose
from gateclose import plugin as api
from gateclose.timeline.schedule_files import shipped
from support.forgery import as_run, resealed
from support.markets import offering, triangle


@pytest.mark.parametrize("schedule", shipped())
def test_every_shipped_schedule_passes_its_audit_and_replay_from_a_moved_folder(schedule, tmp_path):
    run = gateclose.run("rts24", schedule, overrides={"clearing.gap": 0.01}, out=tmp_path / "here")
    moved = gateclose.open_run(shutil.move(run.path, tmp_path / "there"))
    assert moved.audit(final_hash=run.final_hash).faults == ()
    report = moved.replay()
    assert (report.differences, report.changed_versions, report.notes) == ((), {}, ())
    assert {"ledger.csv", "statements/Atomic.csv"} <= set(report.compared)


@pytest.fixture(scope="module")
def files():
    return dict(gateclose.run(triangle())._files)


def test_the_first_difference_is_named_by_file_line_row_and_column(files):
    report = as_run(files | {"case.json": files["case.json"].replace(b'"limit": 80.0', b'"limit": 81.0')}).replay()
    assert (
        str(report.differences[0])
        == "dispatch.csv, line 2 (period 1, unit A), column mw: recorded 90.000000, replayed 93.000000"
    )
    assert not report.identical


def test_a_changed_version_is_shown_and_is_no_difference(files):
    def older(events):
        events[0]["data"]["versions"]["highspy"] = "0.9"
        return events

    report = as_run(resealed(files, older)).replay()
    assert (report.identical, list(report.changed_versions), report.changed_versions["highspy"][0]) == (
        True,
        ["highspy"],
        "0.9",
    )


@pytest.mark.parametrize(
    "name", ["case.json", "schedule.toml", "journal.jsonl", "ledger.csv", "surplus.csv", "statements/A.csv"]
)
def test_a_missing_or_damaged_file_is_a_difference(files, name):
    for damaged in ({key: content for key, content in files.items() if key != name}, files | {name: b"\xff{"}):
        assert as_run(damaged).replay().differences[0].file == name


def test_a_day_that_no_longer_clears_is_a_difference(files):
    report = as_run(files | {"case.json": files["case.json"].replace(b'"mw": 150.0', b'"mw": 950.0')}).replay()
    assert "no longer clears" in str(report.differences[0])


def test_a_rule_that_is_not_installed_is_an_error_and_a_trial_plugin_can_be_given(tmp_path):
    plugin = offering("settlement_methods", api.SettlementMethod("idle", lambda *_: api.Outcome(), stage="uplift"))
    gateclose.run(triangle(), overrides={"uplift.rule": "idle"}, plugins=[plugin], out=tmp_path / "run")
    with pytest.raises(gateclose.InputError, match="idle"):
        gateclose.open_run(tmp_path / "run").replay()
    assert gateclose.open_run(tmp_path / "run", plugins=[plugin]).replay().identical


@pytest.mark.parametrize(("name", "content"), [("summary.json", b'{"schedule": "nodal"}'), ("journal.jsonl", b"")])
def test_a_gutted_summary_or_journal_is_a_difference(files, name, content):
    assert as_run(files | {name: content}).replay().differences[0].file == name
