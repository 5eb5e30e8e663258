"""Seeded models of 20 to 80 elements and up to 20 types, against a compact MIP that shares no code with the package."""

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import pyomo_ksub as ks
from pyomo_ksub.methods.engine.tuning import Share, tuned

AT_ONCE = Share(patience=0.05, least=0.2)
EAGER = {
    "task_work": 0.001, "alone_for": 0.0, "best_bound_after": 0.01,
    "cutoff_after": (0.0, 0.0), "first_cutoff_step": 0.3,
    "shrink_from": 30, "fewest_annealed": 3, "long_selection": 4, "first_sweeps": (2, 4), "long_for_mip": 6,
    **dict.fromkeys(("long_annealing", "short_annealing", "neighbourhoods", "cuts"), AT_ONCE),
    **dict.fromkeys(("lp_search", "branch_and_price", "count_branching", "bisection"), AT_ONCE),
}  # fmt: skip


class Reference:
    """Maximize over x, which comes first, and further columns in [0, upper]."""

    def __init__(self, size):
        self.upper, self.is_whole, self.rows = [1.0] * size, [True] * size, []

    def column(self, upper=1.0, is_whole=False):
        self.upper.append(upper)
        self.is_whole.append(is_whole)
        return len(self.upper) - 1

    def optimum(self, objective):
        matrix, cost = sparse.dok_array((len(self.rows), len(self.upper))), np.zeros(len(self.upper))
        for place, (terms, _) in enumerate(self.rows):
            matrix[place, list(terms)] = list(terms.values())
        cost[list(objective)] = list(objective.values())
        rows = LinearConstraint(matrix.tocsr(), ub=[limit for _, limit in self.rows])
        found = milp(
            -cost, constraints=rows, integrality=self.is_whole, bounds=Bounds(0, self.upper), options={"mip_rel_gap": 0}
        )
        assert found.status in (0, 2), found.message
        return None if found.status else -found.fun


