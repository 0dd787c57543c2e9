"""A run folder as the audit sees it: published figures and the bids that stood, and nothing of the solver's."""

from __future__ import annotations

import math
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from operator import itemgetter
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateclose._errors import InputError
from gateclose.audit.findings import Finding
from gateclose.audit.journal import sealed_files
from gateclose.audit.offers import UnitOffer, schedule_costs, unit_offers
from gateclose.audit.power_flow import PlainGrid, mw_per_rad, spanning_forest
from gateclose.case import rows as case_rows
from gateclose.case.draft import CaseData
from gateclose.case.rows import SYSTEM
from gateclose.case.true_costs import at_true_cost
from gateclose.case.validate import validate
from gateclose.record import releases
from gateclose.record.layout import JOURNAL, TABLES
from gateclose.record.reading import read_events, read_json_file, read_table, read_toml_file

Series = dict[Any, list[float]]
_FIGURES = "objective", "bound", "gap"


@dataclass(frozen=True)
class PlayedStage:
    event: str
    stage: str
    rule: str
    options: Mapping[str, Any]
    result: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{self.event} by {self.rule}"


class Due(NamedTuple):
    """What a resource should receive. `slack` allows for the six decimals of the figures behind it."""

    role: str
    resource: str
    period: int | None
    amount: float
    slack: float = 0.0


def _beyond_the_usual(sizes: Iterable[float], usual: float, highest: float) -> float:
    middle = median([size for size in sizes if size > 0] or [usual])
    return middle / usual if middle > highest else 1.0


