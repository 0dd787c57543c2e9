"""Files as people save them."""

import datetime as dt
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest

import gateclose
from gateclose.testing import generated_day
from support.markets import market, unit

FIXTURES = Path(__file__).parents[1] / "fixtures"
CLEAN = {
    "units": "unit,p_max,startup_cost,must_run\nMüller,2000,1250.5,true\nNA,30,0,false\n",
    "offers": "unit,mw,price\nMüller,2000,10.25\nNA,30,-3\n",
    "demands": "demand,mw\n007,1500\n",
}


@pytest.fixture
def read(tmp_path_factory):
    def load(encoding="utf-8", **tables):
        (folder := tmp_path_factory.mktemp("files") / "case").mkdir()
        for name, text in (CLEAN | tables).items():
            (folder / f"{name}.csv").write_bytes(text.encode(encoding))
        return gateclose.load_case(folder)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_encoding_gives_the_clean_case(read, encoding):
    assert read(encoding) == read()


@pytest.mark.parametrize(("name", "page"), [("Łódź Bełchatów", "cp1250"), ("Южная электростанция", "cp1251")])
def test_another_code_page_is_found_and_named(read, name, page):
    case = read(page, **{table: text.replace("Müller", name) for table, text in CLEAN.items()})
    assert (case.units[0].unit, page in case.notes[0]) == (name, True)


@pytest.mark.parametrize(
    "units",
    [
        "unit;p_max;startup_cost;must_run\r\nMüller;2.000;1.250,50;WAHR\r\nNA;30;0;nein\r\n",
        "unit\tp_max\tstartup_cost\tmust_run\rMüller\t2 000\t1\u202f250,5\tYes\rNA\t3E1\t0\t0\r",
        'unit,p_max,startup_cost,must_run\n"Müller" , "2,000", "$1,250.50", 1\n NA , 30.0 ,0, no',
        "sep=;\nUnit;P Max;Start-up cost;MustRun\nMüller;2'000;1250.5;TRUE\nNA;30;0;FALSE\n",
        '"Units, March";;;\n;;;\n\nunit;p_max;startup_cost;must_run;\nMüller;2000;1250,5;y;\n;;;;\nNA;30;;n;\n',
    ],
)
def test_separators_numbers_titles_and_headers_as_typed_give_the_clean_case(read, units):
    assert read(units=units) == read()


def test_a_file_that_shows_no_decimal_mark_goes_by_the_others(read):
    european = {"units": "unit;p_max\nA;2.000\n", "offers": "unit;mw;price\nA;2.000;10,25\n"}
    assert read(**european, demands="demand;mw\ntown;1,500\n").units[0].p_max == 2000
    assert read(demands='demand,mw\ntown,"1,500"\n').demands[0].mw == 1500


def test_a_number_that_could_be_two_names_its_cell(read):
    whole = {"units": "unit;p_max\nA;2000\n", "offers": "unit;mw;price\nA;2000;10\n"}
    with pytest.raises(gateclose.InputError, match=r"demands, row 2, column mw: '1,500' could be 1500 or 1\.500"):
        read(**whole, demands="demand;mw\ntown;1,500\n")
    case = read(**whole, demands="demand;mw\ntown;1.500\n")
    assert (case.demands[0].mw, "demands, row 2, column mw: '1.500' could be" in case.notes[0]) == (1.5, True)


@pytest.mark.parametrize("figure", ["1,2,3", "12,34.5", "1 0", "--5", "5 MW", "1.2.3"])
def test_what_is_no_number_is_refused(read, figure):
    with pytest.raises(gateclose.InputError, match="demands, row 2, column mw"):
        read(demands=f"demand;mw\ntown;{figure}\n")


@pytest.mark.parametrize(
    "date",
    [
        "2026-03-14",
        "14/03/2026",
        "3/14/2026",
        "14.3.2026",
        "2026/03/14",
        "14 March 2026",
        "14-Mar-26",
        "2026-03-14 00:00:00",
    ],
)
def test_the_usual_dates_are_read(read, date):
    assert read(settings=f"Key;Value\nDate;{date}\n").settings.date == dt.date(2026, 3, 14)


@pytest.mark.parametrize("time", ["d-1 9:30", "D-1 9.30", "D-1 9:30 AM", "13/03/2026 09:30", "March 13, 2026 9:30 am"])
def test_the_usual_times_are_read(read, time):
    case = read(settings="key;value\ndate;2026-03-14\n", demands=f"demand;mw;submitted_at\ntown;5;{time}\n")
    assert case._clock.parse(case.demands[0].submitted_at) == -dt.timedelta(hours=14.5)


@pytest.mark.parametrize(("date", "message"), [("03/04/2026", "the day or the month first"), ("March 2026", "date")])
def test_a_date_that_is_ambiguous_or_not_whole_is_refused(read, date, message):
    with pytest.raises(gateclose.InputError, match=f"settings.*{message}"):
        read(settings=f"key,value\ndate,{date}\n")


