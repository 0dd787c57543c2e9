"""A game's solutions as plain data: bids, money, mark-ups, and how the solutions relate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gateclose.arrays.case_arrays import CaseArrays
from gateclose.study.files import money
from gateclose.study.game.menus import Menus, Profile, Scaled
from gateclose.study.game.payoffs import TOTALS, Payoffs
from gateclose.study.game.search import Candidate

# A hockey stick has its blade at most this far above cost, and its tip at least this far.
_BLADE_MARKUP, _TIP_MARKUP = 0.1, 0.5
_MOST_PAIRED = 500


class Reporter:
    def __init__(self, payoffs: Payoffs) -> None:
        self._payoffs, self._menus, true = payoffs, payoffs.menus, CaseArrays(payoffs.menus.true)
        self._units, self._true_price = true.units, dict(zip(true.units.names, _mean_prices(true), strict=True))
        self._bids: dict[tuple[int, int], dict[str, dict[str, Any]]] = {}

    def describe(self, candidate: Candidate) -> dict[str, Any]:
        payoffs, bids = self._payoffs, self._unit_bids(candidate.profile)
        (result,) = payoffs.of([candidate.profile])
        found = {
            "bids": bids,
            "epsilon": money(candidate.epsilon),
            "grid_epsilon": money(candidate.grid_epsilon),
            **dict(zip(TOTALS, map(money, result), strict=False)),
            "profit": {owner: money(payoffs.profit(result, owner)) for owner in self._menus.owners},
            "prices": (payoffs.prices(result).round(6) + 0.0).tolist(),
            "hockey_stick": [player for player in self._menus.players if self._is_hockey_stick(player, bids)],
        }
        if candidate.deviation:
            player, moved = candidate.deviation
            own = {unit for choice in self._menus.players[player] for unit in self._menus.units[choice]}
            found["deviation"] = {
                "owner": player,
                "bids": {u: b for u, b in self._unit_bids(moved).items() if u in own},
            }
        return found

    def relations(self, profiles: Sequence[Profile]) -> list[dict[str, Any]]:
        """By solution. Solutions count from 1, and the first of a class of equivalent ones stands for it."""
        if not profiles:
            return []
        payoffs, results = self._payoffs, self._payoffs.of(profiles)
        profit = np.column_stack([payoffs.profit(results, player) for player in self._menus.players])
        classes: dict[int, dict[Profile, int]] = {}
        for number, profile in enumerate(profiles):
            alike = (first for first in classes if abs(profit[first] - profit[number]).max() <= payoffs.resolution)
            classes.setdefault(next(alike, number), {})[profile] = number
        found: dict[int, dict[str, Any]] = {}
        for first, members in classes.items():
            better = [b + 1 for b in classes if b != first and (profit[b] >= profit[first] - payoffs.resolution).all()]
            for profile, number in members.items():
                swaps = _interchangeable(self._menus, profile, members) if len(members) <= _MOST_PAIRED else None
                found[number] = {"equivalent_to": first + 1, "dominated_by": better, "interchangeable_with": swaps}
        return [found[number] for number in range(len(profiles))]

    def _unit_bids(self, profile: Profile) -> dict[str, dict[str, Any]]:
        if any(pair not in self._bids for pair in enumerate(profile)):
            arrays = CaseArrays(self._menus.case(profile))
            price, units = _mean_prices(arrays), arrays.units
            for choice, place in enumerate(profile):
                bid, index = self._menus.bids[choice][place], units.names.index
                self._bids[choice, place] = {
                    name: {
                        "price": round(price[index(name)], 6),
                        "startup_cost": float(units.first_start_cost[index(name), 0]),
                        "no_load_cost": float(units.no_load_cost[index(name)]),
                        "factor": bid.energy if isinstance(bid, Scaled) else None,
                        "markup": _markup(price[index(name)], self._true_price[name]),
                    }
                    for name in self._menus.units[choice]
                }
        return {name: dict(bid) for pair in enumerate(profile) for name, bid in self._bids[pair].items()}

    def _is_hockey_stick(self, player: str, bids: dict[str, dict[str, Any]]) -> bool:
        """Its base unit, the one that could make the most energy, is near cost; a smaller, dearer one is far above."""
        units = self._units
        size = {
            n: mw.sum() for n, owner, mw in zip(units.names, units.owners, units.p_max, strict=True) if owner == player
        }
        markup = {name: bids.get(name, {}).get("markup") or 0 for name in size}
        base = max(size, key=lambda name: (size[name], -self._true_price[name]))
        peakers = (name for name in size if size[name] < size[base] and self._true_price[name] > self._true_price[base])
        return markup[base] <= _BLADE_MARKUP and any(markup[name] >= _TIP_MARKUP for name in peakers)


def _interchangeable(menus: Menus, one: Profile, members: dict[Profile, int]) -> list[int]:
    def swaps_stay(other: Profile) -> bool:
        pairs = (one, other), (other, one)
        return all(menus.switched(a, p, menus.strategy(b, p)) in members for p in menus.players for a, b in pairs)

    return [number + 1 for other, number in members.items() if other != one and swaps_stay(other)]


def _mean_prices(arrays: CaseArrays) -> list[float]:
    """By unit, over all the MW that it offers in the day."""
    offers = arrays.offers
    asked = ((offers.price + offers.slope * offers.width_mw / 2) * offers.width_mw).sum(axis=(1, 2))
    return [float(price) for price in asked / np.maximum(offers.width_mw.sum(axis=(1, 2)), 1e-30)]


def _markup(price: float, cost: float) -> float | None:
    return round((price - cost) / abs(cost), 6) + 0.0 if cost else None
