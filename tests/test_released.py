"""What earlier releases wrote still opens, whole."""

import shutil
from pathlib import Path

import pytest

import gateclose
from gateclose.market.registry import Registry
from gateclose.study.days.rules import Plan

RELEASED = Path(__file__).parent / "fixtures/released"
FOLDERS = sorted(path.parent for path in RELEASED.rglob("journal.jsonl"))
CORRECTED = [folder for folder in FOLDERS if folder.parent.name == "corrected"]


def place(folder):
    return folder.relative_to(RELEASED).as_posix()


@pytest.mark.parametrize("case", ["grid", "grid.xlsx"])
def test_released_inputs_still_run(case):
    """The dam's 180 MWh earn 10 and then 50, and so do gas's 50 MWh, with a start of 500."""
    inputs = RELEASED / "format-1-inputs"
    run = gateclose.run(inputs / case, inputs / "one-price.toml")
    assert (run.summary["net_consumer_payment"], run.audit().faults) == (800 + 5000 + 2500 + 500, ())
    assert Plan(inputs / "week.toml", Registry()).count == 12


@pytest.mark.parametrize("folder", FOLDERS, ids=place)
def test_released_run_folders_still_open_and_pass_their_audit(folder):
    assert gateclose.open_run(folder).audit().faults == ()


@pytest.mark.parametrize(
    "folder", [folder for folder in FOLDERS if folder not in CORRECTED and "study" not in folder.parts], ids=place
)
def test_released_run_folders_come_out_the_same_again(folder):
    stored = gateclose.open_run(folder)
    assert stored.replay().differences == ()
    again = gateclose.run(folder / "case.json", folder / "schedule.toml")
    assert again.summary["net_consumer_payment"] == pytest.approx(stored.summary["net_consumer_payment"], abs=0.02)


def test_a_released_study_goes_on_and_loses_no_run(tmp_path):
    out = shutil.copytree(RELEASED / "7bb0cd6/study", tmp_path / "study")
    (journal,) = (path.read_bytes() for path in out.rglob("journal.jsonl"))
    study = gateclose.run_study(RELEASED / "7bb0cd6/inputs/study.toml", out, workers=1)
    assert study.results.status.tolist() == ["optimal"]
    assert journal in [path.read_bytes() for path in out.rglob("journal.jsonl")]
