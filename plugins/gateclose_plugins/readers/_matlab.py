"""The literal assignments in a MATPOWER file. Nothing is executed: any other statement is refused."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gateclose import InputError
from gateclose.plugin import read_text

_TEXT_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|[%#].*""")
_FUNCTION = re.compile(r"function\s+\[?\s*(\w+)\s*\]?\s*=\s*[\w.-]+\s*(\(\s*\))?\s*;?")
_ASSIGNMENT = re.compile(r"(\w+)\.([\w.]+)\s*=\s*(.*)")
_SCALAR = re.compile(r"""('[^']*'|"[^"]*"|[^\s;,]+)\s*(?:[;,]|$)""")
_CLOSING = {"[": "]", "{": "}"}


@dataclass(frozen=True)
class Field:
    line: int
    rows: list[tuple[int, str]]
    """The text of each row of the value, with its line."""


def read_fields(path: Path) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    lines, structure = _code_lines(read_text(path, fallback_encoding="latin-1")), "mpc"
    for number, code in lines:
        while code := code.strip().lstrip(";,").strip():
            if header := _FUNCTION.fullmatch(code):
                structure, code = header[1], ""
            elif code.rstrip(";") in ("end", "return", "endfunction"):
                code = ""
            elif (found := _ASSIGNMENT.fullmatch(code)) and found[1] == structure and found[3][:1] in _CLOSING:
                rows, (last, code) = _bracketed(path, number, found[3], lines)
                fields[found[2]], number = Field(number, rows), last
            elif found and found[1] == structure and (scalar := _SCALAR.match(found[3])):
                fields[found[2]], code = Field(number, [(number, scalar[1])]), found[3][scalar.end() :]
            else:
                raise InputError(
                    f"line {number} is a MATLAB statement, {code[:50]!r}, and a case file is never executed. "
                    "It may change the data: load the case in MATPOWER, and write it out plainly with savecase",
                    str(path),
                )
    return fields


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    depth, carried = 0, ""
    for number, line in enumerate(text.split("\n"), 1):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            continue
        code = _TEXT_OR_COMMENT.sub(lambda found: found[1] or "", line) if "%" in line or "#" in line else line
        code, continued, _ = (code, "", "") if "'" in code else code.partition("...")
        carried += f" {code}"
        if not continued:
            yield number, carried
            carried = ""


def _bracketed(
    path: Path, first: int, code: str, lines: Iterator[tuple[int, str]]
) -> tuple[list[tuple[int, str]], tuple[int, str]]:
    """The rows up to the closing bracket, and what follows it."""
    closing, number, code, rows = _CLOSING[code[0]], first, code[1:], []
    while True:
        # No text is ever used, and it may hold brackets.
        inside, closed, rest = _TEXT_OR_COMMENT.sub("''", code).partition(closing)
        rows += [(number, row) for row in inside.split(";") if row.strip()]
        if closed:
            return rows, (number, rest)
        number, code = next(lines, (0, ""))
        if not number:
            raise InputError(f"the bracket opened on line {first} is never closed; is the file cut short?", str(path))
