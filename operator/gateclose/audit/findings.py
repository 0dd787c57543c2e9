"""What an audit finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Any, Literal


@dataclass(frozen=True)
class Finding:
    check: str
    record: str
    """Where to look, such as `ledger.csv, entry 12`."""
    message: str
    expected: float | str | None = None
    found: float | str | None = None
    mechanism: str | None = None
    severity: Literal["fault", "note", "unverified"] = "fault"

    def __str__(self) -> str:
        figures = [
            f"{name} {_plain(value)}"
            for name, value in (("expected", self.expected), ("found", self.found))
            if value is not None
        ]
        details = "; ".join(filter(None, [", ".join(figures), self.mechanism]))
        return f"{self.check}: {self.record}: {self.message}" + (f" ({details})" if details else "")


def _plain(value: Any) -> str:
    if not isinstance(value, int | float | Decimal):
        return str(value)
    return f"{round(float(value), 6) + 0:,.6f}".rstrip("0").rstrip(".")


@dataclass(frozen=True)
class AuditReport:
    checks: tuple[str, ...]
    """The checks that ran."""
    faults: tuple[Finding, ...]
    notes: tuple[Finding, ...]
    """Limits that are breached, but that no mechanism promised to keep."""
    unverified: tuple[Finding, ...]
    """Charges and prices that no installed check can recompute."""
    final_hash: str | None = None
    """It covers the whole folder. Keep it elsewhere, and give it back to a later audit. None until a run is saved."""
    depths: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """The checks that ran at each depth. A depth that was not reached has none."""
    not_checked: tuple[str, ...] = ()
    """What no check tested, so that even a day that passes may be wrong in it."""

    @property
    def passed(self) -> bool:
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, **asdict(self)}
