"""The audit's own way into HiGHS, with a deadline and a check of its numbers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gateclose.plugin import Bools, Floats, Ints


class Answer(NamedTuple):
    values: Floats | None
    """None if there is no optimum, or none was proven in time."""
    is_settled: bool
    """Whether the solver came to a verdict."""


def minimise(
    cost: Floats,
    bounds: tuple[Floats, Floats],
    terms: tuple[Ints, Ints, Floats],
    row_bounds: tuple[Floats, Floats],
    seconds: float,
    integer: Bools | None = None,
) -> Answer:
    """`terms` are the row, column and value of each coefficient. Those of one place add up."""
    import highspy

    # Given a NaN, HiGHS may never return.
    is_sound = np.isfinite(cost).all() and np.isfinite(terms[2]).all()
    if seconds <= 0 or not is_sound or np.isnan(bounds).any() or np.isnan(row_bounds).any():
        return Answer(None, False)
    rows = max(len(row_bounds[0]), 1)
    pair, place = np.unique(terms[1] * rows + terms[0], return_inverse=True)
    column, row = np.divmod(pair, rows)
    lp: Any = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(cost), len(row_bounds[0])
    lp.col_cost_, (lp.col_lower_, lp.col_upper_), (lp.row_lower_, lp.row_upper_) = cost, bounds, row_bounds
    lp.a_matrix_.start_ = np.searchsorted(column, np.arange(len(cost) + 1))
    lp.a_matrix_.index_, lp.a_matrix_.value_ = row, np.bincount(place, terms[2], len(pair))
    if integer is not None:
        lp.integrality_ = [highspy.HighsVarType(int(is_whole)) for is_whole in integer]
    for presolve in ("on", "off"):
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        options = {"output_flag": False, "presolve": presolve, "time_limit": float(seconds), "mip_rel_gap": 0.0}
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(lp)
        solver.run()
        if (status := solver.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
            return Answer(np.array(solver.getSolution().col_value), True)
        if status == highspy.HighsModelStatus.kTimeLimit:
            break
    return Answer(None, status == highspy.HighsModelStatus.kInfeasible)
