"""The nonlinear program and its prices, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

import gateclose
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.model.build import Model
from gateclose.solve.nlp import Nlp
from gateclose.testing._days import random_lossy_day
from gateclose.toolkit import Problem, solve
from support.markets import play

NETWORKS = "ac", "lossy_dc"
SHORTAGES = {"shortage_price": 900, "reserve_shortage_price": {"default": 300}}


def committed(seed, network):
    case = random_lossy_day(seed, storage=False)
    case["offers"][-1]["price_end"] = case["offers"][-1]["price"] + 9
    arrays = CaseArrays(gateclose.load_case(case))
    priced = {"shortage_price": 900, "reserve_shortage_price": dict.fromkeys(arrays.products.names, 300)}
    problem = replace(Problem.as_bid(arrays), network=network, **priced)
    return problem.committed(solve(problem).dispatch.on)


def dense(places, values, shape):
    matrix = np.zeros(shape)
    matrix[places] = values
    return matrix


def differences(function, x):
    return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]).T


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("seed", [0, 5, 21])
def test_the_derivatives_are_exact(seed, network):
    model, dice = Model(committed(seed, network)), np.random.default_rng(seed)
    nlp = Nlp(model.program, model._network, 100)
    x, multipliers = nlp.start + dice.normal(0, 0.05, len(nlp.start)), dice.normal(size=len(nlp.rows))

    def jacobian(x):
        return dense(nlp.jacobian_places, nlp.jacobian(x), (len(multipliers), len(x)))

    assert nlp.gradient(x) == pytest.approx(differences(nlp.objective, x), abs=1e-5)
    assert jacobian(x) == pytest.approx(differences(nlp.constraints, x), abs=1e-6)
    hessian = dense(nlp.hessian_places, nlp.hessian(x, 0.7, multipliers), (len(x), len(x)))
    expected = differences(lambda x: 0.7 * nlp.gradient(x) - multipliers @ jacobian(x), x)
    assert hessian == pytest.approx(np.tril(expected), abs=1e-5)


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("seed", [1, 2, 3, 7])
def test_a_price_lies_between_the_saving_from_less_load_and_the_cost_of_more(seed, network):
    problem = committed(seed, network)
    base, hours = solve(problem), problem.arrays.period_hours
    for bus in range(3):
        step = np.zeros(base.shadow_prices.bus.shape)
        step[bus, bus] = 0.02
        less, more = (solve(replace(problem, extra_load_mw=sign * step)).objective for sign in (-1, 1))
        saving, cost = (base.objective - less) / 0.02 / hours, (more - base.objective) / 0.02 / hours
        assert saving - 0.02 <= base.shadow_prices.bus[bus, bus] <= cost + 0.02


@pytest.mark.parametrize(
    ("schedule", "clearing"),
    [("ac-opf", {}), ("pool-opf", {"contingencies": "n-1"}), ("nodal", {"losses": "marginal", "contingencies": "n-1"})],
)
@pytest.mark.parametrize("seed", [4, 9, 10, 21])
def test_random_days_pass_their_audit(seed, schedule, clearing):
    commitment = {"commitment": {"contingencies": "none"}} if schedule == "pool-opf" else {}
    run = play(random_lossy_day(seed), schedule, clearing=clearing | SHORTAGES, **commitment)
    assert run.audit().unverified == ()