def test_a_column_with_a_unit_of_measure_is_not_dropped(read):
    with pytest.raises(gateclose.InputError, match="did you mean 'p_min'"):
        read(units="unit,p_max,p_min (kW)\nMüller,2000,5\nNA,30,0\n")
    assert "not used" in read(demands="demand,mw,mw (last year)\ntown,5,4\n").notes[0]


@pytest.mark.parametrize("offers", ["", "unit,mw,price\nNA\0,30,5\n", "NA,30,5\n"])
def test_a_damaged_table_is_never_read_as_one_with_no_rows(read, offers):
    with pytest.raises(gateclose.InputError, match=r"offers\.csv"):
        read(offers=offers)


def workbook(path, **changed):
    book = openpyxl.Workbook()
    sheets = {
        "Units": [["Our fleet"], [], ["Unit", "P max", "Owner"], [7, 100, "Acme"], ["B", "50,5"]],
        "OFFERS": [["unit", "mw", "price"], ["007", 100, 10], ["B", 50.5, 30]],
        "demands": [["demand", "mw"], ["town", 120]],
        "Settings": [["key", "value"], ["date", dt.datetime(2026, 3, 14)]],
    }
    for name, rows in (sheets | changed).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Units"]["A4"].number_format = "000"
    book["Units"].merge_cells("C4:C5")
    book.save(path)
    return path


def test_a_workbook_keeps_padded_names_merged_cells_and_dates(tmp_path):
    case = gateclose.load_case(workbook(tmp_path / "case.xlsx"))
    assert [(one.unit, one.p_max, one.owner) for one in case.units] == [("007", 100, "Acme"), ("B", 50.5, "Acme")]
    assert case.settings.date == dt.date(2026, 3, 14)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["town", "#DIV/0!"], "sheet demands: cell B2 holds the error #DIV/0!"),
        (["town", "=60*2"], "cell B2 is a formula with no saved value"),
        ([dt.datetime(2026, 1, 2), 120], "demands, row 2, column demand: holds the date"),
    ],
)
def test_a_cell_that_a_spreadsheet_spoilt_is_named(tmp_path, row, message):
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.load_case(workbook(tmp_path / "case.xlsx", demands=[["demand", "mw"], row]))


AWKWARD = market(
    [unit(name, 1.234, 0.1 + 0.2) for name in ("=SUM(A1)", "'x", "007", "NA", "#N/A", "1-2", 'a;"b",\nc', "TRUE")], 1
)
SOURCES = {"rts24": "rts24", "matpower": FIXTURES / "three_buses.m", "awkward": AWKWARD, "generated": generated_day(2)}


@pytest.mark.parametrize("source", SOURCES)
def test_every_container_gives_back_the_same_case(source, tmp_path):
    case = first = gateclose.load_case(SOURCES[source])
    for name in ("case.xlsx", "folder", "case.json"):
        case = gateclose.load_case(gateclose.save_case(case, tmp_path / name))
        assert (case, case.notes) == (first, ())
        with pytest.raises(gateclose.InputError, match="already exists"):
            gateclose.save_case(case, tmp_path / name)
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "case.xlsx").read("xl/worksheets/sheet3.xml")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("deep.json", '{"units": ' + "[" * 40 + "]" * 40 + "}", "limit is 32 levels"),
        ("wide/units.csv", "unit,p_max," + ",".join(f"c{n}" for n in range(1000)), "limit is 1,000"),
        ("long/units.csv", "unit\n" + "\n" * 2_000_001, "more than 2,000,000 lines"),
        ("old.xls", "x", "save it as .xlsx"),
    ],
    ids=lambda value: value[:9],
)
def test_input_past_a_limit_is_refused(name, content, message, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(gateclose.InputError, match=message):
        gateclose.load_case(tmp_path / Path(name).parts[0])


@pytest.mark.parametrize("container", ["folder", "case.json", "case.xlsx", "case.m"])
def test_seeded_damage_gives_a_case_or_an_input_error(container, tmp_path):
    path, dice, refused = tmp_path / container, random.Random(container), 0
    if container == "case.m":
        path.write_bytes((FIXTURES / "three_buses.m").read_bytes())
    else:
        gateclose.save_case(generated_day(2), path)
    junk = [
        b"",
        b'"',
        b",",
        b";",
        b"\n",
        b"\0",
        b"\xff",
        b"1e999",
        b"nan",
        b"[",
        b"(",
        b"-",
        b"%",
        b"9" * 400,
        b"'",
        b"=",
    ]
    for _ in range(120):
        file = dice.choice(sorted(path.iterdir())) if path.is_dir() else path
        sound = file.read_bytes()
        start = dice.randrange(len(sound))
        file.write_bytes(sound[:start] + dice.choice(junk) + sound[start + dice.choice([0, 1, 9]) :])
        try:
            gateclose.load_case(path)
        except gateclose.InputError:
            refused += 1
        file.write_bytes(sound)
    assert refused > 30
