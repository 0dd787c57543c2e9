"""The folder that the shell stands in, a full disk, and no memory."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gateclose
from support.markets import triangle

COMMAND = [sys.executable, "-m", "gateclose"]


def test_an_empty_folder_is_filled_and_not_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = tmp_path.stat().st_ino
    gateclose.run(triangle(), out=".")
    assert tmp_path.stat().st_ino == before
    report = gateclose.open_run(".").audit()
    assert (report.faults, report.notes) == ((), ())


@pytest.mark.parametrize("out", [".", "new"])
@pytest.mark.parametrize("step", ["fsync", "rename"])
def test_a_full_disk_leaves_nothing_behind(tmp_path, monkeypatch, out, step):
    calls, real = [], getattr(os, step)

    def fails_once(*arguments):
        calls.append(arguments)
        if len(calls) == (1 if (out, step) == ("new", "rename") else 3):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(*arguments)

    monkeypatch.setattr(os, step, fails_once)
    with pytest.raises(gateclose.InputError, match="make room") as failure:
        gateclose.run(triangle(), out=tmp_path / out)
    assert (failure.value.exit_status, list(tmp_path.iterdir())) == (5, [])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
@pytest.mark.parametrize("arguments", [["check", "rts24"], ["check", "rts24", "--json"]])
def test_output_to_a_full_disk_exits_5(arguments):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (5, 1)
    assert "cannot be written" in done.stderr


HUNGRY = """
from gateclose import plugin

def eat(day, options):
    return bytearray(2**60)

@plugin.hookimpl
def gateclose_stages():
    yield plugin.Stage("eat", eat)
"""


@pytest.mark.parametrize("command", [["run"], ["compare", "--workers", "1"]])
def test_no_memory_exits_5_and_blames_no_plugin(tmp_path, command):
    (tmp_path / "hungry.py").write_text(HUNGRY)
    (tmp_path / "case.json").write_text(json.dumps(triangle()))
    arguments = ["case.json", *["nodal", "uniform"] * (command[0] == "compare"), "--set", "eat.at=D-1 10:30"]
    done = subprocess.run(
        [*COMMAND, *command, *arguments, "--plugin", "hungry.py", "--json", "-q"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, json.loads(done.stdout)["exit_status"]) == (5, 5)
    assert "the memory ran out" in done.stderr
