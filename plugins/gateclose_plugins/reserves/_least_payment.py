"""The awards of one period that cost least at uniform prices, by branch and bound on the prices.

A node holds each price within a range. Offers above the range are shut out, and the rest are costed at their own price
or the bottom of the range, whichever is more. That LP never overstates the payment, and is exact once the range is
one price wide.
"""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from gateclose.plugin import Bools, Floats, Ints
from gateclose_plugins._budget import Budget
from gateclose_plugins._notices import SOME_MW
from gateclose_plugins.reserves._after_energy import Period


@dataclass(frozen=True)
class PriceAreas:
    """The offers of one product whose units lie in the same of its regions form an area, with one price."""

    of_offer: Ints
    no_less: Bools
    """By pair of areas: whether the first lies in every region of the second, and so is paid no less."""
    floor: Floats

    def prices(self, offer_price: Floats, award_mw: Floats) -> Floats:
        """By area: the least prices that cover the accepted offers."""
        dearest, accepted = self.floor.copy(), award_mw > SOME_MW / 2
        np.maximum.at(dearest, self.of_offer[accepted], offer_price[accepted])
        prices: Floats = (self.no_less * dearest).max(axis=1, initial=0)
        return prices


class LeastPayment:
    """Over the `chosen` offers. Equal payments go to the lower offer cost."""

    def __init__(self, market: Period, areas: PriceAreas, chosen: Bools) -> None:
        self._market, self._areas, self._chosen = market, areas, chosen
        self._best: tuple[float, float] = np.inf, np.inf
        self._best_prices = areas.floor
        self.excess = 0.0
        """Once the search is over: by how much its payment may be above the least."""

    def awards(self, most_nodes: int, budget: Budget) -> Floats:
        order, floor = itertools.count(), self._areas.prices(self._market.price, np.zeros(len(self._chosen)))
        nodes = [(0.0, next(order), floor, np.full(len(floor), np.inf))]
        for explored in range(most_nodes):
            if not nodes or self._rules_out(nodes[0][0]) or (explored and budget.seconds_left <= 0):
                break
            _, _, low, high = heapq.heappop(nodes)
            if found := self._explore(low, high):
                bound, area, cut = found
                below = np.where(self._areas.no_less[area], np.minimum(high, np.nextafter(cut, -np.inf)), high)
                above = np.where(self._areas.no_less[:, area], np.maximum(low, cut), low)
                heapq.heappush(nodes, (bound, next(order), low, below))
                heapq.heappush(nodes, (bound, next(order), above, high))
        self.excess = max(self._best[0] - nodes[0][0], 0) if nodes else 0
        return self._at(self._best_prices)

    def _rules_out(self, bound: float) -> bool:
        return bound > self._best[0] + _slack(bound)

    def _explore(self, low: Floats, high: Floats) -> tuple[float, int, float] | None:
        """The node's bound, and the area and price to split it at. None if it is settled."""
        market, area = self._market, self._areas.of_offer
        cost = self._admit(low, high)
        payment, offered = market.award_mw * cost, market.award_mw * market.price
        for costs in ((payment,), (payment, offered)):
            if (values := market.lp.minimise(*costs)) is None:
                return None
            award_mw = market.award_mw.value(values) * self._chosen
            if self._rules_out(bound := float(cost @ award_mw)):
                return None
            prices = self._areas.prices(market.price, award_mw)
            self._consider(prices, award_mw)
            understated = np.bincount(area, award_mw * (np.maximum(prices, low)[area] - cost), len(low))
            if understated.sum() > _slack(bound):
                worst = int(understated.argmax())
                steps = np.unique(market.price[self._areas.no_less[worst, area] & (market.most_mw > 0)])
                steps = steps[(steps > low[worst]) & (steps <= prices[worst])]
                return bound, worst, float(steps[len(steps) // 2])
        return None

    def _admit(self, low: Floats, high: Floats) -> Floats:
        market, area = self._market, self._areas.of_offer
        market.lp.limit(market.award_mw, 0, market.most_mw * ((market.price <= high[area]) | ~self._chosen))
        return np.maximum(market.price, low[area]) * self._chosen

    def _consider(self, prices: Floats, award_mw: Floats) -> None:
        payment, offered = float(prices[self._areas.of_offer] @ award_mw), float(self._market.price @ award_mw)
        tied = abs(payment - self._best[0]) <= _slack(payment)
        if offered < self._best[1] - _slack(offered) if tied else payment < self._best[0]:
            self._best, self._best_prices = (payment, offered), prices

    def _at(self, prices: Floats) -> Floats:
        market, awards, chosen = self._market, self._market.award_mw, self._chosen
        costs = self._admit(prices, prices), np.maximum(market.price, 0) * chosen, chosen, market.price * chosen
        award_mw, _ = market.minimise(*(awards * cost for cost in costs), sharing=market.equal_offers(chosen))
        return award_mw * chosen


def _slack(amount: float) -> float:
    return 1e-7 + 1e-10 * abs(amount)
