"""What a plugin's author is given: a package to start from, a single file to try, and the conformance kit."""

import itertools
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

import gateclose
from gateclose import plugin as api
from gateclose.cli.new_plugin import Kind, new_plugin
from gateclose.market.registry import Registry
from gateclose.testing import check_mechanism
from support.markets import offering, triangle

BUILT_IN = [
    (kind, name) for kind, found in Registry().installed.items() for name in found if kind not in ("reader", "audit")
]
EXAMPLE = Path(__file__).parents[2] / "plugins/example/src/gateclose_mitigation/__init__.py"


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_every_built_in_conforms(kind, name):
    assert check_mechanism(kind, name, days=3, seed=3).played >= 1


def test_the_kit_fails_a_rule_that_is_wrong_or_does_not_repeat_and_says_how_to_see_it():
    count = itertools.count()

    def lifted(day, options):
        return api.Pricing(
            prices=replace(day.clearing.shadow_prices, bus=day.clearing.shadow_prices.bus + next(count) + 1)
        )

    for promises, message in ((["optimality"], "would rather"), ([], "a second run differs")):
        plugin = offering("pricing_rules", api.PricingRule("lifted", lifted, enforces=promises))
        with pytest.raises(AssertionError, match=rf"(?s){message}.*generated_day\(\d+\)"):
            check_mechanism("pricing", "lifted", plugins=[plugin])


@pytest.mark.parametrize("kind", Kind)
def test_each_new_package_holds_a_mechanism_that_conforms_and_a_schedule_that_uses_it(kind, tmp_path):
    new_plugin(folder := tmp_path / "my-rule", kind)
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    plugins = [folder / "src" / project["entry-points"]["gateclose"]["my_rule"] / "__init__.py"]
    assert check_mechanism("uplift" if kind == "settlement" else kind, "my_rule", plugins=plugins, days=4).played
    case = triangle()
    case["units"][0]["owner"] = "East Coal"
    day = gateclose.run(case, folder / "my_rule.toml", plugins=plugins)
    assert (b"my_rule" in day._files["schedule.toml"], day.audit().faults) == (True, ())


def test_the_example_caps_a_pivotal_supplier():
    """B asks 30 for what costs it 20, and A alone cannot serve 250 MW."""
    case = triangle(250, None, costs=[{"unit": "B", "mw": 200, "price": 20}])
    day = gateclose.run(case, EXAMPLE.parents[2] / "mitigated.toml", plugins=[EXAMPLE])
    assert (set(day.prices.price), day.audit().passed) == ({22}, True)


def written(tmp_path, body):
    lines = ["from gateclose import plugin", "def rule(day, options):", f"    {body}", "@plugin.hookimpl"]
    lines += ["def gateclose_pricing_rules():", '    yield plugin.PricingRule("mine", rule)']
    (path := tmp_path / "mine.py").write_text("\n".join(lines))
    return path


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / 0", r"ZeroDivisionError: division by zero \(mine.py, line 3\)"),
        ("raise SystemExit(0)", "SystemExit"),
        ("return 5", "should be of type Pricing"),
        ("day.arrays.units.p_max[0] = 1", "read-only"),
        ("day.dispatch.mw[0] = 1", "read-only"),
        ("day.rules['uplift'] = 'none'", "read-only"),
        ("day.events[-1].data['options']['gap'] = 1", "read-only"),
        ("day.clearing.substitution.clear()", "read-only"),
        ("day.case.units[0].p_max = 1", "frozen"),
    ],
)
def test_a_plugin_that_fails_or_changes_its_input_is_named_with_its_event(body, cause, tmp_path):
    with pytest.raises(
        gateclose.PluginError, match=rf"(?s)'mine' of mine.py sha256:\w+, in the event pricing at.*{cause}"
    ):
        gateclose.run(triangle(), overrides={"pricing.rule": "mine"}, plugins=[written(tmp_path, body)])


def test_a_file_that_does_not_load_is_named_and_an_edited_one_shows_in_a_replay(tmp_path):
    with pytest.raises(gateclose.PluginError, match=r"loading the plugin .*mine.py failed: SyntaxError"):
        gateclose.run(triangle(), plugins=[written(tmp_path, "return (")])
    body = "return plugin.Pricing(prices=day.clearing.shadow_prices)"
    gateclose.run(
        triangle(), overrides={"pricing.rule": "mine"}, plugins=[written(tmp_path, body)], out=tmp_path / "run"
    )
    report = gateclose.open_run(tmp_path / "run", plugins=[written(tmp_path, f"{body}  # edited")]).replay()
    assert (report.identical, list(report.changed_versions)) == (True, ["mine.py"])


def test_a_schedule_never_loads_code(tmp_path):
    (trap := tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for schedule in (
        {"extends": "nodal", "pricing": {"rule": str(trap)}},
        {"extends": str(trap)},
        {"plugins": [str(trap)]},
    ):
        with pytest.raises(gateclose.InputError):
            gateclose.run(triangle(), schedule)
    assert not (tmp_path / "ran").exists()
