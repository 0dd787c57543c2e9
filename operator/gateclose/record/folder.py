"""Run folders on disk. One appears whole or not at all, and never over another."""

from __future__ import annotations

import itertools
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from gateclose._errors import InputError, write_failure
from gateclose.record.layout import JOURNAL

_DRAFT = ".gateclose.partial"


def check_free(path: Path) -> None:
    """Raises InputError unless a run can be written here."""
    try:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise _taken(path)
        parent = next(parent for parent in (path.resolve(), *path.resolve().parents) if parent.exists())
    except OSError as error:
        raise write_failure(error, path) from None
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"cannot be written, since {parent} is not a folder that you may write in", str(path))


def _taken(path: Path) -> InputError:
    return InputError("already exists, and a run never overwrites anything; choose another folder", str(path))


def write_folder(files: Mapping[str, bytes], path: Path) -> None:
    check_free(path)
    target = path.resolve()
    try:
        if target.is_dir():
            _fill(files, target)
            return
        with _drafted(files, target.with_name(f".{uuid.uuid4().hex[:12]}.partial")) as draft:
            draft.rename(target)
    except OSError as error:
        raise write_failure(error, path) from None


def _fill(files: Mapping[str, bytes], target: Path) -> None:
    """An empty folder is kept, since a shell may stand in it. The draft's fixed name keeps a second writer out."""
    with _drafted(files, target / _DRAFT) as draft:
        if list(target.iterdir()) != [draft]:
            raise _taken(target)
        moved = []
        try:
            for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == JOURNAL):
                moved.append(entry.rename(target / entry.name))
        except BaseException:
            for entry in moved:
                entry.rename(draft / entry.name)
            raise


@contextmanager
def _drafted(files: Mapping[str, bytes], draft: Path) -> Iterator[Path]:
    draft.mkdir(parents=True)
    try:
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            with (draft / name).open("wb") as file:
                file.write(content)
                # Waiting on each of a thousand statements would take longer than the run. The audit shows a lost one.
                if "/" not in name:
                    file.flush()
                    os.fsync(file.fileno())
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_new_folder(files: Mapping[str, bytes], parent: Path, *words: str | None) -> Path:
    """Named after `words`, with a number if that is taken, even by a run that finishes at the same moment."""
    name = "-".join(re.sub(r"[^\w-]+", "-", word).strip("-")[:40] for word in words if word).strip("-") or "run"
    for number in itertools.count(1):
        path = parent / (name if number == 1 else f"{name}-{number}")
        if not os.path.lexists(path):
            try:
                write_folder(files, path)
                break
            except InputError:
                if not os.path.lexists(path):
                    raise
    return path


def read_folder(path: Path) -> dict[str, bytes]:
    try:
        if not any((path / name).is_file() for name in (JOURNAL, "summary.json", "ledger.csv")):
            problem = (
                "has no journal, summary or ledger, so it is not a run folder" if path.exists() else "does not exist"
            )
            raise InputError(problem, str(path))
        found = (file for file in sorted(path.rglob("*"), key=str) if file.is_file())
        return {file.relative_to(path).as_posix(): file.read_bytes() for file in found}
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(error.filename or path)) from None
