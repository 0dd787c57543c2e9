"""Whether an outcome comes in its turn. A plugin's own stage may return any, so that is known only once it has run."""

from __future__ import annotations

from collections.abc import Sequence

from gateclose._errors import PluginError
from gateclose.market.day import Day
from gateclose.market.outcomes import Clearing, Correction, Outcome, Pricing, Procurement
from gateclose.timeline.reports import differ
from gateclose.timeline.schedule import Step


def check_turn(outcome: Outcome, day: Day, played: Sequence[Step]) -> None:
    """Raises PluginError."""
    settled = [step.name for step in played if step.installed.mechanism.kind == "settlement"]
    moves = isinstance(outcome, Correction) and day._clearing and differ(day.dispatch, outcome.dispatch)
    if settled and (moves or isinstance(outcome, Clearing | Pricing | Procurement)):
        raise PluginError(f"its {type(outcome).__name__} would change what {settled[0]} has settled; move it earlier")
    if isinstance(outcome, Clearing) and day.adjustments:
        raise PluginError(f"the market cannot clear after {day.adjustments[0].event}; move it earlier")
