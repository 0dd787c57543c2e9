"""The journal: one event a line, each holding the hash of the line before. It has no wall time, so runs repeat."""

from __future__ import annotations

import hashlib
import json

from gateclose.market.day import Event

FIRST_HASH = "0" * 64


class Journal:
    def __init__(self) -> None:
        self._lines: list[bytes] = []

    def write(self, event: Event, timestamp: str | None) -> None:
        record = {
            "sequence": len(self._lines) + 1,
            "time": event.time,
            "timestamp": timestamp,
            "kind": event.kind,
            "message": event.message,
            "data": dict(event.data),
            "previous_hash": hashlib.sha256(self._lines[-1]).hexdigest() if self._lines else FIRST_HASH,
        }
        self._lines.append(json.dumps(record, allow_nan=False).encode())

    def to_bytes(self) -> bytes:
        return b"".join(line + b"\n" for line in self._lines)
