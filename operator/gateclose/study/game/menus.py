"""What each player may bid, and the case that a profile of bids makes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.case import rows
from gateclose.case.case import Case
from gateclose.case.true_costs import at_true_cost
from gateclose.study.game.rules import Game, StatedBid

Profile = tuple[int, ...]
"""By choice: the place of a bid in its menu."""


@dataclass(frozen=True)
class Scaled:
    """Factors on true costs."""

    energy: float
    commitment: float


@dataclass(frozen=True)
class BidRows:
    units: tuple[rows.Unit, ...]
    offers: tuple[rows.Offer, ...]
    startups: tuple[rows.Startup, ...]

    @property
    def asks(self) -> Floats:
        """Every sum that is asked, in the same order for all of a choice's bids."""
        prices = [(row.price, row.price if row.price_end is None else row.price_end) for row in self.offers]
        fixed = [(unit.startup_cost, unit.no_load_cost) for unit in self.units]
        return np.array([*itertools.chain(*prices, *fixed), *(tier.cost for tier in self.startups)])


class Menus:
    """The first `sizes` bids of each choice are the game's. Any after them are the test's."""

    def __init__(self, game: Game, case: Case) -> None:
        self._case, self.true, self._test = case, at_true_cost(case), game.test
        self.units = [choice.units for choice in game.choices]
        self.bids: list[list[Scaled | StatedBid]] = [
            [*(choice.bids or ()), *(Scaled(factor, factor) for factor in choice.factors or ())]
            for choice in game.choices
        ]
        self.sizes = tuple(map(len, self.bids))
        owners = {unit.unit: unit.owner for unit in case.units}
        self.owners = sorted(set(owners.values()))
        chooser = [owners[units[0]] for units in self.units]
        self.players = {name: [c for c, owner in enumerate(chooser) if owner == name] for name in sorted(set(chooser))}
        """Each one's choices."""
        self._tested = [[self._place(c, bid) for bid in self._test_bids(c)] for c in range(len(self.bids))]
        self.rows = cache(self._rows)

    def strategies(self, player: str) -> Iterator[Profile]:
        """By the player's choice."""
        return itertools.product(*(range(self.sizes[choice]) for choice in self.players[player]))

    def test_strategies(self, player: str) -> Iterator[Profile]:
        own = [self._tested[choice] for choice in self.players[player]]
        return itertools.product(*own) if self._test and self._test.factors else zip(*own, strict=True)

    def count_tested(self, player: str) -> int:
        own = [len(self._tested[choice]) for choice in self.players[player]]
        return math.prod(own) if self._test and self._test.factors else own[0]

    def switched(self, profile: Profile, player: str, strategy: Profile) -> Profile:
        changed = dict(zip(self.players[player], strategy, strict=True))
        return tuple(changed.get(choice, bid) for choice, bid in enumerate(profile))

    def strategy(self, profile: Profile, player: str) -> Profile:
        return tuple(profile[choice] for choice in self.players[player])

    def case(self, profile: Sequence[int]) -> Case:
        """With these bids, and with the true costs kept beside them."""
        case, chosen, tables = self._case, set(itertools.chain(*self.units)), dict[str, Any]()
        made = [self.rows(choice, bid) for choice, bid in enumerate(profile)]
        for name in ("units", "offers", "startups"):
            others = [row for row in getattr(case, name) if row.unit not in chosen]
            tables[name] = (*(row for bid in made for row in getattr(bid, name)), *others)
        costs = [row for row in self.true.offers if row.unit in chosen]
        return replace(case, costs=(*costs, *(row for row in case.costs if row.unit not in chosen)), **tables)

    def name(self, choice: int, place: int) -> str:
        bid = self.bids[choice][place]
        if isinstance(bid, Scaled):
            return f"x{bid.energy:g}" + f" and x{bid.commitment:g}" * (bid.commitment != bid.energy)
        return " / ".join(f"{value:g}" for _, value in bid if value is not None)

    def describe(self, profile: Profile) -> str:
        return ", ".join(f"{self.units[choice][0]} {self.name(choice, bid)}" for choice, bid in enumerate(profile))

    def _test_bids(self, choice: int) -> list[Scaled]:
        test = self._test
        if test is None or test.samples is None or test.range is None:
            return [Scaled(factor, factor) for factor in dict.fromkeys((test and test.factors) or ())]
        drawn = np.random.default_rng([test.seed, choice]).uniform(*test.range, (test.samples, 2)).round(6).tolist()
        return [Scaled(first, second if test.separately else first) for first, second in drawn]

    def _place(self, choice: int, bid: Scaled) -> int:
        if bid in (own := self.bids[choice][: self.sizes[choice]]):
            return own.index(bid)
        self.bids[choice].append(bid)
        return len(self.bids[choice]) - 1

    def _rows(self, choice: int, place: int) -> BidRows:
        bid, own = self.bids[choice][place], set(self.units[choice])

        def asked(row: rows.RowT, **columns: str) -> rows.RowT:
            """Each column is filled from that key of a stated bid."""
            changed: dict[str, float] = {}
            for column, key in columns.items():
                if (cost := getattr(row, column)) is not None:
                    if isinstance(bid, Scaled):
                        value = round(cost * (bid.energy if key == "price" else bid.commitment), 9)
                    else:
                        value = cost if getattr(bid, key) is None else getattr(bid, key)
                    changed |= {column: value} | ({} if key == "price" or value == cost else {f"true_{column}": cost})
            return row.model_copy(update=changed)

        true, fixed = self.true, {"startup_cost": "startup_cost", "no_load_cost": "no_load_cost"}
        return BidRows(
            tuple(asked(unit, **fixed) for unit in true.units if unit.unit in own),
            tuple(asked(offer, price="price", price_end="price") for offer in true.offers if offer.unit in own),
            tuple(asked(tier, cost="startup_cost") for tier in true.startups if tier.unit in own),
        )
