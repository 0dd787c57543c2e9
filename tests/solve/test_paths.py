import itertools

import numpy as np
import pytest

from gateclose.solve.paths import Choices, Timing, cheapest_paths

PERIODS = 6


def cost_of(on, was_on, up, down, costs, brief, restart):
    """One unit's day, a spell at a time."""
    total, first = sum(costs["on" if status else "off"][t] for t, status in enumerate(on)), 0
    stopped = None
    for status, spell in itertools.groupby(on):
        end = first + len(list(spell))
        if first or status != was_on:
            if end - first < (up if status else down) and end < PERIODS:
                return np.inf
            total += costs["start" if status else "stop"][first]
            total += brief[first] if status and end == first + 1 < PERIODS else 0
            total += restart[stopped, first] if status and stopped is not None else 0
            stopped = None if status else first
        first = end
    return total


@pytest.mark.parametrize("seed", range(20))
def test_the_cheapest_paths_are_those_of_brute_force(seed):
    dice = np.random.default_rng(seed)
    costs = {
        name: np.where(dice.random(PERIODS) < 0.1, np.inf, dice.integers(-9, 9, PERIODS))
        for name in ("on", "off", "start", "stop")
    }
    own = bool(seed % 2), *dice.integers(1, 4, 2)
    extra = dice.integers(-5, 5, PERIODS) * 1.0, dice.integers(-5, 1, (PERIODS, PERIODS)) * 1.0
    best, through = cheapest_paths(
        Choices(*(cost[:, None] for cost in costs.values())),
        Timing(*(np.array(part)[..., None] for part in own + extra)),
    )

    days = np.array(list(itertools.product([False, True], repeat=PERIODS)))
    total = np.array([cost_of(day.tolist(), *own, costs, *extra) for day in days])
    before = np.column_stack([np.full(len(days), own[0]), days[:, :-1]])
    assert best[0] == total.min()
    for name, made in {"on": days, "off": ~days, "start": days & ~before, "stop": ~days & before}.items():
        assert getattr(through, name)[:, 0].tolist() == np.where(made, total[:, None], np.inf).min(axis=0).tolist()
