"""Share out a game's profiles over a cluster."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence

from gateclose._errors import GatecloseError, PluginError
from gateclose.case.case import Case
from gateclose.study.cluster import Cluster, LostError
from gateclose.study.game.menus import Menus, Profile
from gateclose.study.game.payoffs import Payoffs, Share
from gateclose.study.game.rules import Game
from gateclose.study.job import ONE_AT_A_TIME, Rules

# The shares do not depend on the number of workers, so neither do the results.
_SHARES, _MOST_PLAYED, _FEWEST_BATCHED, _MOST_BATCHED = 32, 54, 200, 4000


def farmed_out(
    pool: Cluster[int], game: Game, case: Case, rules: Rules, profiles: Sequence[Profile], has_batch: bool
) -> Iterator[Share]:
    least, most = (_FEWEST_BATCHED, _MOST_BATCHED) if has_batch else (1, _MOST_PLAYED)
    size = min(max(math.ceil(len(profiles) / _SHARES), least), most)
    waiting, game = deque(range(0, len(profiles), size)), game.model_copy(update={"case": None})
    pool.clear()
    while waiting or len(pool):
        while waiting and pool.has_room:
            first = waiting.popleft()
            pool.submit(first, _solve, (game, case, rules, profiles[first : first + size]))
        for _, share in pool.finished():
            if isinstance(share, LostError):
                raise PluginError(f"a share of the game failed on the cluster: {share}")
            if isinstance(share, GatecloseError):
                raise share
            yield share


def _solve(work: tuple[Game, Case, Rules, Sequence[Profile]]) -> Share | GatecloseError:
    game, case, rules, profiles = work
    try:
        with ONE_AT_A_TIME:
            payoffs = Payoffs(Menus(game, case), *rules.loaded())
            results = dict(zip(profiles, payoffs.of(profiles), strict=True))
    except GatecloseError as error:
        return error
    return Share(results, payoffs.counts, payoffs.notes, payoffs.resolution)
