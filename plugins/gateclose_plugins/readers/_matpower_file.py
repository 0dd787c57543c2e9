"""A MATPOWER file's tables as rows of numbers, or the reason why it is not a case that can be read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gateclose import InputError
from gateclose.plugin import read_text
from gateclose_plugins.readers._matlab import Script
from gateclose_plugins.readers._matlab_matrices import Matrix
from gateclose_plugins.readers._matlab_tokens import UnreadableError


class _Layout(NamedTuple):
    """Columns count from 1, as in MATPOWER's manual."""

    least_columns: int
    used: tuple[int, ...]
    status: int | None = None


_LAYOUTS = {
    "baseMVA": _Layout(1, (1,)),
    "bus": _Layout(13, (*range(1, 8), 12, 13)),
    "gen": _Layout(10, (1, 4, 5, 6, 8, 9, 10), status=8),
    "branch": _Layout(11, (*range(1, 7), *range(8, 14)), status=11),
    "dcline": _Layout(17, (1, 2, 3, *range(8, 18)), status=3),
    "gencost": _Layout(4, ()),
    "dclinecost": _Layout(4, ()),
}
_CHANGE_TABLE = re.compile(r"^[^%\n]*\bCT_T[A-Z]+\b", re.MULTILINE)
_FORMAT_1 = (
    "is in format 1 of MATPOWER's cases, and only format 2 is read. To upgrade it, run "
    "savecase('new.m', loadcase('{name}')) in MATPOWER; or by hand, begin it with `function mpc = name` and "
    "`mpc.version = '2';`, put `mpc.` before each table's name, and keep only the first 11 columns of branch"
)


class MatpowerFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        text = read_text(path, fallback_encoding="latin-1")
        if ".bus" not in text and _CHANGE_TABLE.search(text):
            message = "is a MATPOWER table of changes (contingencies or scenarios), not a case; give the case itself"
            raise InputError(message, str(path))
        script = Script(text)
        if len(script.outputs) >= 4:
            raise InputError(_FORMAT_1.format(name=path.name), str(path))
        try:
            self._fields = script.fields({"version", *_LAYOUTS}, may_be_ragged={"gencost", "dclinecost"})
        except UnreadableError as error:
            raise self.fault(error.line or 1, str(error)) from None
        self._check_version()

    @property
    def is_format_1_by_default(self) -> bool:
        """MATPOWER's rule for a file that states no version. Format 1 has no angle limits."""
        generators = self._fields.get("gen")
        return "version" not in self._fields and isinstance(generators, Matrix) and generators.cells.shape[1] < 21

    @property
    def unused_fields(self) -> list[str]:
        return [name for name in self._fields if name != "version" and name not in _LAYOUTS]

    def rows(self, name: str, required: bool = False) -> list[tuple[int, list[float]]]:
        """Each row of a table, after its line."""
        matrix, layout = self._fields.get(name), _LAYOUTS[name]
        if name in self._fields and not isinstance(matrix, Matrix):
            raise InputError(f"mpc.{name} should be numbers in square brackets", str(self._path))
        if not isinstance(matrix, Matrix) or not matrix.cells.size:
            if required:
                raise InputError(f"has no mpc.{name}, so it is not a whole MATPOWER case", str(self._path))
            return []
        cells = matrix.cells.astype(float, copy=False)
        if (width := cells.shape[1]) < layout.least_columns:
            message = f"a row of mpc.{name} needs {layout.least_columns} columns, and has {width}"
            raise self.fault(matrix.lines[0], message)
        missing = np.isnan(cells) & np.isin(np.arange(1, width + 1), layout.used)
        if layout.status:
            missing[cells[:, layout.status - 1] == 0] = False
        if missing.any():
            row, column = np.argwhere(missing)[0]
            raise self.fault(matrix.lines[row], f"column {column + 1} of mpc.{name} is NaN; give a number")
        return list(zip(matrix.lines, cells.tolist(), strict=True))

    @contextmanager
    def blaming(self, line: int) -> Iterator[None]:
        """Report a ValueError as a fault of this line."""
        try:
            yield
        except ValueError as error:
            raise self.fault(line, str(error)) from None

    def fault(self, line: int, message: str) -> InputError:
        return InputError(f"line {line}: {message}", str(self._path))

    def _check_version(self) -> None:
        version = self._fields.get("version", "2")
        if isinstance(version, Matrix) and version.cells.size == 1:
            version = f"{version.cells.item():g}"
        if version == "1":
            raise InputError(_FORMAT_1.format(name=self._path.name), str(self._path))
        if version != "2":
            raise InputError("mpc.version should be '2', the only format of MATPOWER's that is read", str(self._path))
