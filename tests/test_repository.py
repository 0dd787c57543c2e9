import re
from pathlib import Path

import pytest
import typer

import gateclose
from gateclose import testing
from gateclose.case.rows import TABLES, Settings
from gateclose.cli import app
from gateclose.market.hooks import OFFERS
from gateclose.market.registry import Registry
from gateclose.record import layout
from support.examples import run_examples

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests/fixtures/released"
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
    assert run_examples(path, capsys) == []


def test_the_docs_name_every_column_option_and_hook():
    columns = [column for row in (Settings, *TABLES.values()) for column in row.model_fields]
    mechanisms = [found for kind in Registry().installed.values() for found in kind.values()]
    commands = typer.main.get_command(app).commands
    flags = [
        option.opts[0].lstrip("-")
        for command in commands.values()
        for option in command.params
        if "--" in option.opts[0]
    ]
    expected = {
        "cases.md": [*TABLES, *columns],
        "runs.md": [column for table in layout.TABLES.values() for column in table],
        "schedules.md": [key for found in mechanisms for key in found.options.model_fields],
        "plugins.md": [*OFFERS, "gateclose_observe_event", *testing.__all__],
        "mechanisms.md": [found.name for found in mechanisms if found.kind not in ("reader", "audit")],
        "usage.md": [*(name for name in gateclose.__all__ if name != "InputProblem"), *commands, *flags],
    }
    assert [
        (name, word) for name, words in expected.items() for word in words if not re.search(rf"\b{word}\b", page(name))
    ] == []


def test_the_table_of_columns_has_the_codes_required_ones_and_defaults():
    for table, kind in TABLES.items():
        (row,) = re.findall(rf"^\| {table} \| (.*)", page("cases.md"), re.MULTILINE)
        if table != "costs":
            required = set(re.findall(r"\w+", " ".join(re.findall(r"\*\*(.*?)\*\*", row))))
            assert required == {name for name, field in kind.model_fields.items() if field.is_required()}
            defaults = {name: float(value) for name, value in re.findall(r"(\w+) \(([\d.]+)\)", row)}
            fields = kind.model_fields.items()
            assert defaults == {name: f.default for name, f in fields if type(f.default) in (int, float) and f.default}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_to_a_file_and_a_heading(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}, target
