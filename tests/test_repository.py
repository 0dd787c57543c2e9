import re
from pathlib import Path

import pytest

import gateclose
from gateclose.case.rows import TABLES, Settings
from gateclose.market.hooks import OFFERS
from gateclose.market.registry import Registry
from gateclose.record import layout

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_operator_folder_is_not_a_package():
    """It would hide the standard library's `operator`, and break pip and pytest."""
    assert [path.name for path in (ROOT / "operator").glob("*.py")] == []


@pytest.mark.parametrize(
    "path", [path for path in PAGES if "```python" in path.read_text(encoding="utf-8")], ids=lambda p: p.name
)
def test_the_docs_examples_run_and_print_what_they_say(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "example"}
    for code in re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL):
        exec(compile(code, path.name, "exec", dont_inherit=True), scope)
        printed = capsys.readouterr().out.splitlines()
        assert set(re.findall(r"# prints (.*)", code)) <= set(printed)


def test_the_docs_name_every_column_option_and_hook():
    columns = [column for row in (Settings, *TABLES.values()) for column in row.model_fields]
    mechanisms = [found for kind in Registry().installed.values() for found in kind.values()]
    expected = {
        "cases.md": [*TABLES, *columns],
        "runs.md": [column for table in layout.TABLES.values() for column in table],
        "schedules.md": [key for found in mechanisms for key in found.options.model_fields],
        "plugins.md": [*OFFERS, "gateclose_observe_event"],
    }
    assert [
        (name, word) for name, words in expected.items() for word in words if not re.search(rf"\b{word}\b", page(name))
    ] == []


@pytest.mark.parametrize("folder", sorted((ROOT / "tests/fixtures/released").iterdir()), ids=lambda path: path.name)
def test_released_run_folders_still_open_pass_their_audit_and_rerun(folder):
    stored = gateclose.open_run(folder)
    assert stored.audit().faults == ()
    assert stored.replay().differences == ()
    again = gateclose.run(folder / "case.json", folder / "schedule.toml")
    assert again.summary["net_consumer_payment"] == pytest.approx(stored.summary["net_consumer_payment"], abs=0.02)
