"""The choices to pay no uplift, and to keep the surplus."""

from __future__ import annotations

from collections.abc import Iterator

from gateclose.plugin import Day, Options, Outcome, SettlementMethod, hookimpl


def no_uplift(day: Day, options: Options) -> Outcome:
    """Pay no uplift: a unit bears whatever its revenue does not cover."""
    return Outcome()


def retain(day: Day, options: Options) -> Outcome:
    """Leave the surplus in the operator's account."""
    return Outcome()


@hookimpl
def gateclose_settlement_methods() -> Iterator[SettlementMethod[Options]]:
    yield SettlementMethod("none", no_uplift, stage="uplift", ignores_idle_bids=True)
    yield SettlementMethod("retain", retain, stage="surplus", ignores_idle_bids=True)
