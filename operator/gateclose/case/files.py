"""Reading text, JSON and TOML files, with errors that name the place."""

from __future__ import annotations

import codecs
import json
import stat
import tomllib
from pathlib import Path
from typing import Any

from gateclose._errors import InputError

_MOST_BYTES, _MOST_DEPTH = 500_000_000, 32


def read_bytes(path: Path) -> bytes:
    """A file that is too large, or that might never end, is refused at once."""
    try:
        if not stat.S_ISREG((found := path.stat()).st_mode):
            raise InputError("is not a plain file", str(path))
        if found.st_size > _MOST_BYTES:
            raise InputError(f"has {found.st_size:,} bytes, and the limit is {_MOST_BYTES:,}", str(path))
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", str(path)) from None


def read_text(path: Path, fallback_encoding: str | None = None) -> str:
    """The text of a UTF-8 file, or a UTF-16 one with its byte-order mark, with plain line ends."""
    raw = read_bytes(path)
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        if fallback_encoding is None:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8", str(path)) from None
        text = raw.decode(fallback_encoding)
    if "\0" in text:
        raise InputError("is not UTF-8 text; save the file as UTF-8", str(path))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file. A repeated key is an error, since one of its values would be lost."""

    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            keys = [key for key, _ in pairs]
            repeated = next(key for key in keys if keys.count(key) > 1)
            raise InputError(f"the key {repeated!r} appears twice in one object; keep one", str(path))
        return found

    try:
        content = json.loads(read_text(path), object_pairs_hook=unrepeated)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}", str(path)) from None
    except (RecursionError, ValueError):
        raise InputError("is nested too deeply or holds a number too long to read", str(path)) from None
    if not isinstance(content, dict):
        raise InputError("should hold one JSON object, with a key for each table", str(path))
    return _shallow(content, path)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return _shallow(tomllib.loads(read_text(path)), path)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}", str(path)) from None


def _shallow(content: dict[str, Any], path: Path) -> dict[str, Any]:
    level: list[Any] = [content]
    for _ in range(_MOST_DEPTH):
        inner = (value for each in level for value in (each.values() if isinstance(each, dict) else each))
        if not (level := [value for value in inner if type(value) in (dict, list)]):
            return content
    raise InputError(f"is nested too deeply; the limit is {_MOST_DEPTH} levels", str(path))
