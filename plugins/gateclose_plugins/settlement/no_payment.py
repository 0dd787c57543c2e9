"""The choices to pay no uplift, and to keep the surplus."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import Day, Options, Outcome, SettlementMethod, hookimpl
from gateclose_plugins._notices import self_defeating


def no_uplift(day: Day, options: Options) -> Outcome:
    """Pay no uplift: a unit bears whatever its revenue does not cover."""
    return Outcome()


def retain(day: Day, options: Options) -> Outcome:
    """Leave the surplus in the operator's account."""
    unpaid = self_defeating("the surplus rule retain pays nothing to the case's rights")
    return Outcome(notices=[unpaid] if day.case.rights else [])


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("none", no_uplift, stage="uplift", ignores_idle_bids=True)
    yield SettlementMethod("retain", retain, stage="surplus", ignores_idle_bids=True)
