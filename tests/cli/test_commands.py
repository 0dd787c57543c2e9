import json
import signal
import subprocess
import sys

import pytest

from support.markets import market, triangle, unit

COMMAND = [sys.executable, "-m", "gateclose"]


@pytest.fixture
def gateclose(tmp_path):
    def call(*arguments, case=None):
        (tmp_path / "case.json").write_text(json.dumps(case or triangle()))
        done = subprocess.run([*COMMAND, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done

    return call


def test_the_default_day_is_congested_in_some_hours_and_passes_its_audit(gateclose):
    done = gateclose("run", "--set", "clearing.gap=0.01")
    congested = next(line for line in done.stdout.splitlines() if "Congested" in line)
    assert 0 < int(congested.split("(")[1].split()[0]) < 24
    assert "Written to runs/rts24-nodal" in done.stdout
    assert gateclose("audit", "runs/rts24-nodal").returncode == 0


def test_the_pool_shows_all_five_stages_in_order(gateclose):
    timeline = gateclose("run", "--schedule", "pool").stderr
    places = [timeline.index(word) for word in ("window opens", "clearing:", "redispatch:", "losses:", "settlement:")]
    assert places == sorted(places)


def test_json_prints_the_summary_alone(gateclose, tmp_path):
    done = gateclose("run", "case.json", "--json", "--out", "day", "--set", "bidding.closes=D-1 09:00")
    assert json.loads(done.stdout) == json.loads((tmp_path / "day/summary.json").read_text())
    assert "D-1 09:00  the gate closes" in done.stderr


def test_verbose_logs_are_json_lines(gateclose):
    logs = [json.loads(line) for line in gateclose("run", "case.json", "-v").stderr.splitlines()]
    assert {"gate_closed", "stage_finished"} <= {line["event"] for line in logs}


@pytest.mark.parametrize(
    ("arguments", "case", "status", "message"),
    [
        (["run", "case.json"], market([unit("A", 10, 5, bus="nine")], 5), 2, "units, row 1, column bus"),
        (["check", "case.json"], market([unit("A", 10, 5, bus="nine")], 5), 2, "units, row 1, column bus"),
        (["run", "case.json"], market([unit("A", 10, 5)], [5, 63]), 3, "period 2: 53 MW short"),
        (["run", "cas.json"], None, 2, "did you mean 'case.json'"),
        (["run", "--set", "gap"], None, 2, "should be KEY=VALUE"),
        (["run", "--date", "6 July"], None, 2, "YYYY-MM-DD"),
        (["run", "--out", "case.json/run"], None, 2, "cannot be written"),
        (["audit", "."], None, 2, "not a run folder"),
        (["rules", "marginl"], None, 2, "did you mean 'marginal'"),
    ],
)
def test_failures_give_their_status_and_cause_and_leave_nothing(gateclose, tmp_path, arguments, case, status, message):
    done = gateclose(*arguments, "--json", case=case)
    assert (done.returncode, json.loads(done.stdout)["exit_status"]) == (status, status)
    assert message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["case.json"]


def test_a_changed_folder_fails_its_audit(gateclose, tmp_path):
    gateclose("run", "case.json", "--out", "day")
    (tmp_path / "day/prices.csv").unlink()
    done = gateclose("audit", "day")
    assert (done.returncode, "prices.csv: is missing" in done.stdout) == (1, True)


def test_an_installed_plugin_that_cannot_load_exits_4(gateclose, tmp_path):
    (tmp_path / "broken-1.0.dist-info").mkdir()
    (tmp_path / "broken-1.0.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (tmp_path / "broken-1.0.dist-info/entry_points.txt").write_text("[gateclose]\nmine = not_there\n")
    done = gateclose("run", "case.json")
    assert (done.returncode, "the plugin 'mine' of broken 1.0" in done.stderr) == (4, True)


def test_rules_and_check_describe_what_is_there(gateclose):
    assert "highest_offer" in gateclose("rules").stdout
    assert 'network = "dc"  (one of dc, zonal, none)' in gateclose("rules", "bid_cost").stdout
    assert json.loads(gateclose("check", "rts24", "--json").stdout)["rows"]["units"] == 32


def test_names_cannot_steer_the_terminal(gateclose):
    assert "[red]\\x1b[2J" in gateclose("run", "case.json", case=market([unit("[red]\x1b[2J", 10, 5)], 5)).stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_during_the_search_leaves_nothing(tmp_path):
    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    arguments = [*COMMAND, "run", "-v", "--set", "clearing.gap=0"]
    with subprocess.Popen(
        arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c
    ) as process:
        next(line for line in process.stderr if "diving" in line)
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert (process.returncode, "Traceback" in rest, list(tmp_path.iterdir())) == (130, False, [])


def test_help_loads_no_heavy_package():
    code = "import sys, gateclose.cli; print({'numpy', 'pydantic', 'highspy', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


def test_a_stranger_audits_replays_and_questions_a_folder(gateclose, tmp_path):
    kept = gateclose("run", "case.json", "--out", "day").stdout.split("Final hash: ")[1].split()[0]
    assert f"Final hash: {kept}, as kept" in gateclose("audit", "day", "--hash", kept).stdout
    assert gateclose("audit", "day", "--hash", "0" * 64).returncode == 1
    assert gateclose("replay", "day").returncode == 0
    answer = json.loads(gateclose("explain", "day", "--bus", "3", "--period", "1", "--json").stdout)
    assert answer["figures"]["range"] == [50, 50]
    assert gateclose("explain", "day", "--bus", "3").returncode == 2
    (tmp_path / "day/prices.csv").unlink()
    done = gateclose("replay", "day")
    assert (done.returncode, done.stdout.splitlines()[0]) == (1, "First difference: prices.csv: is missing")


def test_compare_runs_its_designs_in_other_processes_and_prints_the_answer(gateclose, tmp_path):
    done = gateclose("compare", "case.json", "nodal", "uniform", "--workers", "2")
    assert "Under uniform, consumers pay 1,200.00 (44.4%) less than under nodal" in done.stdout
    assert (tmp_path / "runs/case-comparison/report.html").exists()


def test_a_study_starts_a_cluster_of_its_own(gateclose, tmp_path):
    (tmp_path / "study.toml").write_text('case = "case.json"\nschedules = ["nodal", "uniform"]')
    done = gateclose("study", "study.toml", "--out", "out", "--workers", "1", "--json")
    assert [design["production_cost"] for design in json.loads(done.stdout)["designs"]] == [2700, 1500]


def test_a_games_equilibrium_is_written_as_a_case_for_run(gateclose, tmp_path):
    """A's best bid is 20, twice its cost, as at 40 it loses the load to B."""
    game = {"case": "case.json", "epsilon_max": 0, "choices": [{"units": ["A"], "factors": [1, 2, 4]}]}
    (tmp_path / "game.json").write_text(json.dumps(game))
    done = gateclose("game", "game.json", "--out", "game", case=market([unit("A", 99, 10), unit("B", 99, 30)], 50))
    assert "20.00 (+100%)" in done.stdout
    assert json.loads(gateclose("run", "game/equilibrium-1.json", "--json").stdout)["consumer_payment"] == 1000
