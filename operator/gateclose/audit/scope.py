"""What an audit leaves untested, so that a pass claims no more than it knows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gateclose.audit.network import keeps_earlier_losses
from gateclose.audit.published import PublishedDay

_CHOICES = {
    "reserves": "that {} bought the cheapest reserves",
    "redispatch": "that {} made the least moves that would do",
    "losses": "that {} bought the losses from the cheapest offers",
}


def not_checked(day: PublishedDay | None, depths_left_out: Sequence[str]) -> Iterator[str]:
    """Each completes the sentence "The audit did not check ..."."""
    if day is None:
        yield "anything but the folder's integrity, as it cannot be read whole"
        return
    if depths_left_out:
        yield f"the day's {' and '.join(depths_left_out)}, which lie beyond the depth asked for"
    for stage in day.stages("clearing")[-1:]:
        yield f"that the right units won: the commitment of {stage} may not be the best"
    yield "the objective, the bound and the gap, which are the solver's own claims"
    for stage in (stage for stage in day.stages() if stage.stage in _CHOICES):
        yield _CHOICES[stage.stage].format(stage)
    if any(event["kind"] == "bid_rejected" for event in day.events):
        yield "that each rejected bid deserved it"
    if keeps_earlier_losses(day):
        yield "each line's part of the losses, since a later stage replaced the AC power flow"
