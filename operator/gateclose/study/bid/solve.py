"""Solve a bid problem's file."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gateclose._errors import ClearingError, InputError
from gateclose.arrays.base import Floats
from gateclose.case.case import Case
from gateclose.case.draft import CaseData
from gateclose.case.validate import validate
from gateclose.market.registry import Registry
from gateclose.model.problem import Problem
from gateclose.record.folder import write_folder
from gateclose.record.publish import case_file
from gateclose.solve.diagnose import InfeasibleError
from gateclose.solve.effort import Effort
from gateclose.solve.solve import solve
from gateclose.study.bid.market import Market
from gateclose.study.bid.periods import Plan, plan_for
from gateclose.study.bid.rules import BidProblem
from gateclose.study.bid.search import BidSearch
from gateclose.study.bid.supplier import own_problem, scenario_case
from gateclose.study.files import Source, at_gate_closure, label, money, read_work
from gateclose.study.progress import reported_as

# Up to this many unit-periods, the baselines are solved exactly.
_SMALL = 100


def best_bids(
    problem: Source, *, method: Literal["stochastic", "mean"] = "stochastic", plugins: Iterable[object] = ()
) -> BidResult:
    """Find a supplier's bids and self-schedule. `problem` is a path, or a dict in the file's shape."""
    if method not in ("stochastic", "mean"):
        raise InputError(f"should be stochastic or mean, not {method!r}", "method")
    rules, case = read_work(problem, BidProblem, Registry(plugins))
    if problems := list(rules.misfits(case.periods)):
        raise InputError(problems, label(problem))
    own, notes = own_problem(at_gate_closure(case))
    weight, rivals = np.array([s.weight for s in rules.scenarios]), [s.table(case.periods) for s in rules.scenarios]
    load_mw, firm = own.arrays.demands.fixed_mw.sum(axis=0), rules.balance == "every_scenario"
    market = Market.of(weight / weight.sum(), rivals, rules.max_accepted_mw, load_mw, firm)
    gap = min(rules.gap, 1e-6) if own.running_cost.size <= _SMALL else rules.gap
    with reported_as("with no market"):
        alone = _without_market(own, market, gap)
    with reported_as("the mean method"):
        plan = by_mean = _by_mean(own, market, rivals, gap)
    search = None
    if method == "stochastic":
        search = BidSearch(own, market, rules.gap)
        search.run(known for known in (alone, by_mean) if known and _is_allowed(known, market))
        plan = search.best
    if plan is None or plan.cost == np.inf:
        raise ClearingError(
            "no bids were found that balance the units with the load; look at must_run and minimum times"
        )
    bound = min(search.bound, plan.cost) if search else None
    if by_mean and not _is_allowed(by_mean, market):
        notes.append("the mean method sells a fixed quantity, which no allowed bid does, so it may beat the bound")
    if bound is not None and plan.cost - bound > max(1.01 * rules.gap * abs(plan.cost), 0.01):
        notes.append(f"the search ended short of the gap of {rules.gap:.3%}; nearly flat rivals weaken the bound")
    summary = {
        "format": 1,
        "case": case.settings.name,
        "currency": case.settings.currency,
        "method": method,
        "balance": rules.balance,
        "expected_cost": money(plan.cost),
        "bound": None if bound is None else money(bound),
        "gap": None if bound is None else round((plan.cost - bound) / max(abs(plan.cost), 0.01), 9),
        "dual_bound": money(min(search.dual_bound, plan.cost)) if search else None,
        "no_market_cost": money(alone.cost) if alone else None,
        "mean_method_cost": money(by_mean.cost) if by_mean else None,
        "saving": round((by_mean.cost - plan.cost) / max(abs(by_mean.cost), 0.01), 9) if by_mean and search else None,
        **_tables(own, market, plan),
        "notes": [*case.notes, *notes],
    }
    prices, name = market.clear(plan.bids)[1].T, f"{case.settings.name} scenario"
    cases = [
        scenario_case(case, f"{name} {number}", plan.bids, market.most_sold_mw, *terms)
        for number, terms in enumerate(zip(rivals, prices, strict=True), 1)
    ]
    return BidResult(summary, cases)


class BidResult:
    """Get one from `best_bids`."""

    def __init__(self, _summary: dict[str, Any], _cases: Sequence[dict[str, Any]]) -> None:
        self._summary, self._cases = _summary, _cases

    @property
    def summary(self) -> dict[str, Any]:
        """What `gateclose bid --json` prints."""
        return copy.deepcopy(self._summary)

    def case(self, scenario: int = 1) -> Case:
        """A scenario's rivals and the chosen bids, as a case for `run`. Scenarios count from 1."""
        if not 1 <= scenario <= len(self._cases):
            raise InputError(f"there is no scenario {scenario}; the problem has {len(self._cases)}")
        return validate(CaseData(self._cases[scenario - 1]), None)

    def save(self, path: str | Path) -> Path:
        """Write the result and each scenario's case. Nothing is ever overwritten."""
        files = {f"scenario-{n}.json": case_file(self.case(n).to_dict()) for n in range(1, len(self._cases) + 1)}
        write_folder({"bid.json": (json.dumps(self._summary, indent=2) + "\n").encode(), **files}, Path(path))
        return Path(path)


