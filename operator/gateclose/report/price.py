"""Why a price is what it is. The pricing rule's own explainer says what set it."""

from __future__ import annotations

from gateclose._errors import InputError, PluginError, suggest
from gateclose.audit.published import PublishedDay
from gateclose.market.registry import Registry, blame
from gateclose.record.text import money
from gateclose.report.explanation import Explanation, checked_period, in_period, stage_cited

_PARTS = "price", "energy", "congestion", "loss"


def explain_price(day: PublishedDay, registry: Registry, bus: str, period: int) -> Explanation:
    period, buses = checked_period(day, period), [row.bus for row in day.case.buses]
    if bus not in buses:
        raise InputError(f"the run has no bus {bus!r}; {suggest(bus, buses)}")
    if not day.stages("pricing"):
        raise InputError("the run has no prices, as its schedule has no pricing event")
    stage = day.stages("pricing")[-1]
    parts = {part: day.series("prices", part, "bus")[bus][period - 1] for part in _PARTS}
    lines = [
        f"The price at bus {bus} {in_period(day, period)} is {money(parts['price'])} per MWh.",
        f"It comes from {stage_cited(day, stage)}.",
    ]
    if parts["congestion"] or parts["loss"]:
        lines.append(f"Its parts are {', '.join(f'{part} {money(parts[part])}' for part in _PARTS[1:])}.")
    if (explainer := registry.installed["explainer"].get(stage.rule)) is None:
        more = Explanation([f"No installed plugin explains what sets the prices of {stage.rule}."])
    else:
        with blame(explainer):
            if not isinstance(more := explainer.mechanism.apply(day, bus, period), Explanation):
                raise PluginError(f"it should return an Explanation, not {type(more).__name__}")
    figures = {"bus": bus, "period": period, "rule": stage.rule, **parts, **more.figures}
    return Explanation((*lines, *more.lines), figures)
