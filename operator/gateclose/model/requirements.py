"""Reserve requirements, with better products standing in for lesser ones. After Wu et al. (2004)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.model.linear import Columns, Linear
from gateclose.model.problem import Problem
from gateclose.model.program import Program, Rows


@dataclass(frozen=True)
class Needs:
    """One row for each requirement and period."""

    rows: Rows
    shortage_mw: Columns
    mw: Floats
    """The requirement plus those of the products that may stand in for it."""
    includes: Bools
    """By row and requirement: what `mw` adds up."""
    accepts: Bools
    """By row, unit and product: whose awards count."""


def add_requirements(program: Program, problem: Problem, awards: Linear) -> Needs:
    """requirement[z, s, t]:   awards in region z of the products that count towards s >= their requirements in z"""
    arrays, needs, offers = problem.arrays, problem.arrays.requirements, problem.arrays.reserve_offers
    names = arrays.products.names
    counts = np.array([[other in problem.substitution.get(name, (name,)) for other in names] for name in names])
    same_region = np.equal.outer(*[np.array(needs.regions, dtype=object)] * 2).astype(bool)
    includes = same_region & counts[np.ix_(needs.product, needs.product)]
    accepts = needs.members[:, :, None] & counts[needs.product][:, None, :]

    price = np.array([problem.reserve_shortage_price.get(name, np.nan) for name in names])[needs.product, None]
    provided_for = problem._provided_for[:, None]
    least = 0 if problem.held is None else problem.held.reserve_shortage_mw * ~provided_for
    most = np.where(provided_for, needs.mw * ~np.isnan(price), least)
    shortage = program.add_columns(
        "reserve_shortage", most, lower=least, cost=np.nan_to_num(price) * arrays.period_hours
    )

    held_mw = awards.combined(accepts[:, offers.unit, offers.product] * 1.0) + shortage.combined(includes * 1.0)
    need_mw = includes @ needs.mw
    wanted = (needs.mw > 0) & problem._bought[needs.product, None]
    rows = program.add_rows("requirement", held_mw, lower=need_mw, where=wanted)
    return Needs(rows, shortage, need_mw, includes, accepts)
