"""Cases as the CSV files and workbooks that people make."""

import tempfile
from pathlib import Path

import openpyxl

import gateclose

FLEET = {"units": "unit,p_max|Coal,500|Gas,400", "offers": "unit,mw,price|Coal,500,20|Gas,400,45"}


def from_csv(folder, date=None, **tables):
    """Each table is its lines, joined by `|`. Those not given are two units, their offers and one demand."""
    case = Path(tempfile.mkdtemp(dir=folder))
    for name, text in (FLEET | {"demands": "demand,mw|Town,100"} | tables).items():
        (case / f"{name}.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return gateclose.load_case(case, date=date)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    fleet = {name: [line.split(",") for line in text.split("|")] for name, text in FLEET.items()}
    for name, rows in (fleet | sheets).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def loads(case):
    return sorted((row.demand, row.period, row.mw) for row in case.demands)


def notes(case):
    return "\n".join(case.notes)
