"""The search for any model, on models large enough for its relaxations, against enumeration."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_ksub as ks
from benchmarks import models
from pyomo_ksub.methods.search.joint import root
from pyomo_ksub.methods.search.joint.decomposition import Decomposition

from .. import awkward, formulas
from ..rival import finished, presolved, search_against
from ..support import Function, budgeted, correlated_readings, each_of, small_entropy

FAMILIES = [formulas.entropy, formulas.coverage, formulas.facility_location, formulas.gaussian_entropy]


def three(family, seed, n, k):
    return [family(np.random.default_rng([seed, part]), n, k)[0] for part in range(3)]


def enumerated(m):
    return ks.solve(m, method="exhaustive").objective


@each_of(FAMILIES, "family")
@each_of(models.WITH_FEW_OWN_VARIABLES, "build")
def test_an_optimum_barely_above_the_incumbent_survives(family, build):
    apart = build in (models.two_stages, models.shared_budget)
    for seed, (n, k, budget) in enumerate([(6, 1, 4), (3, 2, 2)] if apart else [(10, 1, 5), (6, 2, 3)]):
        m = build(three(family, seed, n, k), budget)
        best = enumerated(m)
        assert search_against(m, best - 1e-7, jointly=True) == pytest.approx(best, abs=1e-9)


@each_of(FAMILIES, "family")
@each_of([models.two_stages, models.shared_budget], "build")
def test_rows_from_blocks_solved_apart_hold_for_every_feasible_selection(family, build):
    n, k, budget, checked = 4, 2, 2, 0
    run = presolved(build(three(family, 0, n, k), budget))
    linear, columns = run.problem.linear, len(run.problem.is_x)
    apart = Decomposition(run, root.plan_for(run, sparse.csr_array((0, columns)), np.empty(0), np.zeros(columns)))
    finished(apart.add_rows())
    selections = [
        np.array([element * k + kind for element, kind in enumerate(kinds) if kind < k], dtype=int)
        for kinds in product(range(k + 1), repeat=n)
    ]
    for chosen in product(selections, repeat=len(run.problem.blocks)):
        point = run.point(chosen)
        activity = linear.matrix @ point
        if apart.rows and (activity <= linear.row_upper).all() and (activity >= linear.row_lower).all():
            assert (apart.rows @ ((point - run.units.offset) / run.units.scale) <= np.array(apart.limits) + 1e-9).all()
            checked += 1
    assert checked


@pytest.mark.parametrize("first", range(1000, 1100, 50))
def test_it_equals_enumeration_on_many_more_awkward_models(first):
    for seed in range(first, first + 50):
        awkward.check(seed, [{"method": "search"}])


def medium_model(build=models.worst_of_three):
    return build([ks.oracles.Entropy(correlated_readings(seed, 60, 20, 2, noise=1.0)) for seed in range(3)], 3)


def test_threads_executors_and_a_short_stack_give_the_same_optimum(tune):
    expected = ks.solve(medium_model(), threads=1)
    assert expected.nodes > 200 and expected.method == "search"
    tune(alone_for=0, stack_cells=1)
    with ThreadPoolExecutor(2) as executor:
        for way in ({"threads": 3}, {"executor": executor}):
            result = ks.solve(medium_model(), **way)
            assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))


@each_of(models.WITH_FEW_OWN_VARIABLES[2:], "build")
def test_greedy_takes_such_models(build):
    best, result = ks.solve(medium_model(build)).objective, ks.solve(medium_model(build), method="greedy")
    assert result.status == "feasible" and 0.9 * best <= result.objective <= best + 1e-9 <= result.bound + 2e-9


def test_a_limit_leaves_a_solution_and_a_falling_bound():
    m = models.worst_of_three([ks.oracles.Entropy(correlated_readings(s, 300, 60, 3, noise=0.5)) for s in range(3)], 4)
    result = ks.solve(m, time_limit=3)
    bounds = [state.bound for state in result.history]
    assert result.status == "time_limit" and bounds == sorted(bounds, reverse=True)
    assert m.worst.value == result.objective == min(block.eta.value for block in m.f.values()) < result.bound


def test_python_oracles_are_asked_for_a_fraction_of_the_values():
    functions = [Function(seed, 9, 2) for seed in range(2)]
    m = pyo.ConcreteModel()
    m.a, m.b, m.t = functions[0].block(), functions[1].block(), pyo.Var()
    m.same = pyo.Constraint(list(m.a.x), rule=lambda m, i, q: m.a.x[i, q] == m.b.x[i, q])
    m.below = pyo.Constraint([0, 1], rule=lambda m, b: m.t <= (m.a, m.b)[b].eta)
    m.budget = pyo.Constraint(expr=sum(m.a.x.values()) <= 4)
    m.goal = pyo.Objective(expr=m.t, sense=pyo.maximize)
    result, everything = ks.solve(m), ks.solve(m, method="exhaustive")
    assert (result.method, result.objective) == ("search", pytest.approx(everything.objective))
    assert result.oracle_calls < everything.oracle_calls / 4


def test_a_solve_that_is_stopped_while_compiling_returns_a_greedy_solution(monkeypatch):
    monkeypatch.setattr("pyomo_ksub.methods.search.joint.explorer.bind", lambda *_: time.sleep(1.5))
    m = budgeted(small_entropy(n=12), 3)
    m.open = pyo.Var(range(4), within=pyo.Binary)
    m.link = pyo.Constraint(range(12), rule=lambda m, i: sum(m.f.x[i, :]) <= m.open[i % 4])
    m.few = pyo.Constraint(expr=sum(m.open.values()) <= 2)
    result = ks.solve(m, time_limit=0.5)
    assert result.status == "time_limit" and result.seconds < 1.4
    monkeypatch.undo()
    assert result.objective > 0.7 * ks.solve(m).objective
