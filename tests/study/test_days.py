"""Studies on a real scheduler and real workers, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import gateclose
from gateclose.plugin import hookimpl
from support.markets import market, triangle, unit

pytestmark = pytest.mark.xdist_group("cluster")
DATES = {"from": "2026-03-01", "to": "2026-03-03"}


@contextmanager
def process(*arguments, **options):
    started = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stderr=subprocess.DEVNULL, **options)
    try:
        yield started
    finally:
        started.kill()
        started.wait()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Cluster:
    """Its workers have a folder of their own, and so none of the study's files."""

    def __init__(self, stack, folder):
        self._folder, file = folder, folder / "scheduler.json"
        options = "--host", "127.0.0.1", "--port", 0, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        stack.enter_context(process("distributed.cli.dask_scheduler", *options, "--scheduler-file", file))
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def names(self):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            return {worker["name"] for worker in client.scheduler_info()["workers"].values()}

    @contextmanager
    def worker(self, name, **environment):
        options = "--host", "127.0.0.1", "--name", name, "--nthreads", 1, "--no-nanny", "--no-dashboard"
        options += "--dashboard-address", "127.0.0.1:0", "--local-directory", self._folder
        with process(
            "distributed.cli.dask_worker", self.address, *options, cwd=self._folder, env=os.environ | environment
        ) as one:
            until(lambda: name in self.names())
            yield one
        until(lambda: name not in self.names())


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        started = Cluster(stack, tmp_path_factory.mktemp("cluster"))
        stack.enter_context(started.worker("steady"))
        yield started


@pytest.fixture
def study(cluster, tmp_path):
    def run(plugins=(), out="out", **keys):
        keys = {"case": triangle(), "schedules": ["nodal"], "dates": DATES} | keys
        return gateclose.run_study(keys, tmp_path / out, scheduler=cluster.address, plugins=plugins)

    return run


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_days_by_schedules_by_values_each_have_a_row_and_a_folder(study):
    result = study(schedules=["nodal", "uniform"], vary={"bidding": {"price_cap": [25, 99]}})
    table = result.results
    assert list(table.columns[:4]) == ["schedule", "date", "bidding.price_cap", "run"]
    assert table.groupby(["schedule", "bidding.price_cap"]).production_cost.sum().tolist() == [0, 8100, 4500, 4500]
    assert (list(table.status[:3]), "short" in table.error[0]) == (["failed"] * 3, True)
    assert [design["production_cost"] for design in result.summary["designs"]] == [8100, 4500, 4500]
    last = table.iloc[-1]
    assert gateclose.open_run(result.path / last.run).audit(final_hash=last.final_hash).passed


def test_carry_over_hands_on_status_output_and_storage(study):
    """B starts once, for 500, and not each day. S charges 10 MWh on the first day, which it then has."""
    store = {"storage": "S", "charge_mw": 10, "discharge_mw": 10, "energy_mwh": 50, "final_mwh": 10}
    units = [
        unit("A", 100, 10),
        unit("B", 100, 30, p_min=10, startup_cost=500),
        unit("C", 9, 99, p_min=1, initial_h=-1),
    ]
    result = study(case=market(units, [120, 120], storage=[store]), carry_over=True)
    assert list(result.results.production_cost) == [3200 + 500 + 300, 3200, 3200]
    third = gateclose.load_case(result.path / result.results.run[2] / "case.json")
    assert [(one.initial_h, one.initial_mw) for one in third.units[::2]] == [(4, 100), (-5, None)]
    assert (third.storage[0].initial_mwh, third.storage[0].final_mwh) == (10, 10)


def test_a_day_that_fails_is_recorded_and_the_next_starts_as_its_case_says(study, tmp_path):
    for day, load in ((1, 50), (2, 500), (4, 50)):
        case = market([unit("A", 100, 10, startup_cost=7)], load)
        (tmp_path / f"2026-03-0{day}.json").write_text(json.dumps(case))
    result = study(case=str(tmp_path / "{date}.json"), dates=DATES | {"to": "2026-03-04"}, carry_over=True)
    short, missing = (one["error"] for one in result.summary["failed"])
    assert ("short" in short, "no such case" in missing) == (True, True)
    assert result.results.production_cost.dropna().tolist() == [507, 507]


