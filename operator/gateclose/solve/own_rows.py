"""The rows that a unit's own plan for the day keeps to, and which so need no price."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gateclose.arrays.base import Bools, Ints
from gateclose.model.build import Model
from gateclose.model.program import SparseRows
from gateclose.model.reserves import rests_before_standby

# A plan takes work of the square of the periods. Past this many, no unit is planned, and every row is priced.
_MOST_PERIODS = 400
_BY_UNIT = "status", "min_up", "min_down", "restart_after_stop", "restart_is_a_start", "block_limit"


class OwnRows:
    def __init__(self, model: Model) -> None:
        program, arrays = model.program, model.problem.arrays
        self.planned = planned = model._commitment.undecided & (arrays.periods <= _MOST_PERIODS)
        """By unit."""
        wanted = dict.fromkeys(_BY_UNIT, planned) | {kind: planned & exact for kind, exact in _exact(model).items()}
        wanted["reserve_offer"] = planned[arrays.reserve_offers.unit]
        wanted["standby_offer"] = (planned & (rests_before_standby(arrays) == 0))[arrays.reserve_offers.unit]
        wanted |= dict.fromkeys(("brief_starts", "brief_stops"), planned[model._states.briefly])
        self._own = np.zeros(program._row_count + 1, dtype=bool)
        for name, rows in program._rows.items():
            if name not in model._added_rows and (kind := name.split(".")[0]) in wanted:
                self._own[rows.index[wanted[kind]]] = True
        self._own[-1] = False
        self._program = program
        self._shared: list[SparseRows] = []

    @cached_property
    def rows(self) -> SparseRows:
        return SparseRows.join([batch.only(self.among(batch.origin)) for batch in self._program._batches])

    @property
    def others(self) -> list[SparseRows]:
        """The rest of the program's rows, with the lazy ones so far."""
        self._shared += [batch.only(~self.among(batch.origin)) for batch in self._program._batches[len(self._shared) :]]
        return self._shared

    def among(self, origin: Ints) -> Bools:
        return self._own[np.where((origin >= 0) & (origin < len(self._own)), origin, -1)]


def _exact(model: Model) -> dict[str, Bools]:
    """By kind of row on reserve, and unit: whether `Earnings` keeps to it in full."""
    arrays, offers = model.problem.arrays, model.problem.arrays.reserve_offers
    units, timed = len(arrays.units.names), np.isfinite(arrays.products.response_min[offers.product])
    rates = np.unique(np.column_stack([offers.unit, offers.rate_mw_per_min])[timed], axis=0)
    one_rate = np.bincount(rates[:, 0].astype(np.intp), minlength=units) <= 1
    none_timed = np.bincount(offers.unit, timed & arrays.products.upward[offers.product], units) == 0
    nothing_held, never_rests = np.full(units, model.problem.held is None), rests_before_standby(arrays) == 0
    return {
        **dict.fromkeys(("headroom", "footroom"), nothing_held),
        "response": nothing_held & one_rate,
        "standby": nothing_held & never_rests,
        "standby_response": nothing_held & never_rests & one_rate,
        "ramp_headroom": nothing_held & none_timed,
    }
