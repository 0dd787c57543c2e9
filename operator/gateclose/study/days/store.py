"""A study's folder. Every file and run appears whole, so the study may be killed at any moment."""

from __future__ import annotations

import itertools
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gateclose._errors import InputError, write_failure
from gateclose.audit.journal import damage, final_hash
from gateclose.record.folder import read_folder, write_folder
from gateclose.study.files import FORMAT
from gateclose.study.job import Played

Record = dict[str, Any]
_RECORDS = "records"
# A day that cannot clear would fail again. Any other failure may pass.
_LASTING = 2, 3


class Store:
    """A run is known by its `place`: its design's folder, and its date."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def record(self, place: str) -> Record | None:
        with suppress(OSError, ValueError):
            if isinstance(found := json.loads(self._record_path(place).read_bytes()), dict):
                if found.get("format", FORMAT) != FORMAT:
                    raise InputError(f"the study has format {found['format']!r}; upgrade gateclose", str(self.path))
                return found if found.keys() >= {"fingerprint", "final_hash", *asdict(Played())} - {"files"} else None
        return None

    def finished(self, place: str, fingerprint: str) -> Record | None:
        """Its record, if these very inputs were run and the folder is still as it was written."""
        if (record := self.record(place)) is None or record["fingerprint"] != fingerprint:
            return None
        if record["error"]:
            return record if record["exit_status"] in _LASTING else None
        with suppress(InputError):
            if not damage(read_folder(self.path / "runs" / place), record["final_hash"]):
                return record
        return None

    def keep(self, place: str, fingerprint: str | None, played: Played) -> tuple[Record, bool]:
        """Gives the record, and whether an earlier run was set aside for it."""
        folder = self.path / "runs" / place
        if is_replaced := folder.exists():
            names = (self.path / "superseded" / f"{place}-{number}" for number in itertools.count(1))
            aside = next(name for name in names if not name.exists())
            aside.parent.mkdir(parents=True, exist_ok=True)
            folder.rename(aside)
        record = {"format": FORMAT, "fingerprint": fingerprint, "final_hash": final_hash(played.files)}
        record |= asdict(replace(played, files={}))
        del record["files"]
        # The record goes first, so that a folder without one is never a finished run of these inputs.
        self._replace(self._record_path(place), json.dumps(record).encode())
        if played.files:
            write_folder(played.files, folder)
        return record, is_replaced

    def publish(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            self._replace(self.path / name, content)

    def withdraw(self, *names: str) -> None:
        for name in names:
            (self.path / name).unlink(missing_ok=True)

    def _record_path(self, place: str) -> Path:
        return self.path / _RECORDS / f"{place}.json"

    def _replace(self, path: Path, content: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with (draft := self.path / _RECORDS / ".draft").open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


@contextmanager
def opened(path: Path) -> Iterator[Store]:
    """For one study at a time. What a killed one left half written is removed."""
    from locket import LockError, lock_file

    try:
        if path.exists() and not (path / _RECORDS).is_dir() and (not path.is_dir() or any(path.iterdir())):
            raise InputError("already exists, and is not a study's folder; choose another", str(path))
        (path / _RECORDS).mkdir(parents=True, exist_ok=True)
        with lock_file(str(path / _RECORDS / ".lock"), timeout=0):
            for partial in (*path.glob("runs/.*.partial"), *path.glob("runs/*/.*.partial")):
                shutil.rmtree(partial)
            yield Store(path)
    except LockError:
        raise InputError("another study is running in this folder", str(path)) from None
    except OSError as error:
        raise write_failure(error, error.filename or path) from None
