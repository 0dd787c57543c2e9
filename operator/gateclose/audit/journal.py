"""The folder is as it was written."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Generator, Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

from gateclose.audit.findings import Finding
from gateclose.record.layout import JOURNAL

_LEFT_BY_DESKTOPS = {".DS_Store", ".directory", "Thumbs.db", "desktop.ini"}


def final_hash(files: Mapping[str, bytes]) -> str | None:
    """Of the journal's last line. That holds the hash of the line before and of every other file, so it covers all."""
    lines = files.get(JOURNAL, b"").splitlines()
    return hashlib.sha256(lines[-1]).hexdigest() if lines else None


def check_journal(files: Mapping[str, bytes], kept_hash: str | None) -> Iterator[Finding]:
    """Each line holds the hash of the one before, and the last holds the hash of every other file."""
    sealed = yield from _check_sealed(files, kept_hash)
    for name in sorted(files.keys() - sealed.keys() - {JOURNAL}) if sealed else ():
        own_name = PurePosixPath(name).name
        if own_name in _LEFT_BY_DESKTOPS or own_name.startswith("._"):
            yield Finding("journal.seal", name, "was left by a file manager, and is not read", severity="note")
        else:
            yield Finding("journal.seal", name, "is not sealed, so it is no part of the run; move it elsewhere")


def damage(files: Mapping[str, bytes], kept_hash: str | None = None) -> list[Finding]:
    """The faults in the journal and the files that it seals. A file put beside them is no damage."""
    return list(_check_sealed(files, kept_hash))


def _check_sealed(files: Mapping[str, bytes], kept_hash: str | None) -> Generator[Finding, None, dict[str, str]]:
    """Returns the hash of each sealed file."""
    previous, event = "0" * 64, None
    for number, line in enumerate(files.get(JOURNAL, b"").splitlines(), 1):
        record = f"{JOURNAL}, line {number}"
        try:
            event = json.loads(line)
            if (stated := event["previous_hash"]) != previous:
                yield Finding("journal.chain", record, "does not follow from the line before", previous, str(stated))
        except (ValueError, KeyError, TypeError, RecursionError):
            event = None
            yield Finding("journal.chain", record, "is not an event")
        previous = hashlib.sha256(line).hexdigest()
    if kept_hash not in (None, found := final_hash(files)):
        yield Finding("journal.hash", JOURNAL, "its final hash is not the one that was kept", kept_hash, found)
    if not (sealed := sealed_files(event)):
        yield Finding("journal.seal", JOURNAL, "is missing, or does not end by sealing the day")
    for name, digest in sealed.items():
        if name not in files:
            yield Finding("journal.seal", name, "is missing")
        elif (found := hashlib.sha256(files[name]).hexdigest()) != digest:
            yield Finding("journal.seal", name, "has changed since the day was sealed", digest, found)
    return sealed


def sealed_files(last_event: Any) -> dict[str, str]:
    try:
        files = last_event["data"]["files"] if last_event["kind"] == "day_closed" else {}
        return {name: str(digest) for name, digest in files.items()}
    except (AttributeError, KeyError, TypeError):
        return {}
