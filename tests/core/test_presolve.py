"""How a model is spelled does not decide what the methods see, and the user's variables come back exact."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks

from ..rival import presolved
from ..support import budgeted, each_of, small_entropy


def counted(m, domain, rule):
    m.used = pyo.Var(m.f.types, within=domain, bounds=(0, 2))
    m.rows = pyo.ConstraintList()
    for q in m.f.types:
        for row in rule(m.used[q], sum(m.f.x[:, q])):
            m.rows.add(row)


def continuous_counts(m):
    counted(m, pyo.Reals, lambda used, count: [0.1 * used == 0.1 * count])


def whole_counts(m):
    counted(m, pyo.Integers, lambda used, count: [used == count])


def counts_as_ceilings(m):
    counted(m, pyo.Integers, lambda used, count: [used >= count])


def counts_by_two_inequalities(m):
    counted(m, pyo.Reals, lambda used, count: [used >= count, 2 * used <= 2 * count])


def counts_and_their_total(m):
    whole_counts(m)
    m.total = pyo.Var(bounds=(None, 4))
    m.rows.add(m.total == sum(m.used.values()))


def slack_variables(m):
    counted(m, pyo.Reals, lambda spare, count: [count + spare == 2])


def epigraph(m):
    whole_counts(m)
    m.t = pyo.Var(bounds=(0, None))
    m.rows.add(3 * m.t <= m.f.eta)
    m.goal = pyo.Objective(expr=3 * m.t, sense=pyo.maximize)


def shortfall(m):
    whole_counts(m)
    m.short = pyo.Var(within=pyo.NonNegativeReals)
    m.rows.add(m.f.eta + m.short >= 100)
    m.goal = pyo.Objective(expr=100 - m.short, sense=pyo.maximize)


def own_binaries(m, tie):
    m.y, m.rows = pyo.Var(list(m.f.x), within=pyo.Binary), pyo.ConstraintList()
    for pair, x in m.f.x.items():
        m.rows.add(tie(x, m.y[pair]))
    for i in m.f.ground_set:
        m.rows.add(sum(m.y[i, :]) <= 1)
    for q in m.f.types:
        m.rows.add(sum(m.y[:, q]) <= 2)


def equal_binaries(m):
    own_binaries(m, lambda x, y: x == y)


def binaries_above(m):
    own_binaries(m, lambda x, y: x <= y)


def assert_rows_hold(m):
    for row in m.rows.values():
        assert row.slack() >= -1e-12, row.name


@each_of(
    [
        *(continuous_counts, whole_counts, counts_as_ceilings, counts_by_two_inequalities, counts_and_their_total),
        *(slack_variables, epigraph, shortfall, equal_binaries, binaries_above),
    ],
    "spell",
)
def test_a_respelled_budget_is_one_block(spell):
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=small_entropy())
    spell(m)
    assert presolved(m).problem.is_one_block
    assert ks.solve(m).objective == pytest.approx(ks.solve(budgeted(small_entropy(), 2)).objective)
    assert_rows_hold(m)


@pytest.mark.parametrize(
    "ties",
    [
        lambda a, b, c: [b == a, c == b],
        lambda a, b, c: [b <= a, c <= a],
        lambda a, b, c: [a <= b, b <= c, c <= a],
        lambda a, b, c: [c <= b, b - a <= 0],
    ],
    ids=["equal", "below", "ring", "chain"],
)
def test_tied_blocks_share_one_selection(ties):
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(range(3), oracle={seed: small_entropy(seed, 5) for seed in range(3)})
    m.rows = pyo.ConstraintList()
    for pair in m.f[0].x:
        for row in ties(*(block.x[pair] for block in m.f.values())):
            m.rows.add(row)
    m.rows.add(sum(m.f[0].x.values()) <= 3)
    m.goal = pyo.Objective(expr=sum(m.f[:].eta), sense=pyo.maximize)
    first, *others = presolved(m).problem.blocks
    assert all(np.array_equal(block.x, first.x) for block in others)
    total = budgeted(sum(small_entropy(seed, 5) for seed in range(3)), 3)
    total.all = pyo.Constraint(expr=sum(total.f.x.values()) <= 3)
    assert ks.solve(m).objective == pytest.approx(ks.solve(total).objective)
    assert_rows_hold(m)


def test_a_copy_is_not_raised_where_that_could_give_an_element_two_types():
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=ks.oracles.Coverage(np.eye(2).reshape(2, 1, 2)))
    m.y = pyo.Var([0, 1], within=pyo.Binary)
    m.rows = pyo.Constraint([0, 1], rule=lambda m, q: m.f.x[0, q] <= m.y[q])
    m.goal = pyo.Objective(expr=m.f.eta + sum(m.y.values()), sense=pyo.maximize)
    assert ks.solve(m).objective == 3
