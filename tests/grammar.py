"""Random models without a block, half of them near misses, each beside its value as a plain function of x."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
from scipy import optimize

import pyomo_ksub as ks

# Functions of a load z >= 0, given a positive number c and the module to take exp, log and sqrt from.
CONCAVE = [
    lambda z, c, f: f.log(c + z),
    lambda z, c, f: f.log(z),
    lambda z, c, f: f.log10(1 + c * z),
    lambda z, c, f: f.sqrt(z),
    lambda z, c, f: (z + c) ** 0.7,
    lambda z, c, f: 1 - f.exp(-z / c),
    lambda z, c, f: -f.exp(c - z),
    lambda z, c, f: -f.exp(z / 3),
    lambda z, c, f: 1 - 0.4**z,
    lambda z, c, f: z / (c + z),
    lambda z, c, f: (2 * z + 1) / (3 * z + 4),
    lambda z, c, f: -c / (1 + z) ** 2,
    lambda z, c, f: -((z - c) ** 2),
    lambda z, c, f: z * (2 * c - z),
    lambda z, c, f: z - z**3 / 20,
    lambda z, c, f: -abs(z - c),
    lambda z, c, f: f.log(1 + f.sqrt(c * z)),
    lambda z, c, f: f.sqrt(z / (c + z)),
    lambda z, c, f: z**0.5 / (c + z**0.5),
    lambda z, c, f: f.log(1 + z + f.sqrt(z)),
    lambda z, c, f: f.sqrt(40 - z),
    lambda z, c, f: f.tanh(z / c),
    lambda z, c, f: -1 / f.exp(z),
    lambda z, c, f: -z * f.log(z),
    lambda z, c, f: -z * f.log(z + c / 9),
    lambda z, c, f: -f.log(1 + f.exp(c - z)),
    lambda z, c, f: 1 / (1 + f.exp(-c * z)),
    lambda z, c, f: f.exp(z) / (0.5 + f.exp(z)),
    lambda z, c, f: z / f.sqrt(c + z),
    lambda z, c, f: 3 * z - z * f.sqrt(z),
    lambda z, c, f: z - z * z * z / 20,
    lambda z, c, f: z - z * (0.2 + 0.15 * (z / c) ** 4),
    lambda z, c, f: f.asinh(c * z),
]
NOT_CONCAVE = [
    lambda z, c, f: z**2,
    lambda z, c, f: -f.sqrt(z),
    lambda z, c, f: f.exp(z / 3),
    lambda z, c, f: 1 / (1 + f.exp(2 * c - 2 * z)),
    lambda z, c, f: z**2 / (c + z**2),
    lambda z, c, f: (z - c) ** 3,
    lambda z, c, f: -((z - c) ** 3),
    lambda z, c, f: f.tanh(z - c),
    lambda z, c, f: f.log(1 + z**2),
    lambda z, c, f: f.exp(-((z - c) ** 2)),
    lambda z, c, f: -f.log(c + z),
    lambda z, c, f: z * f.exp(-z),
    lambda z, c, f: abs(z - c),
    lambda z, c, f: (z + 3) / (z + 1),
    lambda z, c, f: 1 / (z - c - 0.013),
    lambda z, c, f: f.sin(2 * z),
    lambda z, c, f: f.sqrt(abs(z - c)),
    lambda z, c, f: z * f.log(z + c),
    lambda z, c, f: f.log(c + f.exp(z)),
    lambda z, c, f: (1 + c * f.exp(-z)) ** -2,
    lambda z, c, f: -z / (2.013 * c - z),
    lambda z, c, f: f.log(2.013 * c - z),
    lambda z, c, f: z * (z - c) * (3 - z),
    lambda z, c, f: z * f.sqrt(z + c),
    lambda z, c, f: z / f.sqrt(z),
]


class Case:
    """A term is a Pyomo expression that is wanted high, and a function that gives its best value at x."""

    def __init__(self, seed):
        self.random, self.is_near_miss = np.random.default_rng(seed), seed % 2 == 1
        self.k = int(self.random.choice([1, 1, 2, 3]))
        self.n = int(self.random.integers(3, [8, 5, 4][self.k - 1]))
        self.m = m = pyo.ConcreteModel()
        m.x = pyo.Var(range(self.n), range(self.k), within=pyo.Binary)
        m.rows, self.x, self.rules = pyo.ConstraintList(), np.array(list(m.x.values())), []
        if self.k > 1:
            m.once = pyo.Constraint(range(self.n), rule=lambda m, i: sum(m.x[i, :]) <= 1)
        self._add_rules()
        kinds = [self.shape, self.shape, self.chances, self.pairs, self.covering, self.assignment, self.nested]
        terms = [
            kinds[kind](self.is_near_miss and not place)
            for place, kind in enumerate(self.random.integers(7, size=self.random.integers(1, 4)))
        ]
        self._pose(terms, self.random.uniform(0, 0.6, len(self.x)) * self.coin())

    def coin(self, chance=0.5):
        return bool(self.random.random() < chance)

    def new(self, component):
        self.m.add_component(f"part{len(self.m.component_map())}", component)
        return component

    def _add_rules(self):
        price, money = self.random.uniform(0.5, 1.5, len(self.x)), self.random.uniform(1.5, 4)
        if self.coin():
            self.m.rows.add(self.dot(price) <= money)
            self.rules.append(lambda x: price @ x <= money)
        elif self.coin():
            self.m.rows.add(sum(self.x) == 2)
            self.rules.append(lambda x: x.sum() == 2)
        if self.coin(0.15):
            self.x[0].fix(fixed := int(self.random.integers(2)))
            self.rules.append(lambda x: x[0] == fixed)

    def _pose(self, terms, cost):
        def total(x):
            return sum(value(x) for _, value in terms)

        expression, self.sense = sum(term for term, _ in terms), 1 if self.coin() else -1
        self.worth = lambda x: total(x) - cost @ x
        if self.coin(0.25):
            values = [value for x in self.points() if math.isfinite(value := _or_undefined(total, x))] or [0]
            floor = np.quantile(values, self.random.random()) - 1e-4
            self.m.rows.add(expression >= floor if self.coin() else -expression <= -floor)
            self.worth, expression = lambda x: -cost @ x if total(x) >= floor else -math.inf, 0 * self.x[-1]
        self.m.goal = pyo.Objective(expr=self.sense * (expression - self.dot(cost)), sense=-self.sense)

    def points(self):
        for kinds in itertools.product(range(-1, self.k), repeat=self.n):
            x = (np.array(kinds)[:, None] == np.arange(self.k)).ravel() * 1.0
            if all(rule(x) for rule in self.rules):
                yield x

    def best(self):
        return max((_or_undefined(self.worth, x) for x in self.points()), default=-math.inf)

    def dot(self, weights):
        return sum(float(weight) * x for weight, x in zip(weights, self.x, strict=True))

    def weights(self):
        weights = self.random.uniform(0.2, 2, len(self.x)) * (self.random.random(len(self.x)) < 0.7)
        weights[self.random.choice(np.arange(1, len(self.x)), 2, replace=False)] = self.random.uniform(0.2, 2, 2)
        return np.ceil(weights) if self.coin(0.3) else weights

    def load(self, weights):
        """In one of its spellings."""
        spelling = self.random.integers(5)
        if spelling == 0:
            return self.new(pyo.Expression(expr=self.dot(weights)))
        if spelling == 1:
            z = self.new(pyo.Var(bounds=(0 if weights.min() >= 0 else None, None)))
            self.m.rows.add(z == self.dot(weights) if self.coin() else self.dot(2 * weights) - 2 * z == 0)
            return z
        if spelling == 2:
            scale = self.new(pyo.Param(initialize=4.0, mutable=True))
            return self.dot(weights / 4) * scale
        return self.dot(weights)

    def shape(self, is_wrong):
        fault, c, weight = self.random.integers(4) if is_wrong else -1, *self.random.uniform(0.5, 3, 2).tolist()
        weights, other = self.weights(), self.weights()
        if fault == 0:
            weights[weights.argmax()] *= -0.3
            return pyo.log(4 + self.load(weights)), lambda x: math.log(4 + weights @ x)
        if fault == 1:
            return self.load(weights) / (c + self.load(other)), lambda x: weights @ x / (c + other @ x)
        shape = self.random.choice(NOT_CONCAVE if is_wrong else CONCAVE)
        term = weight * shape(self.load(weights), c, pyo)
        if self.coin(0.25):
            named, spelling = self.new(pyo.Var()), self.random.integers(2)
            self.m.rows.add(named == term if spelling else named <= term)
            term = named
        return term, lambda x: weight * shape(float(weights @ x), c, math)

    def chances(self, is_wrong):
        chance = self.weights().clip(max=1.0 if self.coin() else 0.95)
        sign = -1 if is_wrong and self.coin() else 1
        if is_wrong and sign > 0:
            chance[chance.argmax()] = self.random.choice([-0.5, 1.7])
        spelling = self.random.integers(3) if chance.max() <= 1 else 0
        if spelling == 2:
            by_element = zip(chance.reshape(self.n, -1).tolist(), self.x.reshape(self.n, -1), strict=True)
            factors = [1 - sum(p * x for p, x in zip(*own, strict=True)) for own in by_element]
        else:
            factors = [(1 - p) ** x if spelling else 1 - p * x for p, x in zip(chance.tolist(), self.x, strict=True)]
        return 3 * sign * (1 - pyo.prod(factors)), lambda x: 3 * sign * (1 - np.prod(1 - chance * x))

    def pairs(self, is_wrong):
        overlap = self.random.random((len(self.x),) * 2) * (self.random.random((len(self.x),) * 2) < 0.3)
        overlap[0, -1], worth = -1.5 if is_wrong else 0.5, self.weights()
        if self.coin():
            both = sum(float(a) * self.x[i] * self.x[j] for (i, j), a in np.ndenumerate(overlap) if a)
            return self.dot(worth) - both, lambda x: worth @ x - x @ overlap @ x
        apart = abs if self.coin() else lambda difference: difference**2
        cut = sum(float(a) * apart(self.x[i] - self.x[j]) for (i, j), a in np.ndenumerate(overlap) if a)
        return cut, lambda x: (overlap * (x[:, None] - x) ** 2).sum()

    def nested(self, is_wrong):
        one, other = self.weights(), self.weights()
        concave = [lambda z, f: f.log(1 + z), lambda z, f: z / (2 + z), lambda z, f: f.sqrt(z)]
        outer = self.random.choice([lambda z, f: z**2, lambda z, f: -f.log(1 + z)] if is_wrong else concave)
        inner = pyo.sqrt(self.load(one)) + 1 - pyo.exp(-self.load(other))
        return outer(inner, pyo), lambda x: outer(math.sqrt(one @ x) + 1 - math.exp(-other @ x), math)

    def covering(self, is_wrong):
        fault, is_binary = self.random.integers(3) if is_wrong else -1, self.coin()
        table, worth = np.array([self.weights() for _ in range(4)]), self.random.uniform(0.2, 2, 4)
        table = (table > 0) / (2 if fault == 0 else 1) if is_binary or self.coin() else table / 2
        table[0, table[0].argmax()] *= -1 if fault == 1 else 1
        y, is_missed = self.new(pyo.Var(range(4), within=pyo.Binary if is_binary else pyo.UnitInterval)), self.coin(0.3)
        covered = [1 - own if is_missed else own for own in y.values()]
        for own, weights in zip(covered, table, strict=True):
            self.m.rows.add(own <= self.load(weights) if self.coin() else self.dot(weights) - own >= 0)
        if fault == 2:
            self.m.rows.add(sum(covered) <= 2)

        def value(x):
            shares = np.minimum(np.floor(table @ x) if is_binary else table @ x, 1)[order := np.argsort(-worth)]
            shares = np.diff(np.minimum(shares.cumsum(), 2), prepend=0) if fault == 2 else shares
            return worth[order] @ shares if (table @ x).min() >= 0 else -math.inf

        return sum(float(a) * own for a, own in zip(worth, covered, strict=True)), value

    def assignment(self, is_wrong):
        size, demand, may_leave = len(self.x), self.random.choice([1.0, 1.0, 2.5], 3), self.coin(0.3)
        benefit, capacity = self.random.uniform(-2, 1, (3, size)), 0.6 * demand.sum() if is_wrong else demand.sum()
        y = np.array(list(self.new(pyo.Var(range(3), range(size), within=pyo.NonNegativeReals)).values())).reshape(
            3, -1
        )
        for own, amount in zip(y, demand.tolist(), strict=True):
            self.m.rows.add(sum(own) <= amount if may_leave else sum(own) == amount)
        is_summed = is_wrong or self.coin()
        for site, x in enumerate(self.x):
            if is_summed:
                self.m.rows.add(sum(y[:, site]) <= float(capacity) * x)
            for own, amount in zip(y[:, site], demand.tolist(), strict=True) if not is_summed or self.coin() else ():
                self.m.rows.add(own <= amount * x)

        def value(x):
            if not is_wrong:
                return demand @ np.where(x > 0, benefit, -np.inf).max(axis=1, initial=0 if may_leave else -np.inf)
            rows = np.vstack([np.kron(np.eye(3), np.ones(size)), np.tile(np.eye(size), 3)])
            sides = np.append(demand * (not may_leave), 0 * x), np.append(demand, capacity * x)
            found = optimize.milp(-benefit.ravel(), constraints=(rows, *sides))
            return -found.fun if found.success else -math.inf

        return sum(float(a) * own for a, own in zip(benefit.ravel(), y.ravel(), strict=True)), value


def _or_undefined(function, x):
    try:
        return function(x)
    except (ValueError, ZeroDivisionError):
        return -math.inf


def check(seed, ways):
    """Says whether the model was accepted. Only a near miss may be refused."""
    case = Case(seed)
    for way in ways:
        m, context = case.m.clone(), f"seed {seed}, {way}"
        try:
            result = ks.solve(m, **way)
        except ks.ModelError as error:
            assert case.is_near_miss and "is not recognised" in str(error), f"{context}: {error}"
            return False
        if (best := case.best()) == -math.inf:
            assert result.status == "infeasible", context
            continue
        tolerance = 1e-5 * (1 + abs(best))
        assert case.sense * result.bound >= best - tolerance, context
        assert abs(pyo.value(m.goal) - result.objective) <= tolerance, context
        if way.get("method") != "greedy":
            assert result.status == "optimal" and abs(case.sense * result.objective - best) <= tolerance, context
    return True
