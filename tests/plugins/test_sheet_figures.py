"""Rows of totals, money as accountants write it, files from two locales, and formulas."""

import re
import zipfile
from functools import partial

import openpyxl
import pytest

import gateclose
from support.markets import market, unit
from support.sheets import from_csv, loads, notes, save_workbook

SERIES = "demand,period,mw|Town,1,120|Town,2,175"


@pytest.fixture
def read(tmp_path):
    return partial(from_csv, tmp_path)


@pytest.mark.parametrize(
    "total",
    ["Total,,295", "TOTAL:,,295.0", "Grand total,,296", "Summe,,295", "Totale,3,295", ",Sum,295", "Town total,,295"],
)
def test_a_last_row_of_sums_is_left_out(read, total):
    case = read(demands=f"{SERIES}|{total}")
    assert loads(case) == [("Town", 1, 120), ("Town", 2, 175)]
    assert "demands, row 4" in case.notes[0]


def test_totals_are_left_out_of_any_table(read):
    case = read(
        units="unit,owner,p_max|Coal,Total,500|Gas,Total,400|,Total,900",
        # The mean price by MW is (500 * 20 + 400 * 45) / 900 = 31.11.
        offers="unit,mw,price|Coal,500,20|Gas,400,45|Total,900,31.11",
        demands="demand;mw|Town;1.200,4|City;0,4|Gesamt;1.201",
    )
    assert [(row.unit, row.owner) for row in case.units] == [("Coal", "Total"), ("Gas", "Total")]
    assert (len(case.offers), loads(case)) == (2, [("City", None, 0.4), ("Town", None, 1200.4)])


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        (f"{SERIES}|Total,,400", "row 4, column demand: 'Total' is named as a total, but does not hold the sums"),
        (f"{SERIES}|Subtotal,,295|City,1,5|Total,,300", "row 4, column demand: 'Subtotal' looks like a subtotal"),
        (f"{SERIES}|Town,Total,295|City,1,5", "row 4, column period: 'Total' looks like a subtotal"),
        (f"{SERIES}|City,1,5|City,2,6|Total,1,125|Total,2,181", "row 6, column demand: 'Total' looks like a subtotal"),
        ("demand,mw|Total,150|Town,100|City,50", "row 2, column demand: 'Total' looks like a subtotal"),
        ("demand,mw|Town,100|Grand total,170", "does not hold the sums"),
        ("demand,1,2,Total|Town,120,175,400", "the column 'Total' is named as a total"),
        ("period,A,B,Total|1,10,20,30|2,10,25,30", "the column 'Total' is named as a total"),
    ],
)
def test_any_other_total_is_refused(read, demands, message):
    with pytest.raises(gateclose.InputError, match=message):
        read(demands=demands)


def test_a_dash_is_no_owner_and_a_loosely_named_total_is_noted(read):
    assert loads(read(demands="demand,owner,mw|Town,Acme,5|Total,-,5")) == [("Town", None, 5)]
    assert "'Total consumption' is read as one more demand" in notes(read(demands=f"{SERIES}|Total consumption,,400"))


def test_a_resource_may_be_called_total(read):
    case = read(
        units="unit,p_max|Coal,500|Gas,400|Total,900",
        offers="unit,mw,price|Coal,500,20|Gas,400,45|Total,900,50",
        demands="demand,mw|Town,100|Total Refinery,100|Total,30",
    )
    assert (len(case.units), len(case.offers), len(case.demands)) == (3, 3, 3)
    assert "'Total' is read as one more demand" in notes(case)
    assert "Refinery" not in notes(case)


@pytest.mark.parametrize("container", ["folder", "case.xlsx"])
def test_a_resource_called_total_survives_conversion(tmp_path, container):
    case = market([unit("A", 100, 10), unit("Total", 100, 10)], 50, demands=[{"demand": "Sum", "mw": 50}])
    again = gateclose.load_case(gateclose.save_case(case, tmp_path / container))
    assert (again, again.notes) == (gateclose.load_case(case), ())


@pytest.mark.parametrize(
    ("text", "price"),
    [
        ("$ (1,200.00)", -1200),
        ("($1,200.00)", -1200),
        ("(1.200,00) €", -1200),
        ("1.200,00 €", 1200),
        ("1.200,50-", -1200.5),
        ("-$ 20", -20),
        ("$.50", 0.5),
        (" $ -   ", 0),
        ("- €", 0),
        ("EUR 20", 20),
        ("20USD", 20),
        ("R$ 1.200,50", 1200.5),
        ("kr. 20,-", 20),
        ("Fr. 1'200.\N{EN DASH}", 1200),
        ("₩1,200,000", 1_200_000),
        ("Rp 1.200.000", 1_200_000),
        ("20,5 zł", 20.5),
    ],
)
def test_money_is_read_as_accountants_write_it(read, text, price):
    assert read(offers=f"unit;mw;price|Coal;500;{text}").offers[0].price == price