class PublishedDay:
    """Lists by period start at index 0; a `period` counts from 1."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        """Raises InputError if a file cannot be read."""
        self._files = files
        self.summary = read_json_file(files, "summary.json")
        for key in (key for key in _FIGURES if not isinstance(self.summary.get(key), int | float | None)):
            raise InputError(f"{key} is not a number", "summary.json")
        submitted, changed = read_json_file(files, "case.json"), read_json_file(files, "bids.json")
        self._submitted = validate(CaseData(submitted), "case.json")
        self.case = validate(CaseData(submitted | changed), "bids.json") if changed else self._submitted
        """With the bids that stood at clearing."""
        self.schedule = read_toml_file(files, "schedule.toml")
        self._tables = {name: read_table(files, name) for name in TABLES}
        self._series: dict[tuple[str, ...], Series] = {}
        self._served_after: dict[str, Series] = {}
        self.events = read_events(files)
        options = {e["data"]["event"]: e["data"]["options"] for e in self.events if e["kind"] == "stage_started"}
        self.at_gate = self.case
        """With the bids as they stood before any bid rule amended them."""
        if stood := [event["data"]["before"] for event in self.events if event["kind"] == "bids_amended"]:
            self.at_gate = validate(CaseData(dict(ChainMap(*stood, changed, submitted))), JOURNAL)
        self._stages = [
            PlayedStage(data["event"], data["stage"], data["rule"], options.get(data["event"], {}), data)
            for data in (event["data"] for event in self.events if event["kind"] == "stage_finished")
        ]
        if not any(stage.result["changed_dispatch"] for stage in self._stages):
            raise InputError("tells of no clearing", JOURNAL)

    def rows(self, table: str) -> list[dict[str, Any]]:
        return self._tables[table]

    def series(self, table: str, value: str, *keys: str) -> Series:
        """A column by period, for each key (a tuple, if there are several). A missing row counts as 0."""
        zeros = [0.0] * self.case.periods
        if (found := self._series.get((table, value, *keys))) is None:
            found, key_of = defaultdict(zeros.copy), itemgetter(*keys) if keys else lambda _: ()
            for row in self.rows(table):
                found[key_of(row)][row["period"] - 1] += row[value]
            self._series[table, value, *keys] = found
        return defaultdict(zeros.copy, {key: day.copy() for key, day in found.items()})

    def stages(self, stage: str | None = None, rule: str | None = None) -> list[PlayedStage]:
        """A stage of a plugin's own counts as `clearing` or `pricing` too, if that is what it returned."""

        def kinds(played: PlayedStage) -> list[str | None]:
            clears = "status" in played.result and played.stage != "commitment"
            return [None, played.stage, "clearing" if clears else "pricing" if played.result.get("priced") else None]

        return [played for played in self._stages if stage in kinds(played) and rule in (None, played.rule)]

    def schedule_after(self, stage: PlayedStage) -> tuple[Series, Series]:
        """Status and MW by unit and storage as they stood after a stage: the final ones, less later adjustments."""
        later = {played.event for played in self._stages[self._stages.index(stage) + 1 :]}
        on, mw = self.series("dispatch", "on", "unit"), self.series("dispatch", "mw", "unit")
        for row in self.rows("adjustments"):
            if row["event"] in later and row["unit"]:
                on[row["unit"]][row["period"] - 1] -= row["started"]
                mw[row["unit"]][row["period"] - 1] -= row["mw"]
        return on, mw

    def served_after(self, stage: PlayedStage) -> Series:
        """MW by demand as they stood after a stage."""
        if stage.event not in self._served_after:
            later = {played.event for played in self._stages[self._stages.index(stage) + 1 :]}
            served = self._served_after[stage.event] = self.series("served", "mw", "demand")
            for row in self.rows("adjustments"):
                if row["event"] in later and row["demand"]:
                    served[row["demand"]][row["period"] - 1] -= row["mw"] - row["shed_mw"]
        return self._served_after[stage.event]

    @cached_property
    def _sealed(self) -> Mapping[str, str]:
        return sealed_files(self.events[-1]) if self.events else {}

    @cached_property
    def amendments(self) -> list[PlayedStage]:
        """The stages that amended the case after the gate."""
        # Older journals say so only in words.
        said = {event["data"].get("event") for event in self.events if ": the case is amended" in event["message"]}
        return [stage for stage in self._stages if stage.result.get("amended") or stage.event in said]

    @cached_property
    def price_scale(self) -> float:
        """What a tolerance on a price is multiplied by: 1, unless most offers are in the hundreds or beyond."""
        return _beyond_the_usual([abs(offer.price) for offer in self._submitted.offers if offer.mw], 32, 512)

    @cached_property
    def mw_scale(self) -> float:
        """What a tolerance on the MW of an AC solution is multiplied by: 1, unless most units are of several GW."""
        offers = self.units.values()
        return _beyond_the_usual([min(offer.p_max[0], offer.offered_mw(0)) for offer in offers], 128, 2048)

    @cached_property
    def units(self) -> dict[str, UnitOffer]:
        return unit_offers(self.case)

    @cached_property
    def offered_costs(self) -> dict[str, tuple[float, float]]:
        """By unit: the as-offered cost of the final schedule, and the slack in it."""
        return self._costs(self.units)

    @cached_property
    def _true_costs(self) -> dict[str, tuple[float, float]]:
        true = at_true_cost(self.case)
        return self.offered_costs if true is self.case else self._costs(unit_offers(true))

    def _costs(self, offers: Mapping[str, UnitOffer]) -> dict[str, tuple[float, float]]:
        on, mw = self.series("dispatch", "on", "unit"), self.series("dispatch", "mw", "unit")
        return schedule_costs(self.case, offers, on, mw, self.rows("reserves"))

    @cached_property
    def _link_costs(self) -> tuple[float, float]:
        """What the links' prices come to, and the slack in it."""
        mw, hours = self.series("flows", "mw", "line"), self.case.period_hours
        cost = sum(link.price * sum(mw[link.link]) for link in self.case.links) * hours
        return cost, 1e-6 * sum(abs(link.price) for link in self.case.links) * self.case.periods * hours

    @cached_property
    def imported_reserve(self) -> dict[tuple[str, bool, int], float]:
        """Upward MW by tie line, whether they are imported in the line's own direction, and period index."""
        starts = {line.line: line.from_bus for line in self.case.lines}
        upward = {product.product for product in self.case.products if product.direction == "up"}
        imported: dict[tuple[str, bool, int], float] = defaultdict(float)
        for award in self.rows("reserves"):
            unit = self.units[award["unit"]].unit
            if unit.tie_line and award["product"] in upward:
                imported[unit.tie_line, unit.bus == starts[unit.tie_line], award["period"] - 1] += award["mw"]
        return imported

    @cached_property
    def voltages(self) -> dict[str, NDArray[np.complex128]]:
        """By bus and period, in per unit. Empty unless the schedule has an AC state."""
        size, angle = self.series("voltages", "voltage_pu", "bus"), self.series("voltages", "angle_deg", "bus")
        return {bus: np.array(size[bus]) * np.exp(1j * np.radians(angle[bus])) for bus in size}

    @cached_property
    def has_losses(self) -> bool:
        """Whether the schedule has an AC state, or DC flows on lines that lose power."""
        links = {link.link for link in self.case.links}
        if self.rows("voltages") or any(row["loss_mw"] and row["line"] not in links for row in self.rows("flows")):
            return True
        # Flows too small to lose a published MW still put a loss part in the prices.
        r = {line.line: abs(line.r) / self.case.settings.base_mva for line in self.case.lines}
        is_priced = any(row["loss"] for row in self.rows("prices"))
        return is_priced and all(r.get(row["line"], 0) * row["mw"] ** 2 < 1e-6 for row in self.rows("flows"))

    @cached_property
    def reference_of(self) -> dict[str, str]:
        """By bus: the reference bus of its island."""
        return {bus: root for bus, root, _ in spanning_forest(self.case)}

    def members(self, region: str) -> set[str]:
        """The units whose reserve counts in a region. An import's counts at the far end of its tie line."""
        ends = {line.line: {line.from_bus, line.to_bus} for line in self.case.lines}
        inside = {row.bus for row in self.case.regions if row.region == region}
        return {
            unit.unit
            for unit in self.case.units
            if region == SYSTEM or inside & (ends[unit.tie_line] - {unit.bus} if unit.tie_line else {unit.bus})
        }

    def circulating_flows(self, without: str | None = None) -> dict[str, float]:
        """By line in service: the DC flow that phase shifters drive with no injection, perhaps with one line lost."""
        lines = [line for line in self.case.lines if line.in_service]
        shifted = any(line.shift_deg for line in lines)
        mw = PlainGrid(self.case).flows(np.zeros((len(self.case.buses), 1)), without) if shifted else None
        return {line.line: 0.0 if mw is None else float(mw[index, 0]) for index, line in enumerate(lines)}

    def angle_range_mw(self, line: case_rows.Line) -> tuple[float, float]:
        """The least and the most DC flow that a line's angle limits allow, if the case has them bind."""
        settings = self.case.settings
        low = line.angle_min_deg if settings.dc_angle_limits and line.angle_min_deg is not None else -math.inf
        high = line.angle_max_deg if settings.dc_angle_limits and line.angle_max_deg is not None else math.inf
        ends = [mw_per_rad(line, settings) * math.radians(angle - line.shift_deg) for angle in (low, high)]
        return min(ends), max(ends)

    def postings(self, stage: PlayedStage, charge: str) -> list[dict[str, Any]]:
        return list(self._postings.get((stage.event, charge), ()))

    @cached_property
    def _postings(self) -> dict[tuple[str, str], list[dict[str, Any]]]:
        found = defaultdict(list)
        for row in self.rows("ledger"):
            found[row["event"], row["charge"]].append(row)
        return found

    def postings_before(self, stage: PlayedStage) -> list[dict[str, Any]]:
        earlier = {played.event for played in self._stages[: self._stages.index(stage)]}
        return [row for row in self.rows("ledger") if row["event"] in earlier]

    def demand_shares(
        self, amount: float | Decimal, period: int | None, after: PlayedStage | None = None
    ) -> Iterator[Due]:
        """An amount shared by the period's positive MWh served, or by the day's if it has none.

        They are the final MWh, or those `after` a stage.
        """
        served = self.served_after(after or self._stages[-1])
        weights = {name: max(day[period - 1], 0) for name, day in served.items()} if period else {}
        if not any(weights.values()):
            weights = {name: sum(max(mw, 0) for mw in day) for name, day in served.items()}
        whole = sum(weights.values())
        for name, weight in weights.items() if whole else ():
            slack = (
                abs(float(amount)) / whole * 2e-6 * (len(weights) + self.case.periods) / min(self.case.period_hours, 1)
            )
            yield Due("demand", name, period, float(amount) * weight / whole, slack)

    def reconcile(self, check: str, stage: PlayedStage, charge: str, dues: Iterable[Due]) -> Iterator[Finding]:
        """Compare a stage's postings with what is due. Each due may be out by less than a cent, from rounding."""
        expected, allowed = defaultdict[Any, float](float), defaultdict[Any, float](float)
        for due in dues:
            expected[due[:3]] += due.amount
            allowed[due[:3]] += 0.00999999 * bool(due.amount) + due.slack
        found, entry = defaultdict[Any, float](float), {}
        for row in self.postings(stage, charge):
            if row["role"] != "operator":
                key = row["role"], row["resource"], row["period"]
                found[key] += float(row["amount"])
                entry[key] = f", entry {row['entry']}"
        for key in expected | found:
            if abs(expected[key] - found[key]) > allowed[key] + 1e-9 * max(abs(found[key]), 1):
                role, resource, period = key
                message = f"the {charge} amount for {role} {resource}{f' in period {period}' * bool(period)} is wrong"
                yield Finding(check, f"ledger.csv{entry.get(key, '')}", message, expected[key], found[key], str(stage))

    def breach(self, limit: str, check: str, record: str, message: str, expected: float, found: float) -> Finding:
        """A fault if the last mechanism to change the dispatch says that it enforces this limit, and else a note."""
        changers = [stage for stage in self._stages if stage.result["changed_dispatch"]]
        # A later rule that enforces the limit and sees nothing to change vouches for the schedule too,
        # but one that looks at DC flows does not vouch for AC ones.
        is_ac_flow = limit in ("lines", "outages") and bool(self.voltages)
        for stage in reversed(self._stages[self._stages.index(changers[-1]) :]):
            is_blind = is_ac_flow and stage is not changers[-1] and "voltages" not in stage.result["enforces"]
            if limit in stage.result["enforces"] and not is_blind:
                return Finding(check, record, message, expected, found, str(stage))
        return Finding(check, record, message, expected, found, f"{changers[-1]} does not enforce it", "note")

    @cached_property
    def is_from_first_release(self) -> bool:
        return releases.is_from_first_release(self.events)

    def under_later_rule(self, finding: Finding) -> Finding:
        """For a rule that the first release did not have: in that release's folders, a breach is only a note."""
        if not self.is_from_first_release:
            return finding
        return replace(finding, message=f"{finding.message}, as the first release allowed", severity="note")
