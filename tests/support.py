"""Functions, models and an enumeration that share no code with the package."""

import importlib.util
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks

HAS_GUROBI = importlib.util.find_spec("gurobipy") is not None
needs_gurobi = pytest.mark.skipif(not HAS_GUROBI, reason="gurobipy is not installed")

WITH_CUTS = [
    {"method": method, "solver": solver}
    for method, solvers in (("dcg", ("scip", "highs", "gurobi")), ("branch_and_cut", ("scip", "gurobi")))
    for solver in solvers
    if HAS_GUROBI or solver != "gurobi"
]
BOUNDING = [{"method": "search"}, *WITH_CUTS]
EXACT = [*BOUNDING, {"method": "exhaustive"}, {"method": "auto"}]
GREEDY = {"method": "greedy"}


def each(ways):
    return pytest.mark.parametrize("way", ways, ids=lambda way: "-".join(map(str, way.values())))


def k_sets(n, k):
    for kinds in itertools.product(range(-1, k), repeat=n):
        yield tuple(frozenset(i for i, kind in enumerate(kinds) if kind == q) for q in range(k))


def indicator(sets, n):
    return np.array([[i in members for members in sets] for i in range(n)], dtype=float).reshape(n, len(sets))


def as_sets(pairs, k):
    return tuple(frozenset(int(pair) // k for pair in pairs if pair % k == q) for q in range(k))


class Function:
    """Coverage plus a concave function of a weight. If not monotone, also a cut function and signed terms."""

    def __init__(self, seed, n, k, monotone=True, scale=1.0, shift=0.0):
        generator = np.random.default_rng(seed)
        self.n, self.k, self.monotone, self.scale, self.shift = n, k, monotone, scale, shift
        self.covers = generator.random((n, k, 8)) < 0.3
        self.weights, self.mass = generator.random(8), generator.random((n, k))
        self.edges = [(i, j, generator.random()) for i in range(n) for j in range(i) if generator.random() < 0.5]
        self.linear = generator.random((n, k))
        self.linear[np.arange(n), self.linear.argmin(axis=1)] *= -2 if k == 1 else -1
        self.calls = 0

    def __call__(self, sets):
        self.calls += 1
        kind = {i: q for q, members in enumerate(sets) for i in members}
        assert len(kind) == sum(map(len, sets)), "asked about overlapping sets"
        picks = sorted(kind.items())
        covered = np.zeros(8, dtype=bool)
        for pick in picks:
            covered |= self.covers[pick]
        value = self.weights @ covered + sum(self.mass[pick] for pick in picks) ** 0.5
        if not self.monotone:
            value += sum(self.linear[pick] for pick in picks)
            for i, j, weight in self.edges:
                value += weight * ((i in kind) + (j in kind)) * (kind.get(i) != kind.get(j))
        return self.scale * value + self.shift

    def block(self, oracle=None, **options):
        options = {"ground_set": range(self.n), "types": self.k, "monotone": self.monotone} | options
        return ks.KSubmodularObjective(oracle=oracle or self, **options)

    def best(self, budget):
        return max(self(sets) for sets in k_sets(self.n, self.k) if max(map(len, sets)) <= budget)


def budgeted(oracle_or_block, budget):
    m = pyo.ConcreteModel()
    is_block = isinstance(oracle_or_block, pyo.Block)
    m.f = oracle_or_block if is_block else ks.KSubmodularObjective(oracle=oracle_or_block)
    m.budget = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[i, q] for i in m.f.ground_set) <= budget)
    return m


def small_entropy(seed=0, n=8, k=2):
    return ks.oracles.Entropy(correlated_readings(seed, 40, n, k))


def correlated_readings(seed, observations, n, k, bins=2, noise=0.3):
    generator = np.random.default_rng(seed)
    field = generator.normal(size=(observations, 2)) @ generator.normal(size=(2, n * k))
    field += noise * generator.normal(size=field.shape) + generator.normal(size=n * k)
    return np.digitize(field, np.linspace(-2, 2, bins + 1)[1:-1]).reshape(observations, n, k)


def endless_model():
    """Far beyond any proof in a test's time."""
    return budgeted(ks.oracles.Entropy(correlated_readings(1, 400, 70, 3, noise=0.4)), 4)


def snapshot(m):
    return (
        [(v.name, v.value, v.fixed, v.bounds) for v in m.component_data_objects(pyo.Var)],
        [(c.name, c.active) for c in m.component_objects()],
    )


def each_of(functions, name):
    return pytest.mark.parametrize(name, functions, ids=lambda function: function.__name__)
