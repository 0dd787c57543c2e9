"""What marginal prices must satisfy (Wu et al., 2004)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from gateclose.plugin import AuditCheck, Finding, PlayedStage, PublishedDay, hookimpl
from gateclose_plugins.audit._grid import Grid
from gateclose_plugins.audit._totals import ROUNDING, Totals, reserve_neutrality


def check_reserve_prices(day: PublishedDay) -> Iterator[Finding]:
    """A better product is never priced lower, and units are paid what demand is charged for the reserve held."""
    if (stage := _marginal_pricing(day)) is None or day.stages("reserves"):
        return
    substitution = day.stages("clearing")[-1].result["substitution"]
    price = {(row["period"], row["region"], row["product"]): row["price"] for row in day.rows("reserve_prices")}
    for (period, region, product), lesser in price.items():
        for better in substitution.get(product, ()):
            if (found := price.get((period, region, better), lesser)) < lesser - ROUNDING:
                record, message = (
                    f"reserve_prices.csv, period {period}",
                    f"{better} is priced below {product} in {region}",
                )
                yield Finding("pricing.reserves", record, message, lesser, found, str(stage))

    yield from reserve_neutrality(day, "pricing.reserves", stage)


def check_congestion_rent(day: PublishedDay) -> Iterator[Finding]:
    """What flows earn between their ends' prices is what the binding limits' shadow prices say."""
    if (stage := _marginal_pricing(day)) is None or not _flows_are_as_cleared(day):
        return
    case, price, mw = day.case, day.series("prices", "price", "bus"), day.series("flows", "mw", "line")
    shadow, imported = day.series("flows", "shadow_price", "line"), defaultdict(float, day.imported_reserve)
    # Phase shifters drive flow with no injection, and that part earns no rent.
    circulating, totals = day.circulating_flows(), Totals()
    by_angle = {line.line: day.angle_range_mw(line) for line in case.lines}
    for t in range(case.periods):
        for line in (line for line in case.lines if line.in_service):
            name, flow = line.line, mw[line.line][t]
            totals.find(t + 1, flow, price[line.to_bus][t] - price[line.from_bus][t])
            limit, (least, most) = np.inf if line.limit is None else line.limit, by_angle[name]
            room_forward = min(limit - imported[name, True, t], most) - flow
            forward = room_forward <= min(limit - imported[name, False, t], -least) + flow
            totals.expect(t + 1, (flow - circulating[name]) * (1 if forward else -1), shadow[name][t])
        # An interface's terms in units and links move no bus's price.
        for term in (term for term in case.interface_terms if term.line in circulating):
            caused = mw[term.line][t] - circulating[str(term.line)]
            totals.expect(t + 1, term.coefficient * caused, shadow[term.interface][t])
    circulating_after = cache(day.circulating_flows)
    for row in day.rows("outages"):
        caused = row["mw"] - circulating_after(row["outage"])[row["line"]]
        totals.expect(row["period"], caused * (1 if row["mw"] > 0 else -1), row["shadow_price"])
    # The sign of a shadow price on a line that may carry nothing cannot be told from its flow.
    if not any(0 in (line.limit, line.emergency_limit) for line in case.lines):
        message = "the congestion rent per hour does not follow from the shadow prices"
        yield from totals.findings("pricing.congestion_rent", "flows.csv", message, stage)


def check_loss_parts(day: PublishedDay) -> Iterator[Finding]:
    """The energy part is the price at the reference, and the loss part is minus that times the marginal losses."""
    if (stage := _marginal_pricing(day)) is None:
        return
    grid, clearing = Grid(day), day.stages("clearing")[-1]
    price, energy, loss = (grid.by_bus(day.series("prices", part, "bus")) for part in ("price", "energy", "loss"))
    weights = grid.by_bus({stage.options.get("reference_bus"): [1.0] * day.case.periods})
    if stage.options.get("reference") == "load_weighted":
        weights = grid.load(day.served_after(clearing))
    expected = {"energy": (grid.island_mean(price, weights), energy)}
    if not any(later.result["changed_dispatch"] for later in day.stages()[day.stages().index(clearing) + 1 :]):
        expected["loss"] = -energy * (grid.loss_factors(weights) if day.has_losses else 0), loss
    for part, (due, found) in expected.items():
        for bus, t in np.argwhere(abs(due - found) > 1e-4 + 1e-6 * abs(price).max(axis=0)).tolist():
            record, message = f"prices.csv, bus {grid.buses[bus]}, period {t + 1}", f"the {part} part is wrong"
            yield Finding("pricing.parts", record, message, float(due[bus, t]), float(found[bus, t]), str(stage))


def _marginal_pricing(day: PublishedDay) -> PlayedStage | None:
    pricing = day.stages("pricing")[-1:]
    return pricing[0] if pricing and pricing[0].rule == "marginal" else None


def _flows_are_as_cleared(day: PublishedDay) -> bool:
    changers = [stage for stage in day.stages() if stage.result["changed_dispatch"]]
    if not day.rows("adjustments"):
        changers = [stage for stage in changers if stage.stage != "reserves"]
    by_zones = changers[-1].options.get("network") == "zonal"
    return changers[-1].stage == "clearing" and not day.has_losses and not by_zones


@hookimpl
def gateclose_audit_checks() -> Iterator[AuditCheck]:
    yield AuditCheck("pricing.reserves", check_reserve_prices)
    yield AuditCheck("pricing.congestion_rent", check_congestion_rent)
    yield AuditCheck("pricing.parts", check_loss_parts)
