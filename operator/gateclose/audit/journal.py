"""The folder is as it was written."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from gateclose.audit.findings import Finding
from gateclose.record.layout import JOURNAL


def check_journal(files: Mapping[str, bytes]) -> Iterator[Finding]:
    """Each line holds the hash of the one before, and the last holds the hash of every other file."""
    previous, event = "0" * 64, None
    for number, line in enumerate(files.get(JOURNAL, b"").splitlines(), 1):
        try:
            event = json.loads(line)
            linked = event["previous_hash"] == previous
        except (ValueError, KeyError, TypeError, RecursionError):
            event, linked = None, False
        if not linked:
            yield Finding("journal.chain", f"{JOURNAL}, line {number}", "does not follow from the line before")
        previous = hashlib.sha256(line).hexdigest()
    if not (sealed := sealed_files(event)):
        yield Finding("journal.seal", JOURNAL, "is missing, or does not end by sealing the day")
    for name, digest in sealed.items():
        if name not in files:
            yield Finding("journal.seal", name, "is missing")
        elif hashlib.sha256(files[name]).hexdigest() != digest:
            yield Finding("journal.seal", name, "has changed since the day was sealed")


def sealed_files(last_event: Any) -> dict[str, str]:
    try:
        return dict(last_event["data"]["files"]) if last_event["kind"] == "day_closed" else {}
    except (ValueError, KeyError, TypeError):
        return {}