def test_started_again_it_redoes_only_what_changed_or_was_damaged(study, tmp_path):
    study()
    assert study().summary["this_time"] == {"played": 0, "kept": 3, "superseded": 0}
    (tmp_path / "out/runs/nodal/2026-03-02/ledger.csv").write_text("")
    assert study().summary["this_time"] == {"played": 1, "kept": 2, "superseded": 1}
    changed = study(case=triangle(limit=90), dates=["2026-03-03", "2026-03-04"])
    assert changed.summary["this_time"] == {"played": 2, "kept": 0, "superseded": 1}
    assert list(changed.results.production_cost) == [2100, 2100]
    assert gateclose.open_run(tmp_path / "out/superseded/nodal/2026-03-03-1").summary["production_cost"] == 2700


def test_a_killed_study_goes_on_to_the_same_bytes(cluster, study, tmp_path):
    keys = {
        "case": triangle(),
        "schedules": ["nodal", "pool"],
        "dates": DATES | {"to": "2026-03-09"},
        "carry_over": True,
    }
    (tmp_path / "study.json").write_text(json.dumps(keys))
    with process("gateclose", "study", "study.json", "--out", "killed", "--scheduler", cluster.address, cwd=tmp_path):
        until(lambda: len(list(tmp_path.glob("killed/runs/*/2026*"))) >= 2)
    assert not (tmp_path / "killed/results.csv").exists()
    again = study(out="killed", **keys).summary["this_time"]
    assert (again["kept"] >= 2, again["played"] + again["kept"]) == (True, 18)
    assert contents(tmp_path / "killed") == contents(study(**keys).path)


def test_a_lost_worker_costs_only_its_current_run(cluster, study, tmp_path):
    log = str(tmp_path / "log")

    class Witness:
        @hookimpl
        def gateclose_observe_event(self, event):
            if event.kind == "gate_closed":
                with Path(log).open("a") as file:
                    file.write("x")
                if os.environ.get("DOOMED"):
                    os.kill(os.getpid(), signal.SIGKILL)

    with cluster.worker("doomed", DOOMED="yes") as doomed:
        result = study([Witness()], dates=DATES | {"to": "2026-03-06"})
        assert doomed.poll() == -signal.SIGKILL
    assert (list(result.results.production_cost), Path(log).read_text()) == ([2700] * 6, "x" * 7)


def test_a_worker_that_lacks_a_plugin_is_named_before_work_starts(cluster, study, tmp_path):
    message = r"named bare\) lacks the pricing mechanism marginal of gateclose"
    with (
        cluster.worker("bare", GATECLOSE_DISABLE="pricing.marginal"),
        pytest.raises(gateclose.PluginError, match=message),
    ):
        study()
    assert not (tmp_path / "out/runs").exists()


def test_a_game_on_the_cluster_finds_what_it_does_alone(cluster):
    choices = [{"units": name, "factors": [1, 1.5, 4]} for name in "AB"]
    game = {"case": triangle(), "choices": choices, "epsilon_max": 0}
    assert gateclose.solve_game(game, scheduler=cluster.address).summary == gateclose.solve_game(game).summary


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dates": {"from": "2026-03-02", "to": "2026-03-01"}}, "dates: `from`, 2026-03-02, is after"),
        ({"dates": ["2026-03-01", "1 March"]}, "dates: '1 March' is not a date"),
        ({"vary": {"clearing.gap": 0.1}}, "clearing.gap should have a list"),
        ({"vary": {"gap": [0.1]}}, "the study, in set or vary: 'gap' should be a table"),
        ({"vary": {"clearing.gapp": [0.1]}}, "did you mean 'gap'"),
        ({"schedules": ["nodal+clearing.gap=0"], "vary": {"clearing.gap": [0.1]}}, "clearing.gap is varied"),
        ({"carryover": True}, "did you mean 'carry_over'"),
        ({"schedules": ["nodl"]}, "did you mean 'nodal'"),
    ],
)
def test_a_bad_study_is_refused_and_writes_nothing(keys, message, tmp_path):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.run_study({"case": triangle(), "schedules": ["nodal"]} | keys, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_with_other_things_in_it_is_refused(study, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/report.html").write_text("mine")
    with pytest.raises(gateclose.InputError, match="not a study's folder"):
        study()
