"""Whether a schedule's events fit together, in their order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from gateclose._errors import InputProblem
from gateclose.case.clock import Clock
from gateclose.market.mechanisms import Mechanism
from gateclose.market.registry import Registry

if TYPE_CHECKING:
    from gateclose.timeline.schedule import Step


def misfits(steps: Sequence[Step], closes: str, registry: Registry) -> list[InputProblem]:
    return [InputProblem(message, place) for place, message in _misfits(steps, closes, registry)]


def _misfits(steps: Sequence[Step], closes: str, registry: Registry) -> Iterator[tuple[str, str]]:
    time = Clock().parse
    given: dict[str, Step] = {}
    booking: Step | None = None
    settling: Step | None = None
    for step in steps:
        mechanism, at = step.installed.mechanism, f"{step.name}.at"
        for need in dict.fromkeys((*mechanism.always_needs, *mechanism.needs)):
            if need == "bids" and time(step.at) < time(closes):
                yield at, f"{step.at} is before the gate closes, at {closes}; move one"
            elif need != "bids" and need not in given:
                yield (
                    step.name,
                    f"{mechanism.name} needs {need!r}, which no earlier event gives{_givers(need, registry)}",
                )
        gives = ("commitment",) if step.commits else (*mechanism.always_gives, *mechanism.gives)
        if settling and step.stage in ("pricing", "reserves", "redispatch", "losses"):
            yield at, f"it would change what {settling.name} has settled; move it earlier"
        elif booking and step.stage == "reserves":
            yield at, f"reserves are bought once, and before {booking.name}; move it earlier"
        elif step.commits and "dispatch" in given:
            yield at, f"units are committed before {given['dispatch'].name}; move it earlier"
        settling = settling or (step if mechanism.kind == "settlement" else None)
        if step.stage == "clearing":
            if booking:
                yield at, f"the market cannot clear after {booking.name}; move it earlier"
            # What an earlier clearing or its pricing gave does not describe this one.
            given = {gift: giver for gift, giver in given.items() if giver.stage not in ("clearing", "pricing")}
        elif mechanism.kind in ("reserves", "redispatch", "losses", "settlement"):
            booking = booking or step
            for gift in given.keys() & gives if mechanism.kind == "settlement" else ():
                yield step.name, f"{given[gift].name} already gives {gift!r}, so it would be paid twice"
        given |= dict.fromkeys(gives, step)
    if "dispatch" not in given:
        yield "clearing", 'the market never clears; add a [clearing] table, or extends = "nodal"'


def _givers(need: str, registry: Registry) -> str:
    names = [
        f"{kind} rule {found.name}"
        for kind, installed in registry.installed.items()
        for found in installed.values()
        if isinstance(found.mechanism, Mechanism) and need in (*found.mechanism.always_gives, *found.mechanism.gives)
    ]
    names += ["a [commitment] table"] * (need == "commitment")
    return f"; put one of these before it: {', '.join(names)}" if names else ""
