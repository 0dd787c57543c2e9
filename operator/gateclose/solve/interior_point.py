"""Uno's interior-point method (Vanaret and Leyffer, 2024), on an `Nlp`. Its verdict is checked again."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gateclose.arrays.base import Floats
from gateclose.solve.effort import Watch
from gateclose.solve.nlp import Nlp
from gateclose.solve.signals import signals_held_back

_OPTIONS = {
    "logger": "SILENT",
    "linear_solver": "MUMPS",
    "primal_tolerance": 1e-9,
    "dual_tolerance": 1e-9,
    "bound_relaxation_factor": 1e-10,
    # Balances have gradients in the thousands. Scaled down this far, large grids take a third fewer iterations.
    "function_scaling_threshold": 10.0,
}
# A degenerate problem can stall just short of its optimum, and seldom does so on another path.
_RETRIES: tuple[Mapping[str, float | str], ...] = (
    {},
    {"bound_relaxation_factor": 1e-9, "primal_tolerance": 1e-8, "dual_tolerance": 1e-8},
    {"function_scaling_threshold": 1000.0, "barrier_initial_parameter": 1.0},
    {"globalization_strategy": "funnel_method"},
)
_MOST_ITERATIONS = 300
# In per unit, and as a part of the largest cost.
_FEASIBLE, _STATIONARY = 1e-7, 1e-6


@dataclass(frozen=True)
class LocalOptimum:
    values: Floats
    """Of the program's columns."""
    duals: Floats
    """By row of the `Nlp`, with the same sign and unit as an LP's."""
    converged: bool


def minimise(nlp: Nlp, watch: Watch, patient: bool) -> LocalOptimum:
    """Unless `patient`, it gives up once it must set the objective aside to look for a feasible point.

    Raises OutOfTimeError.
    """
    for options in _RETRIES if patient else _RETRIES[:1]:
        x, duals = _run(nlp, options, watch, patient) if len(nlp.start) else (nlp.start, np.zeros(len(nlp.rows)))
        if converged := _is_optimal(nlp, x, duals):
            break
        watch.check()
    # Bounds are relaxed by a hair. Clipping a voltage back would unbalance its bus by that, times a large admittance.
    return LocalOptimum(nlp.values(x), duals * nlp.price_scale, converged)


def _run(nlp: Nlp, options: Mapping[str, float | str], watch: Watch, patient: bool) -> tuple[Floats, Floats]:
    uno, failures = _import_uno(), list[BaseException]()

    def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
        """Uno takes any exception for a bad point, and goes on."""

        def call(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except BaseException as error:
                failures.append(error)
                raise

        return call

    model = uno.Model(
        uno.PROBLEM_NONLINEAR, len(nlp.start), nlp.lower.tolist(), nlp.upper.tolist(), uno.ZERO_BASED_INDEXING
    )
    model.set_objective(uno.MINIMIZE, guarded(nlp.objective), guarded(_into_last(nlp.gradient)))
    bounds, (row, column) = (nlp.row_lower.tolist(), nlp.row_upper.tolist()), nlp.jacobian_places
    model.set_constraints(
        len(nlp.rows),
        guarded(_into_last(nlp.constraints)),
        *bounds,
        len(row),
        row.tolist(),
        column.tolist(),
        guarded(_into_last(nlp.jacobian)),
    )
    (row, column), objective_weights = nlp.hessian_places, set()

    def hessian(x: Floats, objective_weight: float, multipliers: Floats, found: Floats) -> None:
        objective_weights.add(objective_weight)
        found[:] = nlp.hessian(x, objective_weight, multipliers)

    model.set_lagrangian_hessian(len(row), uno.LOWER_TRIANGLE, row.tolist(), column.tolist(), guarded(hessian))
    model.set_lagrangian_sign_convention(uno.MULTIPLIER_NEGATIVE)
    model.set_initial_primal_iterate(nlp.start.tolist())

    solver = uno.UnoSolver()
    solver.set_preset("ipopt")
    limits = {"max_iterations": _MOST_ITERATIONS, "time_limit": max(watch.seconds_left, 1e-3)}
    for name, value in {**_OPTIONS, **limits, **options}.items():
        solver.set_option(name, value)
    with signals_held_back() as signals:

        def should_stop(*_: object) -> bool:
            # Uno puts in a handler of its own for Ctrl-C, which ends only that one solve.
            signals.listen()
            return bool(signals.arrived or failures) or (not patient and 0 in objective_weights)

        solver.set_termination_callback(should_stop)
        result = solver.optimize(model)
        if result.optimization_status.name == "USER_INTERRUPTION":
            signals.arrived.append(signal.SIGINT)
    if failures:
        raise failures[0]
    values, duals = np.nan_to_num(result.primal_solution), np.array(result.constraint_dual_solution)
    return values[: len(nlp.start)], duals[: len(nlp.rows)]


def _import_uno() -> Any:
    """Its linear algebra reads its thread count as it loads. One thread is no slower here, and its sums repeat."""
    name = "OMP_NUM_THREADS"
    given, os.environ[name] = os.environ.get(name), "1"
    try:
        import unopy
    finally:
        del os.environ[name]
        os.environ.update({} if given is None else {name: given})
    return unopy


def _into_last(function: Callable[..., Floats]) -> Callable[..., None]:
    def fill(*arguments: Any) -> None:
        arguments[-1][:] = function(*arguments[:-1])

    return fill


def _is_optimal(nlp: Nlp, x: Floats, duals: Floats) -> bool:
    """The rows hold, and no variable or row that has room to move has a price that would make it."""
    activity, gradient, (row, column) = nlp.constraints(x), nlp.gradient(x), nlp.jacobian_places
    if (
        not np.isfinite(duals).all()
        or np.maximum(nlp.row_lower - activity, activity - nlp.row_upper).max(initial=0) > _FEASIBLE
    ):
        return False
    terms = nlp.jacobian(x) * duals[row]
    reduced = gradient - np.bincount(column, terms, len(x))
    size = max(abs(gradient).max(initial=0), 1) + np.bincount(column, abs(terms), len(x))
    gains = (
        abs(reduced) / size * np.minimum(np.where(reduced > 0, x - nlp.lower, nlp.upper - x), 1),
        abs(duals)
        / size.max(initial=1)
        * np.minimum(np.where(duals > 0, activity - nlp.row_lower, nlp.row_upper - activity), 1),
    )
    return all(gain.max(initial=0) <= _STATIONARY for gain in gains)
