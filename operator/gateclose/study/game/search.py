"""Find the profiles from which no player gains much by moving alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.study.game.menus import Profile
from gateclose.study.game.payoffs import Payoffs
from gateclose.study.progress import reported_as

_MOST_ROUNDS = 50


@dataclass(frozen=True)
class Candidate:
    profile: Profile
    grid_epsilon: float
    """The most that a player gains by another bid on its menu."""
    epsilon: float
    """The same, with the test's bids too."""
    deviation: tuple[str, Profile] | None
    """The player and the profile that give the test's gain, if that is the larger."""


@dataclass
class Findings:
    epsilons: dict[Profile, float]
    """Of every profile whose epsilon is known."""
    ending: str
    """`table`, or how best response ended: `fixed_point`, `cycle` or `round_limit`."""
    equilibria: list[Candidate] = field(default_factory=list)
    rejected: list[Candidate] = field(default_factory=list)


def fill_table(payoffs: Payoffs) -> Findings:
    menus = payoffs.menus
    profiles = list(itertools.product(*map(range, menus.sizes)))
    results, epsilon = payoffs.of(profiles), np.zeros(len(profiles))
    # numpy allows only so many axes, and a choice with one bid needs none.
    axes = [choice for choice, size in enumerate(menus.sizes) if size > 1]
    for player, choices in menus.players.items():
        profit = payoffs.profit(results, player).reshape([menus.sizes[choice] for choice in axes])
        best = profit.max(axis=tuple(axes.index(choice) for choice in choices if choice in axes), keepdims=True)
        epsilon = np.maximum(epsilon, (best - profit).ravel())
    return Findings(dict(zip(profiles, _beyond_rounding(payoffs, epsilon).tolist(), strict=True)), "table")


def respond_in_turn(payoffs: Payoffs) -> Findings:
    """From every choice's first bid, each player in turn moves to its best reply, if that gains it anything."""
    profile, visited, ending = (0,) * len(payoffs.menus.sizes), list[Profile](), "round_limit"
    starts: list[Profile] = []
    for number in range(1, _MOST_ROUNDS + 1):
        starts.append(profile)
        for player in payoffs.menus.players:
            visited.append(profile)
            with reported_as(f"round {number}, {player}"):
                gain, reply = _best_move(payoffs, profile, player, payoffs.menus.strategies(player))
            profile = reply if gain else profile
        if profile in starts:
            ending = "fixed_point" if profile == starts[-1] else "cycle"
            visited = visited[starts.index(profile) * len(payoffs.menus.players) :]
            break
    menus = payoffs.menus
    epsilons = {
        each: max(_best_move(payoffs, each, player, menus.strategies(player))[0] for player in menus.players)
        for each in dict.fromkeys(visited)
    }
    return Findings(epsilons, ending)


def select(payoffs: Payoffs, found: Findings, epsilon_max: float) -> None:
    """Test level by level, in rising epsilon, until a profile survives."""
    waiting = sorted((eps, each) for each, eps in found.epsilons.items() if eps <= epsilon_max + payoffs.resolution)
    while waiting and not found.equilibria:
        size = sum(epsilon <= waiting[0][0] + payoffs.resolution for epsilon, _ in waiting)
        for number, (epsilon, profile) in enumerate(waiting[:size], 1):
            with reported_as(f"testing {number} of {size} at an epsilon of {epsilon:,.2f}"):
                tested = _tested(payoffs, profile, epsilon)
            survives = tested.epsilon <= epsilon_max + payoffs.resolution
            (found.equilibria if survives else found.rejected).append(tested)
        del waiting[:size]
    for candidates in (found.equilibria, found.rejected):
        candidates.sort(key=lambda candidate: (round(payoffs.of([candidate.profile])[0, 0], 2), candidate.profile))


def _tested(payoffs: Payoffs, profile: Profile, epsilon: float) -> Candidate:
    best = Candidate(profile, epsilon, epsilon, None)
    for player in payoffs.menus.players:
        gain, moved = _best_move(payoffs, profile, player, payoffs.menus.test_strategies(player))
        if gain > best.epsilon + payoffs.resolution:
            best = Candidate(profile, epsilon, gain, (player, moved))
    return best


def _best_move(payoffs: Payoffs, profile: Profile, player: str, options: Iterator[Profile]) -> tuple[float, Profile]:
    moves = [profile, *(payoffs.menus.switched(profile, player, strategy) for strategy in options)]
    profit = payoffs.profit(payoffs.of(moves, "replies"), player)
    return float(_beyond_rounding(payoffs, profit.max() - profit[0])), moves[profit.argmax()]


def _beyond_rounding(payoffs: Payoffs, gain: Floats) -> Floats:
    return np.where(gain > payoffs.resolution, gain, 0.0)