@pytest.mark.parametrize("text", ["-", "20 MWh", "$20 EUR", "20 k€", "2 $ 0", "20¢"])
def test_what_is_no_amount_is_refused(read, text):
    with pytest.raises(gateclose.InputError, match="offers, row 2, column price"):
        read(offers=f"unit;mw;price|Coal;500;{text}")


def test_a_case_keeps_to_one_currency(read):
    dollars = "unit,mw,price|Coal,500,$20|Gas,400,45 CAD"
    assert read(offers=dollars, settings="key,value|currency,CAD").offers[1].price == 45
    with pytest.raises(gateclose.InputError, match="reserve_offers, row 2, column price: is in €, but offers, row 2"):
        read(offers=dollars, reserve_offers="unit,product,mw,price|Gas,spin,5,€9")
    with pytest.raises(gateclose.InputError, match="row 3, column price: is in CAD, but settings has the currency USD"):
        read(offers=dollars, settings="key,value|currency,USD")


def test_a_number_format_in_another_currency_is_noted(tmp_path):
    demands, settings = [["demand", "mw", "price"], ["Town", 5, 90]], [["key", "value"], ["currency", "USD"]]
    book = openpyxl.load_workbook(path := save_workbook(tmp_path / "case.xlsx", demands=demands, settings=settings))
    book["demands"]["C2"].number_format = "#,##0.00\\ [$€-407]"
    book.save(path)
    assert "cell C2 is formatted as €, but settings has the currency USD" in notes(gateclose.load_case(path))


@pytest.mark.parametrize(
    ("demands", "offers"),
    [
        ("demand;mw|Town;1.200", "unit,mw,price|Coal,500,20.5"),
        ("demand;mw|Town;1,200", "unit,mw,price|Coal,500,20.5"),
        ("demand\tmw|Town\t1.200", "unit,mw,price|Coal,500,20.5"),
        ("demand,mw|Town,1.200", "unit;mw;price|Coal;500;20,5"),
        ("demand;mw|Town;1.200|City;950", "unit;mw;price|Coal;500;20"),
        ("demand;mw|Town;1.200|City;950", "unit;mw;price|Coal;500;20.5"),
        ("demand,mw|Town,Rp 1.200", "unit,mw,price|Coal,500,20"),
    ],
)
def test_a_file_of_another_locale_settles_no_number(read, demands, offers):
    with pytest.raises(gateclose.InputError, match=r"demands, row 2, column mw: '.*1.200' could be 1200 or 1\.200"):
        read(demands=demands, offers=offers)


def with_formula(folder, value, calculation, cell="B2"):
    """A workbook whose formula has a saved value, and whose calcPr is as one program or another writes it."""
    row = ["Town", "=60*2", 1] if cell == "B2" else ["Town", 120, "=60*2"]
    plain = zipfile.ZipFile(save_workbook(folder / "plain.xlsx", demands=[["demand", "mw", "check"], row]))
    with plain, zipfile.ZipFile(folder / "case.xlsx", "w") as book:
        for name in plain.namelist():
            text = re.sub(r"</f><v ?/>|</f><v></v>", f"</f><v>{value}</v>", plain.read(name).decode())
            book.writestr(name, re.sub("<calcPr [^>]*>", f"<calcPr {calculation}/>", text))
    return folder / "case.xlsx"


XLSXWRITER = 'calcId="124519" fullCalcOnLoad="1"'


@pytest.mark.parametrize("calculation", [XLSXWRITER, 'calcId="124519" calcMode="manual" calcOnSave="0"'])
def test_a_formula_that_was_never_computed_is_refused(tmp_path, calculation):
    with pytest.raises(gateclose.InputError, match="sheet demands: cell B2 is a formula that was never computed"):
        gateclose.load_case(with_formula(tmp_path, 0, calculation))


@pytest.mark.parametrize(
    ("value", "calculation", "cell", "mw"),
    [
        (0, 'calcId="191029"', "B2", 0),
        (0, 'iterateCount="100" refMode="A1"', "B2", 0),
        (120, XLSXWRITER, "B2", 120),
        ("0.0", XLSXWRITER, "B2", 0),
        (0, XLSXWRITER, "C2", 120),
    ],
)
def test_a_formula_that_has_its_value_or_is_not_used_is_read(tmp_path, value, calculation, cell, mw):
    assert gateclose.load_case(with_formula(tmp_path, value, calculation, cell)).demands[0].mw == mw
