"""Seeded random models, solved by every exact method and by enumeration.

python -m tests.cross_check tame|awkward|medium|formulas COUNT [FIRST_SEED]
"""

import sys

import numpy as np
import pyomo.environ as pyo
from tqdm import tqdm

import pyomo_ksub as ks

from . import awkward, formulas, grammar, medium
from .support import EXACT, GREEDY, Function, indicator, k_sets


def random_rows(generator, n, k):
    """(coefficients, lower, upper) of each row."""
    ones, rows = np.ones((n, k)), []
    for kind in generator.choice(7, generator.integers(0, 4), replace=False):
        if kind == 0:
            rows += [(ones * (np.arange(k) == q), None, generator.integers(0, 3)) for q in range(k)]
        elif kind == 1:
            rows.append((ones, None, generator.integers(1, n + 1)))
        elif kind == 2:
            rows.append((np.round(generator.uniform(0.1, 1, (n, k)), 1), None, round(generator.uniform(0.2, 2), 1)))
        elif kind == 3:
            rows.append((generator.integers(0, 3, (n, k)), *[generator.integers(0, 5)] * 2))
        elif kind == 4:
            rows.append((generator.integers(-3, 4, (n, k)), None, generator.integers(-3, 3)))
        elif kind == 5:
            rows.append((generator.random((n, k)) < 0.6, generator.integers(1, 4), None))
        else:
            rows.append((generator.normal(size=(n, k)), -0.5, 0.7))
    return [(np.array(a, dtype=float), *(x if x is None else float(x) for x in sides)) for a, *sides in rows if a.any()]


class Case:
    def __init__(self, seed):
        generator = np.random.default_rng(seed)
        self.k = k = int(generator.integers(1, 5))
        self.n = n = int(generator.integers(2, [8, 6, 5, 5][k - 1]))
        self.scale = 1.0
        if generator.random() < 0.4:
            oracle, self.f = generator.choice(formulas.ALL)(generator, n, k)
            self.block = lambda: ks.KSubmodularObjective(oracle=oracle)
        else:
            self.scale = generator.choice([1, 1, 1e-9, 1e9])
            shift = self.scale * generator.choice([0, -20, 3, 1e6])
            self.f = Function(seed, n, k, bool(generator.random() < 0.4), self.scale, shift)
            self.block = self.f.block
        self.values = {sets: self.f(sets) for sets in k_sets(n, k)}
        self.rows = random_rows(generator, n, k)
        self.fixed = {
            (int(generator.integers(n)), int(generator.integers(k))): int(generator.integers(2))
            for _ in range(generator.choice([0, 0, 1, 2]))
        }
        self.goal = generator.choice(["value", "value", "net", "negated", "cover"])
        self.cost = self.scale * generator.uniform(-0.2, 1, (n, k)) * (self.goal != "value")
        low, high = min(self.values.values()), max(self.values.values())
        self.needed = (
            low + generator.uniform(0.3, 1.05) * (high - low + 1e-3 * self.scale) if self.goal == "cover" else None
        )

    def objective(self, value, cost):
        return {"value": value, "net": value - cost, "negated": cost - 2 * value, "cover": cost}[self.goal]

    @property
    def sense(self):
        return 1 if self.goal in ("value", "net") else -1

    def model(self):
        m = pyo.ConcreteModel()
        m.f = self.block()

        def dot(coefficients):
            return sum(float(coefficients[pair]) * x for pair, x in m.f.x.items())

        m.rows = pyo.ConstraintList()
        for coefficients, lower, upper in self.rows:
            m.rows.add((lower, dot(coefficients), upper))
        for pair, value in self.fixed.items():
            m.f.x[pair].fix(value)
        if self.needed is not None:
            m.rows.add(m.f.eta >= self.needed)
        if self.goal != "value":
            m.goal = pyo.Objective(expr=self.objective(m.f.eta, dot(self.cost)), sense=-self.sense)
        return m

    def worth(self, sets):
        """The objective, or None if the selection is infeasible."""
        x = indicator(sets, self.n)
        for coefficients, lower, upper in self.rows:
            total = (coefficients * x).sum()
            if (lower is not None and total < lower - 1e-9) or (upper is not None and total > upper + 1e-9):
                return None
        if any(x[pair] != value for pair, value in self.fixed.items()):
            return None
        if self.needed is not None and self.values[sets] < self.needed:
            return None
        return self.objective(self.values[sets], (self.cost * x).sum())


def check(seed, ways):
    case = Case(seed)
    feasible = [worth for sets in case.values if (worth := case.worth(sets)) is not None]
    tolerance = 2e-5 * case.scale
    for way in ways:
        m = case.model()
        result, context = ks.solve(m, **way), f"seed {seed}, {way}"
        if not feasible:
            assert (result.status, result.objective) == ("infeasible", None), context
            continue
        best = case.sense * max(case.sense * worth for worth in feasible)
        assert result.status == ("feasible" if way == GREEDY else "optimal"), context
        sets = tuple(m.f.selection().values())
        assert abs(case.worth(sets) - result.objective) <= 1e-3 * tolerance, context
        assert abs(m.f.eta.value - case.values[sets]) <= 1e-3 * tolerance, context
        assert case.sense * (result.bound - best) >= -0.05 * tolerance, context
        assert way == GREEDY or abs(result.objective - best) <= tolerance, context


WAYS = [*EXACT, GREEDY, {"method": "dcg", "solver": "highs", "strengthen": False}]
KINDS = {
    "tame": check,
    "awkward": awkward.check,
    "medium": lambda seed, ways: medium.check(seed),
    "formulas": lambda seed, ways: grammar.check(seed, [ways[seed // 2 % len(ways)]]),
}

if __name__ == "__main__":
    kind, count, first, failures = sys.argv[1], int(sys.argv[2]), int((sys.argv[3:] or [0])[0]), 0
    for seed in tqdm(range(first, first + count), disable=None):
        try:
            KINDS[kind](seed, WAYS)
        except (AssertionError, ks.KSubError) as error:
            failures += 1
            print(f"seed {seed}: {error!r}", flush=True)
    print(f"{count - failures} passed, {failures} failed")
    sys.exit(bool(failures))
