"""The capacity needed behind a network limit, as rows over unit states that the search rounds into cuts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.model.build import Model
from gateclose.model.capacity import Cover
from gateclose.model.linear import Linear

_LEAST_FACTOR = 1e-3
# With more units than this behind a limit, it is no pocket, and rounding gains little.
_MOST_UNITS = 12


def pocket_covers(model: Model, seen: set[bytes]) -> Iterator[Cover]:
    """For the program's limits so far, each of which is  least <= factors @ injection + unforced <= most.

    An island's injections add up to its shunts, so its factors may all be shifted alike. Taking off their median
    leaves only the buses behind the limit. `seen` remembers the limits, so that none comes twice.
    """
    network, shunt_mw = model._network, model.problem.arrays.buses.shunt_mw
    for factors, unforced_mw, least_mw, most_mw in network.watched:
        inside = network.island == network.island[abs(factors).argmax()]
        median = np.median(factors[inside])
        for sign, limit in ((1, most_mw), (-1, -least_mw)):
            weight = sign * (factors - median * inside)
            room_mw = limit - sign * (unforced_mw + median * shunt_mw[inside].sum())
            if limit < np.inf and (key := (np.append(weight, room_mw).round(6) + 0.0).tobytes()) not in seen:
                seen.add(key)
                yield from _cover(model, weight, room_mw)


def _cover(model: Model, weight: Floats, room_mw: float) -> Iterator[Cover]:
    """From  weight @ injection <= room_mw,  with every unit and load at whichever end helps most."""
    supply, states, commitment, program = model.problem.supply, model._states, model._commitment, model.program
    relief = -weight[model.problem.arrays.units.bus]
    chosen = commitment.undecided & (abs(relief) > _LEAST_FACTOR)
    if chosen.sum() > _MOST_UNITS or not (relief[chosen] > 0).any():
        return
    best_mw = np.where(relief[:, None] > 0, supply.top_mw, supply.floor_mw) * relief[:, None]
    _, from_the_rest = (commitment.on * (best_mw * ~chosen[:, None])).sum()._range(program.lower, program.upper)
    from_loads, _ = model._network.other_injection.combined(weight[None])._range(program.lower, program.upper)

    running = np.flatnonzero(chosen[states.unit])
    of_state = states.unit[running]
    running_mw = np.where(
        relief[of_state, None] > 0,
        np.minimum(states.output_mw[running], supply.top_mw[of_state]) * relief[of_state, None],
        best_mw[of_state],
    )
    need_mw = from_loads[0] - from_the_rest - room_mw - 1e-6
    yield Cover.of_running(model, chosen, running_mw, Linear.of(np.zeros(len(need_mw))), need_mw)
