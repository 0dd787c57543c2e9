"""Programs that were written against earlier releases still work."""

import json
from pathlib import Path

import pytest

from support.examples import run_examples
from support.public_api import breaks, parameters, public_api

RELEASED = Path(__file__).parent / "fixtures/released"


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/api.json")), ids=lambda path: path.parent.name)
def test_no_released_name_argument_flag_or_key_has_changed(path):
    assert list(breaks(json.loads(path.read_text(encoding="utf-8")), public_api())) == []


@pytest.mark.parametrize(
    ("now", "found"),
    [
        (lambda case, gap=0, seed=1, *, out=None: None, []),
        (lambda case, seed=1, gap=0: None, ["f has moved gap"]),
        (lambda case, *, gap=0: None, ["f has moved gap"]),
        (lambda case, gap=1: None, ["f has another default for gap"]),
        (lambda day, gap=0: None, ["f has lost case", "f now needs day"]),
    ],
)
def test_a_break_is_told_from_an_addition(now, found):
    released = {"f": parameters(lambda case, gap=0: None), "g": []}
    assert list(breaks(released, {"f": parameters(now)})) == [*found, "g is gone"]


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/programs/*.md")), ids=lambda path: path.name)
def test_released_programs_print_what_they_did(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run_examples(path, capsys) == []
