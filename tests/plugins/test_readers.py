import json
import shutil
from pathlib import Path

import pytest

import gateclose
from support.markets import column, near, play

FIXTURES = Path(__file__).parents[1] / "fixtures"


def changed(name, tmp_path, old, new, inner=""):
    """A copy of a fixture with one piece of text replaced."""
    (shutil.copytree if inner else shutil.copy)(FIXTURES / name, tmp_path / name)
    file = tmp_path / name / inner
    assert old in file.read_text(encoding="utf-8")
    file.write_text(file.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    return tmp_path / name


def test_pglib_uc_ramps_hold_output_and_reserve_from_the_first_period():
    run = play(FIXTURES / "two_hours.json")
    # Coal reaches 20 + 30 MW with its reserve, so gas must run. Then 60 + 10 needs 40 before, and wind gives way.
    assert column(run.dispatch, "mw", unit=["coal", "gas"]) == near(40, 25, 60, 0)
    assert run.summary["bid_cost"] == 250 + 500 + 700 + 40 + 1000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"time_periods": 2', '"time_periods": 3', "demand: has 2 values, and time_periods is 3"),
        ('"ramp_up_limit": 30,', "", "thermal_generators.coal.ramp_up_limit: field required"),
        ('"mw": 60', '"mw": 10', "coal.piecewise_production: the points"),
    ],
)
def test_a_faulty_pglib_uc_file_names_the_key(old, new, message, tmp_path):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.load_case(changed("two_hours.json", tmp_path, old, new))


@pytest.mark.parametrize("folder", ["rts", "rts/SourceData"])
def test_an_rts_gmlc_day_is_built_from_heat_rates_and_series(folder):
    case = gateclose.load_case(FIXTURES / folder, date="2020-02-29")
    assert [(row.demand, row.mw, row.mvar) for row in case.demands if row.period == 1] == [
        ("D101", 60, 12),
        ("D102", 20, 4),
    ]
    assert [(row.off_h, row.cost) for row in case.startups] == [(3, 850), (12, 1050)]
    assert {(row.product, row.region, row.mw) for row in case.reserve_requirements} == {
        ("spin", "1", 4),
        ("reg_down", "system", 3),
    }
    assert [(store.energy_mwh, store.charge_efficiency) for store in case.storage] == [(30, 0.9)]
    # Steam gives 60 MW: 40 at a mean of 12 x 2 + 1, and 20 at 8 x 2 + 1.
    assert play(case).summary["bid_cost"] == 24 * (40 * 25 + 20 * 17)


@pytest.mark.parametrize(
    ("date", "file", "old", "new", "message"),
    [
        (None, "SourceData/bus.csv", "Ref", "Ref", "choose one with --date"),
        ("2021-01-01", "SourceData/bus.csv", "Ref", "Ref", "it runs from 2020-02-29 to 2020-02-29"),
        ("2020-02-29", "SourceData/gen.csv", ",100,40,", ",lots,40,", "gen.csv: line 2, column PMax MW"),
        ("2020-02-29", "series/load.csv", "2020,2,29,7,80\n", "", "periods 1 to 24"),
        ("2020-02-29", "SourceData/timeseries_pointers.csv", "wind.csv", "gale.csv", "gale.csv is missing"),
    ],
)
def test_a_faulty_rts_gmlc_folder_names_the_file(date, file, old, new, message, tmp_path):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.load_case(changed("rts", tmp_path, old, new, file), date=date)


def csv_case(folder, units):
    (folder / "Units.csv").write_bytes(units)
    (folder / "offers.csv").write_text("unit,mw,price\n'=A,100,10\n")
    (folder / "demands.csv").write_text("demand;mw\nload;40\n")
    (folder / "settings.csv").write_text("key,value\nformat,1\nperiods,2\n")
    return folder


def test_a_csv_folder_is_read_as_spreadsheets_save_it(tmp_path):
    assert (
        play(csv_case(tmp_path, "Unit, p_max ,owner\r\n\r\n'=A,100,\r\n".encode("utf-16"))).summary["bid_cost"] == 800
    )


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (b"unit,p_max\n\n'=A,lots\n", "units, row 3, column p_max"),
        (b"unit,p_max\n'=A,1,000\n", "line 2 has more cells"),
        (b"unit,p_max,p_max\n'=A,1,2\n", "appears twice"),
        (b"unit,p_max\nA,\0\0\0\xff1\n", "not text"),
    ],
)
def test_a_faulty_csv_file_names_the_line(units, message, tmp_path):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.load_case(csv_case(tmp_path, units))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"units": [}', "line 1, column 12"),
        ('{"units": [], "units": []}', "twice"),
        (json.dumps([]), "one JSON object"),
    ],
)
def test_a_faulty_json_file_names_the_place(text, message, tmp_path):
    (tmp_path / "case.json").write_text(text)
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.load_case(tmp_path / "case.json")
