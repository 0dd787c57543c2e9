"""How many units of about one size are on.

Rounding one unit down only hands its fraction to the next of its size. Rounding their number settles them all.
"""

from __future__ import annotations

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.model.build import Model

_SAME_SIZE = 1.25


def add_size_classes(model: Model) -> Floats:
    """size_class[c, t]:   running[c, t] = the sum of on[g, t] over class c.   Returns the size of each class."""
    program, commitment = model.program, model._commitment
    units = np.flatnonzero(commitment.undecided)
    size_mw = np.maximum(abs(model.problem.arrays.units.p_max[units]).max(axis=1, initial=0), 1)
    largest: list[float] = []
    for mw in np.unique(size_mw)[::-1].tolist():
        if not largest or mw * _SAME_SIZE < largest[-1]:
            largest.append(mw)
    class_mw = np.array(largest[::-1])
    of_unit = np.searchsorted(class_mw, size_mw)
    shared = np.bincount(of_unit, minlength=len(class_mw)) > 1
    total = commitment.on[units].sum_by(of_unit, len(class_mw))[shared]
    # Named so as not to take a name that a plugin uses.
    running = program.add_columns(
        "search.running", total.value(program.upper), lower=total.value(program.lower), integer=True
    )
    program.add_rows("search.size_class", running - total, lower=0, upper=0)
    return class_mw[shared]
