"""Commit and dispatch on a network with losses, by iterating the loss factors (Li and Bo, 2007).

Each round commits on the lossless network, with the last round's losses as loads and its loss factors on the offers.
That commitment is then dispatched exactly. The rounds end when the commitment repeats, or no longer gains.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.dispatch import Dispatch
from gateclose.grid.flows import at_line_ends, dc_flows, flows
from gateclose.grid.loss_factors import loss_factors
from gateclose.model.problem import Problem
from gateclose.solve.diagnose import InfeasibleError
from gateclose.solve.dispatch import Finished
from gateclose.solve.effort import Effort, OutOfTimeError, Watch
from gateclose.solve.lossy_dispatch import LossyDispatch
from gateclose.solve.nearest import Nearest

_MOST_ROUNDS = 4
_MOST_RESCUES = 8
# The first commitment serves only to estimate the losses.
_ROUGH_GAP = 0.05

LosslessSearch = Callable[[Problem, Effort], Finished]


def solve_with_losses(problem: Problem, effort: Effort, watch: Watch, search: LosslessSearch) -> Finished:
    """`search` solves a lossless problem. Raises InfeasibleError, or OutOfTimeError if there is no schedule yet."""
    stores, is_committed = problem.arrays.storage, np.array_equal(problem.must_be_on, problem.may_be_on)
    has_modes = problem.storage_mw is None and (stores.charge_efficiency * stores.discharge_efficiency < 1).any()
    if is_committed and not has_modes:
        watch.report("solving the power flow", np.inf, -np.inf)
        if isinstance(found := _dispatch(problem, None, watch), Nearest):
            raise found.error()
        return found

    rounds = _Rounds(problem, effort, watch, search)
    try:
        rounds.play()
    except OutOfTimeError:
        if rounds.best is None:
            raise
    assert rounds.best is not None
    return rounds.best


def _dispatch(problem: Problem, charging: Bools | None, watch: Watch) -> Finished | Nearest:
    """An interior point is slow to see that there is no solution, so a solve in trouble asks whether there is one."""
    solved = LossyDispatch(problem, charging, watch, patient=False)
    if not solved.found.converged:
        nearest = Nearest(problem, charging, watch)
        if nearest.proves_imbalance or not (solved := LossyDispatch(problem, charging, watch)).found.converged:
            return nearest
    return solved.finish()


def objective(finished: Finished) -> float:
    program = finished.model.program
    return program.objective(np.pad(finished.values, (0, len(program.cost) - len(finished.values))))


class _Rounds:
    def __init__(self, problem: Problem, effort: Effort, watch: Watch, search: LosslessSearch) -> None:
        self._problem, self._effort, self._watch, self._search = problem, effort, watch, search
        self._lossless = replace(problem, network="dc")
        self.best: Finished | None = None

    def play(self) -> None:
        basis = self._search(self._lossless, replace(self._effort, gap=max(self._effort.gap, _ROUGH_GAP)))
        tried: list[Bools] = []
        errors: list[InfeasibleError] = []
        while len(tried) < _MOST_ROUNDS:
            try:
                chosen = self._commit(basis)
            except InfeasibleError:
                # Only the units started as a rescue can have made it so.
                raise errors[-1] from None
            if any(np.array_equal(chosen.dispatch.on, on) for on in tried):
                return
            committed, charging = self._problem.committed(chosen.dispatch.on), _modes(chosen)
            self._watch.report("solving with losses", objective(self.best) if self.best else np.inf, -np.inf)
            if isinstance(found := _dispatch(committed, charging, self._watch), Finished):
                basis = found
                gain = objective(self.best) - objective(basis) if self.best else np.inf
                self.best = basis if gain > 0 else self.best
                if gain <= self._effort.gap * abs(objective(basis)) / 10:
                    return
                tried.append(chosen.dispatch.on)
            elif self.best:
                return
            else:
                errors.append(found.error())
                starts = found.helpful_starts(self._problem.may_be_on)
                if not starts.any() or len(errors) > _MOST_RESCUES:
                    raise errors[-1]
                self._lossless = replace(self._lossless, must_be_on=chosen.dispatch.on | starts)

    def _commit(self, basis: Finished) -> Finished:
        lossless, arrays = self._lossless, self._lossless.arrays
        # What a MW from each unit costs in losses, at the energy part of the price.
        energy = basis.prices.bus - sum(
            part for part in (basis.prices.congestion, basis.prices.loss) if part is not None
        )
        adder = (energy * loss_factors(arrays, basis.dispatch))[arrays.units.bus]
        lost_mw = at_line_ends(arrays, _line_losses(lossless, basis.dispatch))
        linearised = replace(
            lossless,
            supply=replace(lossless.supply, price=lossless.supply.price + adder[..., None]),
            running_cost=lossless.running_cost + adder * lossless.supply.floor_mw,
            extra_load_mw=lost_mw + (0 if lossless.extra_load_mw is None else lossless.extra_load_mw),
        )
        try:
            return self._search(linearised, self._effort)
        except InfeasibleError:
            # The losses were overestimated, or else the exact dispatch will say what is wrong.
            return self._search(lossless, self._effort)


def _line_losses(problem: Problem, dispatch: Dispatch) -> Floats:
    arrays = problem.arrays
    if dispatch.ac or dispatch.line_loss_mw is not None:
        return flows(arrays, dispatch).loss_mw[: len(arrays.lines.names)]
    return arrays.lines.r[:, None] * dc_flows(arrays, dispatch) ** 2 / arrays.case.settings.base_mva


def _modes(chosen: Finished) -> Bools:
    """Whether each store may charge, and not discharge. An idle one may do what its bus's price suggests."""
    mw, price = chosen.dispatch.storage_mw, chosen.prices.bus[chosen.model.problem.arrays.storage.bus]
    return np.where(abs(mw) > 1e-6, mw < 0, price < price.mean(axis=1, keepdims=True))
