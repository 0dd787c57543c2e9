"""Where one release's run folders differ from another's."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gateclose.market.day import Event

# The first release's audit would take a day with one of these for a faulty one.
_EVENTS_SINCE_FORMAT_2 = {
    "bids_amended",
    "limit_gave_way",
    "storage_moved",
    "losses_kept",
    "uplift_netted",
    "dead_island",
}


def format_of(case_format: int, events: Iterable[Event]) -> int:
    """The earliest format whose readers would not misread the run."""
    is_newer = any(event.kind in _EVENTS_SINCE_FORMAT_2 for event in events)
    return 2 if is_newer else case_format


def is_from_first_release(events: Sequence[Mapping[str, Any]]) -> bool:
    versions = events[0]["data"].get("versions") if events else None
    return isinstance(versions, dict) and versions.get("gateclose") == "0.1.0"
