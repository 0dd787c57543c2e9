"""The files of an RTS-GMLC folder: source tables, and the day-ahead series that they point to."""

from __future__ import annotations

import datetime as dt
import itertools
import math
from dataclasses import dataclass
from pathlib import Path

from gateclose import InputError
from gateclose_plugins.readers._csv import Line, read_csv

HOURS = 24


@dataclass(frozen=True)
class Record:
    """One row of a file. A cell that is missing or malformed is reported with its place."""

    path: Path
    line: int
    cells: dict[str, str]

    @staticmethod
    def of(path: Path, header: list[str], line: Line) -> Record:
        return Record(path, line[0], dict(zip(header, map(str.strip, line[1]), strict=True)))

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise InputError(f"has no column {column!r}", str(self.path))
        return self.cells[column]

    def has(self, column: str) -> bool:
        return self.cells.get(column, "") not in ("", "NA")

    def number(self, column: str) -> float:
        try:
            if math.isfinite(value := float(self.text(column))):
                return value
        except ValueError:
            pass
        raise self.fault(column, f"should be a number, not {self.text(column)!r}")

    def names(self, column: str) -> list[str]:
        """A list written as (a,b,c)."""
        return [name.strip() for name in self.text(column).strip("()").split(",")]

    def fault(self, column: str, message: str) -> InputError:
        return InputError(f"line {self.line}, column {column}: {message}", str(self.path))


def find(folder: Path, relative: str) -> Path | None:
    """The pointers and the files differ in letter case."""
    for part in relative.replace("\\", "/").split("/"):
        if not folder.is_dir():
            return None
        if not (folder / part).exists():
            part = next((child.name for child in sorted(folder.iterdir()) if child.name.lower() == part.lower()), part)
        folder /= part
    return folder if folder.exists() else None


def source_folder(path: Path) -> Path | None:
    folders = (find(path, relative) for relative in ("RTS_Data/SourceData", "SourceData", "."))
    return next((folder for folder in folders if folder and find(folder, "gen.csv") and find(folder, "bus.csv")), None)


def records(folder: Path, name: str, required: bool = True) -> list[Record]:
    path = find(folder, name)
    if path is None:
        if required:
            raise InputError("is missing", str(folder / name))
        return []
    header, lines = read_csv(path)
    return [Record.of(path, header, line) for line in lines]


class DayAheadSeries:
    """The series are already in MW, so the pointers' scaling factors play no part."""

    def __init__(self, folder: Path, date: dt.date) -> None:
        self._folder, self._date = folder, date
        self._days: dict[str, list[Record]] = {}
        self.unused = {
            (row.text("Object"), row.text("Parameter")): row
            for row in records(folder, "timeseries_pointers.csv")
            if row.text("Simulation") == "DAY_AHEAD"
        }

    def take(self, name: str, parameter: str, column: str | None = None) -> list[float] | None:
        """The day's 24 values, if the object has such a series."""
        pointer = self.unused.pop((name, parameter), None)
        if pointer is None:
            return None
        day = self._day(pointer)
        if "Period" in day[0].cells:
            return [hour.number(column or name) for hour in day]
        return [day[0].number(str(hour)) for hour in range(1, HOURS + 1)]

    def _day(self, pointer: Record) -> list[Record]:
        file = pointer.text("Data File")
        if file not in self._days:
            if (path := find(self._folder, file)) is None:
                raise pointer.fault("Data File", f"{file} is missing")
            self._days[file] = self._read_day(path)
        return self._days[file]

    def _read_day(self, path: Path) -> list[Record]:
        header, lines = read_csv(path)
        if header[:3] != ["Year", "Month", "Day"] or (first := next(lines, None)) is None:
            raise InputError("should start with the columns Year, Month and Day, and have rows", str(path))
        wanted = [str(part) for part in (self._date.year, self._date.month, self._date.day)]
        day = []
        for line in itertools.chain([first], lines):
            if wanted[2] in line[1][2] and [cell.strip().lstrip("0") for cell in line[1][:3]] == wanted:
                day.append(Record.of(path, header, line))
        if not day:
            start, end = ("-".join(cell.strip().zfill(2) for cell in cells[:3]) for _, cells in (first, line))
            raise InputError(f"has nothing for {self._date}; it runs from {start} to {end}", str(path))
        if "Period" in header:
            day.sort(key=lambda hour: hour.number("Period"))
            if [hour.number("Period") for hour in day] != list(range(1, HOURS + 1)):
                raise InputError(f"should have periods 1 to {HOURS} of {self._date}, once each", str(path))
        elif len(day) > 1:
            raise day[1].fault("Day", f"{self._date} is given twice")
        return day