def amounts(generator, n, k):
    """By target and pair. In half of the draws each target has one type, and the types may then be alike."""
    targets, is_by_type = int(generator.integers(n // 2, 2 * n)), k > 1 and generator.random() < 0.5
    reach = 4 / n if is_by_type else 4 / (n * k)
    table = (generator.random((targets, n, k)) < reach) * generator.integers(1, 10, (targets, n, k))
    if is_by_type and k <= 3 and generator.random() < 0.5:
        table = np.concatenate([table[: n // 2, :, :1] * (np.arange(k) == q) for q in range(k)])
    elif is_by_type:
        table *= np.arange(targets)[:, None, None] % k == np.arange(k)
    return table.astype(float)


def coverage(generator, n, k, reference):
    covers, terms = amounts(generator, n, k) > 0, {}
    weights = generator.integers(1, 5, len(covers)) if generator.random() < 0.7 else np.ones(len(covers))
    for row, weight in zip(covers.reshape(len(covers), -1), weights, strict=True):
        terms[y := reference.column()] = weight
        reference.rows.append(({y: 1} | dict.fromkeys(np.flatnonzero(row), -1), 0))
    return ks.oracles.Coverage(covers, weights), terms


def saturated(generator, n, k, reference):
    table, terms = amounts(generator, n, k), {}
    caps = generator.uniform(4, 14, len(table))
    for row, cap in zip(table.reshape(len(table), -1), caps, strict=True):
        terms[y := reference.column(cap)] = 1
        reference.rows.append(({y: 1} | {pair: -row[pair] for pair in np.flatnonzero(row)}, 0))
    return ks.oracles.SaturatedCoverage(table, caps), terms


def facility(generator, n, k, reference):
    table, terms = amounts(generator, n, k) ** 0.5, {}
    for row in table.reshape(len(table), -1):
        shares = {reference.column(): pair for pair in np.flatnonzero(row)}
        terms |= {y: row[pair] for y, pair in shares.items()}
        reference.rows += [({y: 1, pair: -1}, 0) for y, pair in shares.items()] + [
            (dict.fromkeys(shares, 1), 1)
        ] * bool(shares)
    return ks.oracles.FacilityLocation(table), terms


def overlap(generator, n, k, reference):
    links = np.triu(generator.random((n, n)) < 2.5 / n, 1) * generator.integers(1, 6, (n, n))
    worth = generator.integers(3, 9, (n, k if generator.random() < 0.5 else 1)) * np.ones(k)
    matrix, terms = np.kron(links, np.eye(k)), dict(enumerate(worth.ravel()))
    for one, other in np.argwhere(matrix):
        terms[both := reference.column()] = -matrix[one, other]
        reference.rows.append(({one: 1, other: 1, both: -1}, 1))
    return ks.oracles.PairwiseOverlap(worth, matrix + matrix.T), terms


class Case:
    def __init__(self, seed):
        generator = np.random.default_rng(seed)
        k = int(generator.choice([1, 1, 1, 2, 2, 3, 5, 10, 20]))
        n = int(generator.integers(20, 81 if k < 5 else 36))
        self.reference = reference = Reference(n * k)
        oracle, self.f = generator.choice([coverage, coverage, saturated, facility, overlap])(
            generator, n, k, reference
        )
        self.model = m = pyo.ConcreteModel()
        m.f, m.rows = ks.KSubmodularObjective(oracle=oracle), pyo.ConstraintList()
        self.variables = dict(enumerate(m.f.x.values()))
        self.pairs = pairs = np.arange(n * k).reshape(n, k)
        reference.rows += [(dict.fromkeys(row, 1), 1) for row in pairs]
        self.cost = generator.integers(5, 15, (n, k if generator.random() < 0.5 else 1)) * np.ones(k)
        self._add_rules(generator, n, k)
        self._add_goal(generator, oracle, n)

    def add(self, terms, limit):
        self.reference.rows.append((terms, limit))
        self.model.rows.add(sum(float(a) * self.variables[column] for column, a in terms.items()) <= float(limit))

    def _add_rules(self, generator, n, k):
        pairs, picks, kind = self.pairs, int(generator.integers(5, 13)), generator.integers(4)
        for members in {0: [pairs.ravel()], 1: pairs.T}.get(kind, []):
            self.add(dict.fromkeys(members, 1), picks if kind == 0 else max(picks // k, 1))
        if kind == 2:
            self.add(dict(enumerate(self.cost.ravel())), 9.5 * picks)
        for close in generator.integers(n, size=(n * (generator.random() < 0.3), 2)):
            self.add(dict.fromkeys(pairs[close].ravel(), 1), 1)
        for district in range(3 * (generator.random() < 0.3)):
            self.add(dict.fromkeys(pairs[district::7].ravel(), -1), -1)
        if generator.random() < 0.2:
            self.model.on = pyo.Var(range(4), within=pyo.Binary)
            self.variables |= (switches := {self.reference.column(is_whole=True): on for on in self.model.on.values()})
            for element, row in enumerate(pairs):
                self.add(dict.fromkeys(row, 1) | {list(switches)[element % 4]: -1}, 0)
            self.add(dict.fromkeys(switches, 1), 3)

    def _add_goal(self, generator, oracle, n):
        m, goal = self.model, generator.choice(["most", "most", "net", "cheapest", "floor"])
        weight, charge = {"net": (1, 0.3), "cheapest": (0, 1), "floor": (1, 0.8)}.get(goal, (1, 0))
        self.objective = {column: weight * a for column, a in self.f.items()}
        for pair, cost in enumerate(self.cost.ravel()):
            self.objective[pair] = self.objective.get(pair, 0) - charge * cost
        spent = sum(float(cost) * x for cost, x in zip(self.cost.ravel(), m.f.x.values(), strict=True))
        m.goal = pyo.Objective(expr=weight * m.f.eta - charge * spent, sense=pyo.maximize)
        if goal in ("cheapest", "floor"):
            floor = generator.uniform(3, 7) * oracle.gains(np.empty(0, int), self.pairs.ravel()).max()
            m.rows.add(m.f.eta >= floor)
            self.reference.rows.append(({column: -a for column, a in self.f.items()}, -floor))


def check(seed, work_limit=3.0):
    """Returns the result. A model that is not proved within the limit must still have a true bound and solution."""
    case = Case(seed)
    best = case.reference.optimum(case.objective)
    with tuned(**EAGER):
        limits = {"time_limit": 2 * work_limit} if seed % 2 else {"work_limit": work_limit}
        result = ks.solve(
            case.model, method=["auto", "search"][seed % 3 == 0], threads=1 + seed % 2, seed=seed, **limits
        )
    context = f"medium seed {seed}: {result.status} {result.objective} <= {result.bound}, truly {best}"
    if best is None:
        assert result.objective is None, context
        return result
    tolerance = 1e-5 * (1 + abs(best))
    assert min(state.bound for state in result.history) >= best - tolerance, context
    assert result.objective is None or result.objective <= best + tolerance, context
    assert result.status != "optimal" or result.objective >= best - tolerance, context
    return result
