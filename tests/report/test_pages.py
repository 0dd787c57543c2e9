import shutil

import numpy as np
import pytest

import gateclose
from gateclose import plugin as api
from gateclose.report import charts
from gateclose.report.comparison_pages import DAILY, study_page
from support.markets import grid, market, offering, triangle, unit

pytestmark = pytest.mark.xdist_group("browser")
MARKUP = '<img src="x" onerror=alert(1)>{{7*7}}</title></svg>'


def awkward():
    """Every name is markup."""
    units = [
        unit(f"{MARKUP}{n}", 200, 10 + 20 * n, bus=bus, owner=MARKUP * (n + 1)) for n, bus in enumerate([MARKUP, "2"])
    ]
    tables = grid((MARKUP, "2", {"limit": 60})) | {"settings": {"name": MARKUP, "currency": MARKUP}}
    return market(units, [100, 120], "2", **tables)


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    gateclose.run("rts24", overrides={"clearing.gap": 0.01}, out=folder / "day")
    summary = gateclose.compare(awkward(), {"nodal": "nodal", MARKUP: "pool"}, out=folder / "both").summary
    summary |= {"description": MARKUP, "runs": 6, "first_date": None, "carry_over": True, "days_compared": 2}
    daily = {name: dict.fromkeys(DAILY, (1, np.nan, 3)) for name in ("nodal", MARKUP)}
    (folder / "study.html").write_bytes(study_page(summary, ["2026-03-01", "2026-03-02", "2026-03-03"], daily))
    choices = [{"units": f"{MARKUP}{n}", "factors": [1, 2]} for n in range(2)]
    gateclose.solve_game({"case": awkward(), "choices": choices, "epsilon_max": 0}).save(folder / "game")
    return folder


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("install Chromium to open the pages")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("day/report.html", "The audit found no fault"),
        ("day/statements/Atomic.html", "Profit against true costs"),
        ("both/runs/nodal/report.html", MARKUP),
        ("both/runs/nodal/statements/index.html", MARKUP),
        ("both/report.html", MARKUP),
        ("study.html", MARKUP),
        ("game/best_responses.html", MARKUP),
    ],
)
def test_a_page_opens_offline_with_no_error_fits_a_phone_and_keeps_names_as_text(browser, pages, name, words):
    page, heard = browser.new_page(viewport={"width": 375, "height": 700}, offline=True), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: heard.append(str(what)))
    page.on("request", lambda request: heard.append(request.url))
    page.goto((pages / name).as_uri())
    assert heard == [(pages / name).as_uri()]
    assert (words in page.inner_text("body"), page.locator("img, script").count()) == (True, 0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.close()


def test_the_report_has_the_answer_first_and_then_every_section(pages):
    text, summary = (pages / "day/report.html").read_text(encoding="utf-8"), gateclose.open_run(pages / "day").summary
    titles = (
        "Timeline",
        "Prices",
        "Dispatch",
        "Commitment",
        "Congestion",
        "Reserves",
        "Where the money goes",
        "Participants",
    )
    places = [text.index(f"{summary['net_consumer_payment']:,.2f}"), text.index("The audit found no fault")]
    places += [text.index(f"<h2>{title}</h2>") for title in titles]
    assert places == sorted(places)


def test_a_large_case_gives_a_light_page(tmp_path):
    lines = grid(*((str(n), str(n + 1), {"limit": 20 + n % 7}) for n in range(150)))
    units = [unit(f"G{n}", 40, 10 + n * 37 % 101, bus=str(n)) for n in range(150)]
    loads = [
        {"demand": f"D{n}", "bus": str(n), "period": t, "mw": 9 + (n + t) % 11}
        for n in range(150)
        for t in range(1, 25)
    ]
    folder = gateclose.run(market(units, [], demands=loads, **lines)).save(tmp_path / "run")
    assert (folder / "report.html").stat().st_size < 200_000


def test_a_check_that_fails_or_finds_a_fault_is_the_verdict_and_the_run_is_still_written(tmp_path):
    checks = {"broken": lambda day: 1 / 0, "strict": lambda day: [api.Finding("strict", "ledger.csv", "no")]}
    for name, check in checks.items():
        plugins = [offering("audit_checks", api.AuditCheck(name, check))]
        folder = gateclose.run(triangle(), plugins=plugins).save(tmp_path / name)
        assert "The audit FAILED" in (folder / "report.html").read_text(encoding="utf-8")
        assert gateclose.open_run(folder).audit().passed


def test_a_chart_puts_each_value_at_its_height():
    plot = charts.lines({"price": [0, 10, np.nan, 40]}, [])
    assert [tick.label for tick in plot.up] == ["0", "10", "20", "30", "40"]
    assert plot.shapes[0].path == "M0 100H25V75H50M75 0H100"
    assert charts.bars([30, -10]) == (25, [(25, 75), (0, 25)])
