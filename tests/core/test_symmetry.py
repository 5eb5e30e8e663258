"""Types that are alike, and near misses: one number tells them apart."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks

from ..rival import presolved

N, K, o = 5, 3, ks.oracles


def by_type(table):
    """Each type has its own copy of the targets."""
    return (np.eye(K)[:, None, None, :] * table[:, :, None]).reshape(-1, N, K)


def alike(kind, generator, spoilt):
    table = by_type(np.vstack([generator.random((2, N)).round(1), [[0.9] * N, [0.1] * N]]))
    weights = np.tile(generator.integers(1, 5, 4), K) * 1.0
    if spoilt == "f":  # the types' first gains stay as they were
        table[[-1, -2], :3] = table[[-2, -1], :3]
        weights[:] = 1.0
    overlap = np.triu(generator.integers(0, 4, (N, N)), 1)
    couples = np.kron(overlap + overlap.T, np.diag([1, 1, 0.25 if spoilt == "f" else 1]))
    return [
        o.Coverage(table > 0.4, weights),
        o.FacilityLocation(table),
        o.ProbabilisticCoverage(table, weights),
        o.SaturatedCoverage(table, 1.0, weights),
        o.PairwiseOverlap(np.full((N, K), 4), couples),
        o.ConcaveCoverage(table, "sqrt", weights) + 2 * o.FacilityLocation(table),
    ][kind]


def model(seed, spoilt=None):
    generator, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.f, size = ks.KSubmodularObjective(oracle=alike(seed % 6, generator, spoilt)), generator.integers(1, 4, N).tolist()
    most = [3 if q == 0 and spoilt == "row" else 5 for q in range(K)]
    m.room = pyo.Constraint(range(K), rule=lambda m, q: sum(size[i] * m.f.x[i, q] for i in range(N)) <= most[q])
    if spoilt == "bound":
        m.f.x[seed % N, K - 1].fix(1)
    cost = sum((-1) ** i * m.f.x[i, 0] for i in range(N)) if spoilt == "cost" else 0.1 * sum(m.f.x.values())
    m.goal = pyo.Objective(expr=m.f.eta - cost, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("spoilt", [None, "f", "row", "bound", "cost"])
@pytest.mark.parametrize("seed", range(6))
def test_breaking_symmetry_loses_no_optimum(seed, spoilt):
    broken = [len(symmetry.types) for symmetry in presolved(model(seed, spoilt)).symmetries]
    assert broken == [K] if spoilt is None else K not in broken
    best = ks.solve(model(seed, spoilt), method="exhaustive").objective
    assert ks.solve(model(seed, spoilt)).objective == pytest.approx(best)


@pytest.mark.parametrize("shift", range(K))
def test_each_twin_is_a_warm_start(shift):
    best, plan = ks.solve(m := model(2)).objective, m.f.selection()
    ks.load(m, {(kind + shift) % K: own for kind, own in plan.items()})
    found = []
    ks.solve(m, warmstart=True, on_solution=lambda result: found.append(result.objective))
    assert found[0] == pytest.approx(best)


def test_the_best_plans_include_the_twins():
    assert ks.alternatives(model(2), 6)["objective"].tolist() == pytest.approx([ks.solve(model(2)).objective] * 6)