def _without_market(own: Problem, market: Market, gap: float) -> Plan | None:
    with suppress(InfeasibleError):
        on = solve(own, effort=Effort(gap=gap)).dispatch.on
        return plan_for(own, market, on, _fixed_quantity(market, 0 * market.load_mw))
    return None


def _by_mean(own: Problem, market: Market, rivals: Sequence[Floats], gap: float) -> Plan | None:
    """The best purchase against the mean of each rival's a, b and load, made in every scenario.

    If scenarios differ in their number of rivals, each one's are first merged into a single rival.
    """
    if len({table.shape for table in rivals}) > 1:
        rivals = [np.array([[1 / (1 / a).sum(0)], [(b / a).sum(0) / (1 / a).sum(0)], [m.sum(0)]]) for a, b, m in rivals]
    mean = Market.of(np.ones(1), [np.tensordot(market.weight, rivals, 1)], market.most_sold_mw, market.load_mw, False)
    search = BidSearch(own, mean, gap)
    search.run(())
    if search.best is None:
        return None
    return plan_for(own, market, search.best.on, _fixed_quantity(market, mean.clear(search.best.bids)[0][:, 0]))


def _fixed_quantity(market: Market, purchase: Floats) -> Floats:
    """To buy, it prices its supply out. To sell a fixed amount, it sells all that it may and buys the rest back."""
    price, sells = market.base_price + purchase[:, None] / market.depth, purchase < 0
    b = np.where(sells, np.floor(price.min(axis=1)).clip(None, 0), np.floor(price.max(axis=1)) + 1)
    return np.column_stack([np.zeros(len(b)), b, purchase + sells * market.most_sold_mw])


def _is_allowed(plan: Plan, market: Market) -> bool:
    return bool((plan.bids[:, 1] >= 0).all() and (plan.bids[:, 2] <= market.load_mw + 1e-9).all())


def _tables(own: Problem, market: Market, plan: Plan) -> dict[str, Any]:
    (purchase, price), mean_mw = market.clear(plan.bids), np.tensordot(market.share, plan.mw, 1)
    imbalance = plan.mw.sum(axis=1).T + purchase - market.load_mw[:, None]

    def listed(values: Floats) -> list[float]:
        return [round(value, 6) + 0.0 for value in values.tolist()]

    return {
        "bids": [
            {"period": t, **{key: float(f"{value:.12g}") for key, value in zip(("a", "b", "load"), bid, strict=True)}}
            for t, bid in enumerate(plan.bids, 1)
        ],
        "units": {
            name: {"on": on.astype(int).tolist(), "mw": listed(mw)}
            for name, on, mw in zip(own.arrays.units.names, plan.on, mean_mw, strict=True)
        },
        "scenarios": [
            {
                "weight": weight,
                "price": listed(price[:, j]),
                "purchase_mw": listed(purchase[:, j]),
                "imbalance_mw": listed(imbalance[:, j]),
            }
            for j, weight in enumerate(market.weight.tolist())
        ],
    }
