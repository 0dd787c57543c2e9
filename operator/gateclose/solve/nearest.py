"""Say why a dispatch with losses does not converge, from the state of the grid that comes nearest to balance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gateclose._errors import first_few
from gateclose.arrays.base import Bools, Floats
from gateclose.model.build import Model
from gateclose.model.problem import Problem
from gateclose.solve.diagnose import InfeasibleError
from gateclose.solve.effort import Watch
from gateclose.solve.lossy_dispatch import LossyDispatch
from gateclose.solve.rescue import starts_for_balance, stops_for_balance

_SOME = 1e-4
_MOST_PERIODS_LISTED = 8
_RESERVE_WEIGHT = 0.1
_KINDS = {
    "unserved": "MW short",
    "excess": "MW too much",
    "reactive_unserved": "MVAr short",
    "reactive_excess": "MVAr too much",
}


class Nearest:
    """Each bus may be out of balance, and any reserve short, by as little as can be."""

    def __init__(self, problem: Problem, charging: Bools | None, watch: Watch) -> None:
        self._problem, arrays = problem, problem.arrays
        self._some = _SOME * arrays.mw_scale
        self._unpriced = np.array([name not in problem.reserve_shortage_price for name in arrays.products.names])
        elastic = replace(
            problem,
            slack_mw=1e9,
            reserve_shortage_price=dict.fromkeys(arrays.products.names, 0),
            extensions=(*problem.extensions, self._count_only_imbalance),
        )
        self._solved = solved = LossyDispatch(elastic, charging, watch)
        columns, values = solved.model.program._columns, solved.found.values
        self._imbalance = {words: columns[name].value(values) for name, words in _KINDS.items() if name in columns}
        short_mw = solved.model._needs.shortage_mw.value(values)
        self._reserve_mw = short_mw * self._unpriced[arrays.requirements.product, None]
        self._by_period = sum(self._imbalance.values(), np.zeros((1, 1))).sum(axis=0) + self._reserve_mw.sum(axis=0)

    @property
    def proves_imbalance(self) -> bool:
        """As far as a local optimum can."""
        return self._solved.found.converged and bool((self._by_period > self._some).any())

    def _count_only_imbalance(self, model: Model) -> None:
        program = model.program
        program.drop_costs()
        for name in _KINDS.keys() & program._columns.keys():
            program.add_cost(program._columns[name])
        weight = _RESERVE_WEIGHT * self._unpriced[model.problem.arrays.requirements.product, None]
        program.add_cost(model._needs.shortage_mw * weight)

    def helpful_changes(self, whole: Problem) -> tuple[Bools, Bools]:
        """The units to start, or failing any the units to stop, within the whole problem's limits."""
        found = self._solved.model, self._solved.duals, self._by_period * (self._by_period > self._some)
        starts = starts_for_balance(*found, whole.may_be_on)
        return starts, stops_for_balance(*found, whole.must_be_on) & ~starts.any(axis=0)

    def error(self) -> InfeasibleError:
        what = "the AC optimal power flow" if self._solved.network.is_ac else "the dispatch with marginal losses"
        failing = np.flatnonzero(self._by_period > self._some).tolist()
        causes = [f"period {t + 1}: {'; '.join(self._causes(t))}" for t in failing[:_MOST_PERIODS_LISTED]]
        causes += [f"and {len(failing) - len(causes)} more periods"] * (len(failing) > len(causes))
        if not self._solved.found.converged:
            causes.append(
                "Even this search did not converge. Check the lines' r, x, b and limits, and the voltage limits."
            )
        elif not causes:
            causes.append(
                "Every period can be balanced, but no optimum was reached. Look for extreme prices or reactances."
            )
        elif self._imbalance["MW short"].sum() > self._some and self._problem.shortage_price is None:
            causes.append("To price the shortage instead, set clearing.shortage_price.")
        return InfeasibleError("\n  ".join([f"{what} does not converge. At the nearest point to balance:", *causes]))

    def _causes(self, t: int) -> Iterator[str]:
        arrays, needs = self._problem.arrays, self._problem.arrays.requirements
        for words, amounts in self._imbalance.items():
            if (total := amounts[:, t].sum()) > self._some / 10:
                worst = [bus for bus in np.argsort(-amounts[:, t], kind="stable")[:3] if amounts[bus, t] > total / 1000]
                buses = ", ".join(f"{arrays.buses.names[bus]} ({amounts[bus, t]:.4g})" for bus in worst)
                yield f"{total:.4g} {words}, worst at bus {buses}"
        for need in np.flatnonzero(self._reserve_mw[:, t] > self._some / 10):
            product = arrays.products.names[needs.product[need]]
            yield f"{self._reserve_mw[need, t]:.4g} MW short of {product} in region {needs.regions[need]}"
        if limits := list(self._limits(t)):
            yield f"at their limits: {'; '.join(limits)}"

    def _limits(self, t: int) -> Iterator[str]:
        arrays, solved = self._problem.arrays, self._solved
        network, rows = solved.network, solved.model.program._rows
        on, output_mw = self._problem.must_be_on[:, t], solved.model.output_mw.value(solved.found.values)[:, t]
        if self._imbalance["MW short"][:, t].sum() > self._some:
            full = on & (output_mw > 0) & (output_mw > self._problem.supply.top_mw[:, t] - self._some)
            if full.any():
                yield f"the output of {first_few(arrays.units.names[unit] for unit in np.flatnonzero(full))}"
        priced: dict[str, Floats] = {"line": abs(network.line_limit.dual(solved.duals)).sum(axis=0)}
        if network.is_ac:
            priced["the angle across line"] = abs(rows["angle_limit"].dual(solved.duals))
            voltage = network.voltage.value(solved.found.values)[:, t]
            room = np.minimum(voltage - arrays.buses.v_min, arrays.buses.v_max - voltage)
            if len(at_limit := np.flatnonzero(room < 1e-6)):
                yield f"the voltage at bus {first_few(arrays.buses.names[bus] for bus in at_limit)}"
        for words, price in priced.items():
            if len(binding := np.flatnonzero(price[:, t] > 1e-3)):
                yield f"{words} {first_few(arrays.lines.names[line] for line in binding)}"
