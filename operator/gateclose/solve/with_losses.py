"""Commit and dispatch on a network with losses, by iterating the loss factors (Li and Bo, 2007).

Each round commits on the lossless network, with the last round's losses as loads and its loss factors on the offers.
That commitment is then dispatched exactly. The rounds end when the commitment repeats, or no longer gains.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gateclose.arrays.base import Bools, Floats
from gateclose.arrays.dispatch import Dispatch
from gateclose.grid.flows import at_line_ends, dc_flows, flows
from gateclose.grid.loss_factors import loss_factors
from gateclose.model.problem import Problem
from gateclose.solve.diagnose import InfeasibleError
from gateclose.solve.dispatch import Finished, is_whole
from gateclose.solve.effort import Effort, OutOfTimeError, Watch
from gateclose.solve.lossy_dispatch import LossyDispatch
from gateclose.solve.nearest import Nearest
from gateclose.solve.rescue import starts_for_profit

_MOST_ROUNDS = 4
_MOST_RESCUES = 8
# The first commitment serves only to estimate the losses.
_ROUGH_GAP = 0.05

LosslessSearch = Callable[[Problem, Effort], Finished]


def solve_with_losses(problem: Problem, effort: Effort, watch: Watch, search: LosslessSearch) -> Finished:
    """`search` solves a lossless problem. Raises InfeasibleError, or OutOfTimeError if there is no schedule yet."""
    if np.array_equal(problem.must_be_on, problem.may_be_on):
        watch.report("solving the power flow", np.inf, -np.inf)
        if isinstance(found := _dispatch(problem, watch), Nearest):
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


def _dispatch(problem: Problem, watch: Watch, charging: Bools | None = None) -> Finished | Nearest:
    """An interior point is slow to see that there is no solution, so a solve in trouble asks whether there is one."""
    solved = LossyDispatch(problem, charging, watch, patient=False)
    if not solved.found.converged:
        nearest = Nearest(problem, charging, watch)
        if nearest.proves_imbalance or not (solved := LossyDispatch(problem, charging, watch)).found.converged:
            return nearest
    found = solved.finish()
    return (
        found
        if is_whole(found.model, found.values) or charging is not None
        else _dispatch(problem, watch, found.dispatch.storage_mw < 0)
    )


def objective(finished: Finished) -> float:
    program = finished.model.program
    return program.objective(np.pad(finished.values, (0, len(program.cost) - len(finished.values))))


class _Rounds:
    def __init__(self, problem: Problem, effort: Effort, watch: Watch, search: LosslessSearch) -> None:
        if problem.network == "ac":
            # A DC angle is a poor guide to the AC one, and could rule out the only commitment that works.
            problem = replace(problem, angle_limits=False)
        self._problem, self._effort, self._watch, self._search = problem, effort, watch, search
        self._pinned, self._started = [replace(problem, network="dc")], np.zeros_like(problem.must_be_on)
        self.best: Finished | None = None

    def play(self) -> None:
        basis = self._search(self._pinned[0], replace(self._effort, gap=max(self._effort.gap, _ROUGH_GAP)))
        tried: list[Bools] = []
        error: InfeasibleError | None = None
        rounds = 0
        while rounds < _MOST_ROUNDS and len(tried) - rounds <= _MOST_RESCUES:
            chosen = self._commit(basis)
            if chosen is None or any(np.array_equal(chosen.on, on) for on in tried):
                break
            tried.append(chosen.on)
            self._watch.report("solving with losses", objective(self.best) if self.best else np.inf, -np.inf)
            if isinstance(found := _dispatch(self._problem.committed(chosen.on), self._watch), Nearest):
                error = found.error()
                if self.best or not self._pin(chosen.on, *found.helpful_changes(self._problem)):
                    break
                continue
            basis, gain = found, objective(self.best) - objective(found) if self.best else np.inf
            self.best = found if gain > 0 else self.best
            if gain <= self._effort.gap * abs(objective(found)) / 10:
                break
            # The lossless network cannot see why demand was cut, so it would not start a unit for it.
            lacking_mw = (chosen.served_mw - found.dispatch.served_mw).sum(axis=0)
            lacking_mw += (found.dispatch.reserve_shortage_mw - chosen.reserve_shortage_mw).sum(axis=0)
            starts = starts_for_profit(found.model, found.duals, lacking_mw, self._problem.may_be_on)
            rounds += not self._pin(chosen.on, starts, np.zeros_like(starts))
        if self.best is None:
            assert error is not None
            raise error

    def _pin(self, on: Bools, starts: Bools, stops: Bools) -> bool:
        """Says whether there are any. The other running units stay on, if they can."""
        if changed := bool((starts | stops).any()):
            problem = self._problem
            self._started, may_be_on = (self._started | starts) & ~stops, (self._pinned[0].may_be_on | starts) & ~stops
            self._pinned = [
                replace(problem, network="dc", must_be_on=problem.must_be_on | kept & may_be_on, may_be_on=may_be_on)
                for kept in (on | self._started, self._started)
            ]
        return changed

    def _commit(self, basis: Finished) -> Dispatch | None:
        """If the losses leave no schedule, they were overestimated, or the exact dispatch will say what is wrong."""
        for problem in (each for pinned in self._pinned for each in (_linearised(pinned, basis), pinned)):
            with suppress(InfeasibleError):
                return self._search(problem, self._effort).dispatch
        return None


def _linearised(lossless: Problem, basis: Finished) -> Problem:
    arrays, prices = lossless.arrays, basis.prices
    # What a MW from each unit costs in losses, at the energy part of the price.
    energy = prices.bus - sum(part for part in (prices.congestion, prices.loss) if part is not None)
    adder = (energy * loss_factors(arrays, basis.dispatch))[arrays.units.bus]
    lost_mw = at_line_ends(arrays, _line_losses(lossless, basis.dispatch))
    return replace(
        lossless,
        supply=replace(lossless.supply, price=lossless.supply.price + adder[..., None]),
        running_cost=lossless.running_cost + adder * lossless.supply.floor_mw,
        extra_load_mw=lost_mw + (0 if lossless.extra_load_mw is None else lossless.extra_load_mw),
    )


def _line_losses(problem: Problem, dispatch: Dispatch) -> Floats:
    arrays = problem.arrays
    if dispatch.ac or dispatch.line_loss_mw is not None:
        return flows(arrays, dispatch).loss_mw[: len(arrays.lines.names)]
    return arrays.lines.r[:, None] * dc_flows(arrays, dispatch) ** 2 / arrays.case.settings.base_mva
