"""Blocks on the user's own variables, and concave functions of their etas."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks
from pyomo_ksub.methods import outer_approximation
from pyomo_ksub.modeling.compile import compile_model

from .. import formulas
from ..support import EXACT, GREEDY, Function, k_sets, snapshot

SITES = ["b", "a", "c"]


def covering(sites=SITES, **labels):
    return ks.oracles.Coverage(np.array([[1, 1, 0], [0, 1, 0], [0, 0, 1]]), [1, 2, 4], ground_set=sites, **labels)


def test_labels_come_from_the_index_and_blocks_share_it_without_rows():
    m = pyo.ConcreteModel()
    m.open = pyo.Var(["a", "b", "c"], within=pyo.Binary)
    m.f = ks.KSubmodularObjective(oracle=covering(), x=m.open)
    m.g = ks.KSubmodularObjective(oracle=lambda sets: 9 * ("b" in sets[0]), x=m.open)
    m.h = ks.KSubmodularObjective([1, 2], oracle=lambda sets: len(sets[0]) ** 0.5, x=m.f.x)
    m.two = pyo.Constraint(expr=sum(m.open.values()) <= 2)
    m.goal = pyo.Objective(expr=m.f.eta + m.g.eta, sense=pyo.maximize)
    assert ks.solve(m).objective == 14 and m.f.x["b", 0] is m.open["b"] is m.h[2].x["b", 0]
    assert m.f.selection() == m.g.selection() == m.h[1].selection() == {0: {"b", "c"}}
    assert m.h[2].eta.value == pytest.approx(2**0.5)


@pytest.mark.parametrize("k", [1, 2])
def test_elements_may_be_tuples(k):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], "uv", *[["p", "q"]] * (k - 1), within=pyo.Binary)
    m.f = ks.KSubmodularObjective(
        oracle=lambda sets: 2 * ((1, "u") in sets[-1]) - sum(map(len, sets)), x=m.x, types=1 if k == 1 else None
    )
    assert ks.solve(m, method="search").objective == 1 and [*m.f.selection().values()][-1] == {(1, "u")}


def test_such_a_model_is_instantiated_cloned_pickled_and_relaxed():
    plan = pyo.AbstractModel()
    plan.open = pyo.Var(SITES, within=pyo.Binary)
    plan.f = ks.KSubmodularObjective(oracle=covering(), x=plan.open)
    m = plan.create_instance()
    m.one = pyo.Constraint(expr=sum(m.open.values()) <= 1)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m)), pyo.TransformationFactory("ksub.relax").create_using(m)):
        assert ks.solve(copy).objective == 4 and copy.open["c"].value == 1 and m.open["c"].value is None


@pytest.mark.parametrize(
    "x, message",
    [
        (lambda: pyo.Var(["a", "b"], within=pyo.Binary), "x= is open, which has no index 'c'"),
        (lambda: pyo.Var([*SITES, "d"], within=pyo.Binary), "x= is open, which has the index 'd'"),
        (lambda: pyo.Var(SITES, bounds=(0, 1)), r"open\[b\] is not"),
        (lambda: pyo.Var(within=pyo.Binary), "indexed by element"),
        (lambda: pyo.Param(SITES, default=0), "must be a Var"),
    ],
)
def test_a_wrong_variable_is_named(x, message):
    m = pyo.ConcreteModel()
    m.open = x()
    with pytest.raises(ks.ModelError, match=message):
        m.f = ks.KSubmodularObjective(oracle=covering(), x=m.open)


def test_a_variable_of_another_model_is_named():
    m, other = pyo.ConcreteModel(), pyo.ConcreteModel()
    other.open = pyo.Var(SITES, within=pyo.Binary)
    m.f = ks.KSubmodularObjective(oracle=covering(), x=other.open)
    with pytest.raises(ks.ModelError, match="f uses open.b., which is not in the model"):
        ks.solve(m)


CURVES = [
    lambda e, spent, f: sum(f.log(1 + own) for own in e),
    lambda e, spent, f: f.sqrt(e[0]) + e[1] ** 0.3 + 0.2 * e[2] - spent,
    lambda e, spent, f: -f.exp(-e[0] - 2 * e[1]) + e[2] / (1 + e[2]),
    lambda e, spent, f: f.log(9 + e[0] + e[1] - spent) + 0.1 * e[2],
    lambda e, spent, f: e[0] + 2 * e[1] + e[2] - spent,
    lambda e, spent, f: f.log(e[0]) + f.log(1 + f.sqrt(e[1]) + f.sqrt(spent + e[2])),
]


@pytest.mark.parametrize("seed", range(36))
def test_concave_functions_of_eta_equal_enumeration(seed):
    generator, curve, (n, k) = np.random.default_rng(seed), CURVES[seed % 6], [(5, 1), (3, 2), (4, 2)][seed // 6 % 3]
    families = [
        formulas.facility_location,
        formulas.concave_coverage,
        formulas.probabilistic_coverage,
        formulas.compiled,
    ]
    functions = [family(generator, n, k) for family in generator.choice(families, 3)]
    m, cost = pyo.ConcreteModel(), generator.uniform(0.1, 0.7, (n, k))
    m.x = pyo.Var(range(n), range(k), within=pyo.Binary)
    m.f = ks.KSubmodularObjective(range(2), oracle={q: functions[q][0] for q in range(2)}, x=m.x)
    m.g = ks.KSubmodularObjective(oracle=functions[2][seed % 4 > 1], x=m.f[0].x, monotone=True)
    m.few = pyo.Constraint(expr=sum(m.x.values()) <= 3)
    spent = sum(cost[pair] * x for pair, x in m.x.items())
    worth, outcomes = curve([m.f[0].eta, m.f[1].eta, m.g.eta], spent, pyo), []
    for sets in (sets for sets in k_sets(n, k) if sum(map(len, sets)) <= 3):
        price = sum(cost[pair] for pair in formulas.picks(sets))
        if (values := [formula(sets) for _, formula in functions])[0] > 0 or curve is not CURVES[5]:
            outcomes.append((curve(values, price, math), price))
    if is_floor := seed >= 24:
        floor = np.quantile([value for value, _ in outcomes], 0.8) - 1e-5
        m.enough, m.goal = pyo.Constraint(expr=worth >= floor), pyo.Objective(expr=spent)
        best = min(price for value, price in outcomes if value >= floor)
    else:
        m.goal, best = pyo.Objective(expr=-worth), -max(outcomes)[0]
    for way in [*EXACT, GREEDY][seed // 6 % 2 :: 2]:
        result = ks.solve(m, **way)
        assert result.bound <= best + 1e-6 and pyo.value(m.goal) == pytest.approx(result.objective), way
        assert not is_floor or pyo.value(worth) >= floor - 1e-7
        assert way == GREEDY or (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-5)), way
        assert m.g.eta.value == pytest.approx(functions[2][1](tuple(m.g.selection().values())))


@pytest.mark.parametrize("seed", range(4))
def test_tangents_serve_functions_that_are_not_monotone_or_on_other_variables(seed):
    f, g, m = Function(seed, 4, 2, monotone=False), Function(seed + 9, 3, 1), pyo.ConcreteModel()
    m.f, m.g = f.block(), g.block()
    m.few = pyo.Constraint(expr=sum(m.f.x.values()) + sum(m.g.x.values()) <= 3)
    m.goal = pyo.Objective(expr=pyo.sqrt(m.f.eta) + pyo.log(1 + m.f.eta + m.g.eta), sense=pyo.maximize)
    before = snapshot(m)
    with pytest.raises(ks.ModelError, match="give eta a lower bound"):
        ks.solve(m)
    assert snapshot(m) == before
    m.f.eta.setlb(0)
    plans = [(a, b) for a in k_sets(4, 2) for b in k_sets(3, 1) if sum(map(len, a + b)) <= 3 and f(a) >= 0]
    best = max(f(a) ** 0.5 + math.log(1 + f(a) + g(b)) for a, b in plans)
    for way in EXACT:
        result = ks.solve(m, **way)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best)), way
    problem = compile_model(m, lambda: None).problem
    tangents, point = outer_approximation._with_tangents(problem, [[1.0], [1.0]]).linear, np.zeros(len(problem.is_x))
    point[problem.etas[0]] = 1.0
    assert (tangents.matrix @ problem.on_graphs(point))[-2:] == pytest.approx(tangents.row_upper[-2:])


def test_a_lower_bound_keeps_a_monotone_eta_in_the_domain():
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=covering())
    m.f.eta.setlb(2.5)
    m.goal = pyo.Objective(expr=pyo.log(m.f.eta - 2) - sum(m.f.x.values()), sense=pyo.maximize)
    assert ks.solve(m).objective == pytest.approx(math.log(2) - 1)


@pytest.mark.parametrize(
    "term, reason",
    [
        (lambda eta: eta**2, "increasing returns"),
        (lambda eta: -pyo.sqrt(eta), "increasing returns"),
        (lambda eta: -((eta - 3) ** 2), "more is never worse"),
        (lambda eta: pyo.sqrt(20 - eta), "more is never worse"),
        (lambda eta: pyo.log(eta - 2), "outside its domain"),
    ],
)
def test_a_function_of_eta_that_is_not_concave_and_rising_is_named(term, reason):
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=covering())
    m.goal = pyo.Objective(expr=term(m.f.eta), sense=pyo.maximize)
    with pytest.raises(ks.ModelError, match=f"goal is nonlinear.*f.eta.*{reason}"):
        ks.solve(m)
