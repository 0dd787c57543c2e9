import csv
import os
from decimal import Decimal

import pytest

import gateclose
from support.markets import market, triangle, unit


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize("schedule", ["nodal", "pool"])
def test_a_folder_repeats_byte_for_byte_from_its_own_case_and_schedule(schedule, tmp_path):
    gateclose.run("rts24", schedule, overrides={"clearing.gap": 0.01}, out=tmp_path / "first")
    (tmp_path / f"{schedule}.toml").write_bytes((tmp_path / "first/schedule.toml").read_bytes())
    gateclose.run(tmp_path / "first/case.json", tmp_path / f"{schedule}.toml", out=tmp_path / "second")
    assert contents(tmp_path / "first") == contents(tmp_path / "second")


def test_a_run_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = gateclose.run(triangle(settings={"name": "../my day"}))
    assert [run.save().as_posix() for _ in range(2)] == ["runs/my-day-nodal", "runs/my-day-nodal-2"]
    with pytest.raises(gateclose.InputError, match="already exists"):
        gateclose.run(triangle(), out="runs/my-day-nodal")


def test_an_interrupted_write_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        gateclose.run(triangle(), out=tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def test_names_stay_text_on_disk_and_come_back_as_they_were(tmp_path):
    names = ["'quoted", "-5", "007", "=SUM(A1)", "NA", 'a,"b"\nc', "é"]
    gateclose.run(market([unit(name, 10, -1) for name in names], 35), out=tmp_path / "run")
    with (tmp_path / "run/dispatch.csv").open(newline="", encoding="utf-8") as file:
        assert [row["unit"] for row in csv.DictReader(file)][:4] == ["''quoted", "'-5", "007", "'=SUM(A1)"]
    run = gateclose.open_run(tmp_path / "run")
    assert list(run.dispatch.unit) == names
    assert run.ledger.amount[0] == Decimal("-5.00")
    assert run.audit().passed
