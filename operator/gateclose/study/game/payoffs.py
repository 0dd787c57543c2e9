"""What each profile of bids pays: by playing its day, by copying a result that must hold, or in a batch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gateclose._errors import ClearingError, PluginError
from gateclose.arrays.base import Floats
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.market.batch import Batch, Profiles
from gateclose.market.day import Day
from gateclose.market.registry import Registry, blame
from gateclose.record.publish import money_totals
from gateclose.study.game.menus import Menus, Profile
from gateclose.study.job import mean_prices
from gateclose.study.progress import Tally, reported_as
from gateclose.timeline.schedule import Schedule, Step
from gateclose.timeline.timeline import Timeline

TOTALS = "consumer_payment", "bid_cost", "production_cost"
_BATCH_CELLS = 2**18


class Share(NamedTuple):
    """Some of a game's results, and how they were found."""

    results: dict[Profile, Floats]
    counts: dict[str, int]
    notes: list[str]
    resolution: float


Farm = Callable[[Sequence[Profile], bool], Iterable[Share]]
"""It is told whether the profiles have a batch path."""


class Payoffs:
    """A result is one row: the `TOTALS`, each owner's profit, and each period's mean price."""

    def __init__(self, menus: Menus, schedule: Schedule, registry: Registry, farm: Farm | None = None) -> None:
        """A `farm` finds the results of many profiles elsewhere."""
        self.menus, self._schedule, self._registry, self._farm = menus, schedule, registry, farm
        self._results: dict[Profile, Floats] = {}
        self._idle: dict[tuple[int, Profile], list[tuple[int, Floats, list[int]]]] = {}
        """By choice and the other choices' bids: its bids that left it off all day, each with the result and the
        choices that were off."""
        self._first = (0,) * len(menus.sizes)
        self.counts = {"played": 0, "copied": 0, "batched": 0}
        self.notes: list[str] = []
        self.resolution = 0.005
        """A smaller gain may come from rounding to cents."""

    def of(self, profiles: Iterable[Profile], what: str = "profiles") -> Floats:
        wanted = list(profiles)
        missing = [profile for profile in dict.fromkeys(wanted) if profile not in self._results]
        tally = Tally(what, len(missing))
        if self._farm and len(missing) > 1:
            # Neighbouring profiles stay together, so that results can still be copied among them.
            for share in self._farm(missing, self.has_batch):
                self._results.update(share.results)
                self.counts = {way: count + share.counts[way] for way, count in self.counts.items()}
                self.notes += [note for note in share.notes if note not in self.notes]
                self.resolution = max(self.resolution, share.resolution)
                tally.add(len(share.results))
            missing = []
        if missing and self.has_batch:
            step = max(_BATCH_CELLS // self._day.arrays.units.p_max.size, 1)
            step = min(step, 16) if len(self._day.arrays.units.names) > 12 else step
            for chunk in (missing[first : first + step] for first in range(0, len(missing), step)):
                if (found := self._batch(chunk)) is not None:
                    self._results.update(zip(chunk, found, strict=True))
                    self.counts["batched"] += len(chunk)
                    tally.add(len(chunk))
            missing = [profile for profile in missing if profile not in self._results]
        for profile in sorted(missing, key=self._height):
            self._results[profile] = self._copy_or_play(profile)
            tally.add()
        return np.array([self._results[profile] for profile in wanted])

    def profit(self, results: Floats, owner: str) -> Floats:
        return results[..., len(TOTALS) + self.menus.owners.index(owner)]

    def prices(self, result: Floats) -> Floats:
        return result[len(TOTALS) + len(self.menus.owners) :]

    @cached_property
    def has_batch(self) -> bool:
        """It is trusted only if it agrees with the real timeline on the first profile."""
        case, schedule, steps = self._day.case, self._schedule, self._clearings
        others = {row.owner for table in (case.demands, case.storage, case.rights) for row in table}
        if schedule.bid_rules or schedule.bidders or len(steps) != 1 or others & set(self.menus.owners):
            return False
        if steps[0].installed.mechanism.batch is None or (found := self._batch([self._first])) is None:
            return False
        day = self._play(self._first)
        allowed = 0.01 * (len(day.ledger) + len(case.units))
        if np.allclose(found[0, :2], self._result(day)[:2], rtol=1e-9, atol=allowed):
            self.notes.append("where two schedules tie, `run` may take the other, with other profits")
            return True
        self.notes.append(f"the batch path of {steps[0].installed.name} disagrees with the timeline, so it is not used")
        return False

    @cached_property
    def _may_copy(self) -> bool:
        schedule = self._schedule
        if schedule.bid_rules or schedule.bidders or (self._day.arrays.offers.floor_mw < 0).any():
            return False
        for step in schedule.steps:
            with blame(step.installed):
                declared = step.installed.mechanism.ignores_idle_bids
                if not (declared(self._day, step.options) if callable(declared) else declared):
                    return False
        return True

    @cached_property
    def _day(self) -> Day:
        return Timeline(self.menus.case(self._first), self._schedule, self._registry).day

    @property
    def _clearings(self) -> list[Step]:
        return [step for step in self._schedule.steps if step.installed.kind == "clearing"]

    def _height(self, profile: Profile) -> float:
        """Low bids come first, so that there are results to copy."""
        return sum(float(self.menus.rows(choice, bid).asks.sum()) for choice, bid in enumerate(profile))

    def _copy_or_play(self, profile: Profile) -> Floats:
        keys = [(choice, profile[:choice] + profile[choice + 1 :]) for choice in range(len(profile))]
        lower = (
            (result, idle)
            for choice, key in enumerate(keys)
            for bid, result, idle in self._idle.get(key, ())
            if (self.menus.rows(choice, bid).asks <= self.menus.rows(choice, profile[choice]).asks).all()
        )
        if found := next(lower, None):
            result, idle = found
        else:
            day = self._play(profile)
            off = {name for name, on in zip(day.arrays.units.names, day.dispatch.on, strict=True) if not on.any()}
            result, idle = self._result(day), [c for c, units in enumerate(self.menus.units) if off.issuperset(units)]
            self._allow_for_rounding(day)
        self.counts["copied" if found else "played"] += 1
        for choice in idle if self._may_copy else ():
            self._idle.setdefault(keys[choice], []).append((profile[choice], result, idle))
        return result

    def _play(self, profile: Profile) -> Day:
        timeline = Timeline(self.menus.case(profile), self._schedule, self._registry)
        try:
            with reported_as(None):
                timeline.play()
        except ClearingError as error:
            refusals = "".join(f"{e.message}; " for e in timeline.day.events if e.kind == "bid_rejected")
            raise ClearingError(f"with the bids {self.menus.describe(profile)}: {refusals}{error}") from error
        day = timeline.day
        doubts = {
            "some bids were rejected in the window": any(event.kind == "bid_rejected" for event in day.events),
            "some days were not cleared to a proven optimum, so payoffs may be out": day.clearing.bound is None
            or day.clearing.objective - day.clearing.bound > 0.01 + 1e-6 * abs(day.clearing.objective),
        }
        self.notes += [note for note, applies in doubts.items() if applies and note not in self.notes]
        return day

    def _result(self, day: Day) -> Floats:
        arrays, dispatch, demands = day.arrays, day.dispatch, day.arrays.demands
        cost = arrays.at_true_cost.offered_cost(dispatch).sum(axis=1)
        priced_mw = (dispatch.served_mw + dispatch.shortage_mw - demands.fixed_mw)[..., None]
        taken_mw = (priced_mw - np.cumsum(demands.block_mw, axis=2) + demands.block_mw).clip(0, demands.block_mw)
        value = (taken_mw * demands.block_price).sum(axis=(1, 2)) * arrays.period_hours
        amounts = [(p.account.party, float(p.amount)) for entry in day.ledger for p in entry.postings]
        amounts += [*zip(arrays.units.owners, -cost, strict=True), *zip(demands.owners, value, strict=True)]
        profit = [sum(amount for party, amount in amounts if party == owner) for owner in self.menus.owners]
        totals = (
            float(money_totals(day)["consumer_payment"]),
            arrays.bid_cost(dispatch),
            arrays.at_true_cost.bid_cost(dispatch),
        )
        return np.array([*totals, *profit, *mean_prices(day)])

    def _allow_for_rounding(self, day: Day) -> None:
        parties = [posting.account.party for entry in day.ledger for posting in entry.postings]
        self.resolution = max(self.resolution, *(0.01 * parties.count(player) for player in self.menus.players))

    @cached_property
    def _menu_arrays(self) -> list[CaseArrays]:
        lengths = [len(bids) for bids in self.menus.bids]
        return [CaseArrays(self.menus.case([min(k, length - 1) for length in lengths])) for k in range(max(lengths))]

    def _batch(self, profiles: Sequence[Profile]) -> Floats | None:
        (step,), arrays, menus = self._clearings, self._day.arrays, self.menus
        pick = np.zeros((len(profiles), len(arrays.units.names)), np.intp)
        for units, bids in zip(menus.units, np.array(profiles).T, strict=True):
            pick[:, [arrays.units.names.index(unit) for unit in units]] = bids[:, None]
        used, places = np.unique(pick, return_inverse=True)
        asked = Profiles([self._menu_arrays[k] for k in used], places.reshape(pick.shape))
        with blame(step.installed):
            found = step.installed.mechanism.batch(self._day, step.options, asked)
            if found is None:
                return None
            if not isinstance(found, Batch) or found.mw.shape != (*pick.shape, arrays.periods):
                raise PluginError("its batch path should give None, or a Batch with a row for every profile")
            true = arrays.at_true_cost
            cost = (true.offers.cost(found.mw) + true.units.no_load_cost[:, None]) * found.on * arrays.period_hours
            cost = (cost + true.units.startup_costs(found.on)).sum(axis=2)
            profit = (found.revenue - cost) @ np.equal.outer(arrays.units.owners, menus.owners)
            return np.column_stack([found.consumer_payment, found.bid_cost, cost.sum(axis=1), profit, found.price])
