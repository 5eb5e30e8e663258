"""Seeded random models with awkward but legitimate numbers, each with its own enumeration.

A model is a few blocks and a few features. A feature adds rows and variables to the Pyomo model, and says in closed
form what they add to the objective at each selection, or that the selection is infeasible.
"""

import itertools

import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks
from pyomo_ksub.methods.engine.tuning import tuned

from . import formulas
from .support import Function, indicator, k_sets

INFEASIBLE = -np.inf


def wide_coverage(generator, n, k):
    weights = 10.0 ** generator.uniform(-6, 6, 8) if generator.random() < 0.5 else np.append(2e9, np.ones(7))
    return ks.oracles.Coverage(generator.random((8, n, k)) < 0.3, weights)


def decaying_benefits(generator, n, k):
    distance = ((generator.random((12, 1, 1, 2)) - generator.random((n, k, 2))) ** 2).sum(axis=3)
    return ks.oracles.FacilityLocation(np.exp(-distance / 0.01))


def degenerate(generator, n, k):
    return [
        ks.oracles.Entropy(np.zeros((4, n, k))),
        ks.oracles.Coverage(np.ones((3, n, k))),
        ks.oracles.FacilityLocation(np.zeros((3, n, k))),
        ks.oracles.ProbabilisticCoverage(generator.integers(2, size=(3, n, k))),
        ks.oracles.GaussianEntropy(np.ones((n * k, n * k)), types=k),
        ks.oracles.Entropy(np.ones((2, n, k))) + ks.oracles.Coverage(np.ones((1, n, k))),
    ][generator.integers(6)]


class Part:
    """One block: its function's value at every k-set, and the size of its changes."""

    def __init__(self, generator, n, k):
        scale, kind = generator.choice([1, 1, 1e-9, 1e9, 10.0 ** generator.integers(-9, 10)]), generator.random()
        shift = scale * generator.choice([0, 0, 0, -20, 1e6, 1e8])
        if kind < 0.3:
            f = Function(int(generator.integers(10**6)), n, k, bool(generator.random() < 0.5), scale, shift)
            self.block = f.block
        else:
            special = generator.choice([wide_coverage, decaying_benefits, degenerate])
            oracle = special(generator, n, k) if kind < 0.6 else generator.choice(formulas.ALL)(generator, n, k)[0]
            f = oracle if scale == 1 and not shift else scale * oracle + shift
            self.block = lambda: ks.KSubmodularObjective(oracle=f)
        self.values = np.array([f(sets) for sets in k_sets(n, k)])
        self.empty, self.size = self.values[0], np.ptp(self.values) or scale * 1e-9
        self.rounding = 4e-15 * np.abs(self.values).max()


class Case:
    def __init__(self, seed):
        self.generator = generator = np.random.default_rng([seed, 1])
        count, self.tie = generator.choice([1, 1, 2, 2, 3]), generator.choice(["apart", "same", "within"])
        shapes = [(6, 1), (4, 2), (3, 3), (2, 2)] if count == 1 or self.tie == "same" else [(3, 1), (2, 2)]
        self.n, self.k = n, k = (2, 1) if count == 3 and self.tie == "apart" else generator.choice(shapes)
        self.parts = [Part(generator, n, k) for _ in range(count)]
        self.singles = np.array([indicator(sets, n).ravel() for sets in k_sets(n, k)])
        self.picks = self._joint_selections()
        self.x = self.singles[self.picks].reshape(len(self.picks), -1)
        self.etas = np.column_stack([part.values[self.picks[:, b]] for b, part in enumerate(self.parts)])
        self.steps, self.is_unbounded, self.rounding = [], False, 0.0
        self.strict, self.loose = np.zeros(len(self.x)), np.zeros(len(self.x))
        self.sense, self.names = generator.choice([1, -1]), []
        for feature in [generator.choice(GOALS), *generator.choice(FEATURES, generator.integers(1, 4), replace=False)]:
            self.names.append(feature.__name__)
            self.steps.append(feature(self))
        self.spelling = generator.integers(3)

    def _joint_selections(self):
        every, count = range(len(self.singles)), len(self.parts)
        if self.tie == "same":
            return np.repeat(np.array(every)[:, None], count, axis=1)
        picks = np.array(list(itertools.product(every, repeat=count)))
        is_within = (self.singles[picks[:, 1:]] <= self.singles[picks[:, :1]]).all(axis=(1, 2))
        return picks[is_within] if self.tie == "within" else picks

    def add(self, worth):
        self.strict, self.loose = self.strict + worth, self.loose + worth

    def require(self, slack, doubt=0.0, otherwise=INFEASIBLE):
        """A selection that misses by less than `doubt` may count either way."""
        self.strict = self.strict + np.where(slack >= 0, 0.0, otherwise)
        self.loose = self.loose + np.where(slack >= -doubt, 0.0, otherwise)

    def any_selection(self):
        return self.generator.integers(len(self.x))

    def any_part(self):
        return int(self.generator.integers(len(self.parts)))

    def price(self):
        return float(self.unit * self.generator.uniform(0.02, 0.5))

    def big_m(self):
        return float(self.generator.choice([30, 1e4, 1e8, 1e9, 1e12]))

    def model(self):
        m = pyo.ConcreteModel()
        blocks = [part.block() for part in self.parts]
        for number, block in enumerate(blocks):
            m.add_component(f"f{number}", block)
        m.rows, m.own = pyo.ConstraintList(), pyo.VarList()
        for block in blocks[1:] if self.tie != "apart" else ():
            for first, copy in zip(blocks[0].x.values(), block.x.values(), strict=True):
                is_equality = self.tie == "same" and self.spelling
                m.rows.add(copy == first if is_equality else copy <= first)
                if self.tie == "same" and not is_equality:
                    m.rows.add(2 * first <= 2 * copy)
        x, etas = [x for block in blocks for x in block.x.values()], [block.eta for block in blocks]
        total = sum(_or_zero(step(m, x, etas)) for step in self.steps)
        m.goal = pyo.Objective(expr=int(self.sense) * total, sense=int(-self.sense))
        return m, x


def _or_zero(term):
    return 0 if term is None else term


def dot(coefficients, x):
    return sum(float(a) * variable for a, variable in zip(coefficients, x, strict=True))


def own(m, lower=None, upper=None, domain=pyo.Reals):
    variable = m.own.add()
    variable.domain, variable.bounds = domain, (lower, upper)
    return variable


def _row(m, row):
    m.rows.add(row)


# Goals. Each sets the unit of the objective.


def weighted_sum(case):
    first = case.parts[0]
    weights = np.array([first.size / part.size if case.generator.random() < 0.7 else 1.0 for part in case.parts])
    case.unit = max(weight * part.size for weight, part in zip(weights, case.parts, strict=True))
    case.rounding += weights @ [part.rounding for part in case.parts]
    case.add(case.etas @ weights)
    return lambda m, x, etas: dot(weights, etas)


def max_min(case):
    origins = np.array([part.empty for part in case.parts]) * (case.generator.random() < 0.5)
    worst = (case.etas - origins).min(axis=1)
    binding = {int(b) for b in (case.etas - origins).argmin(axis=1)}
    case.unit = np.ptp(worst) or min(case.parts[b].size for b in binding)
    case.rounding += max(case.parts[b].rounding for b in binding)
    case.add(worst)

    def step(m, x, etas):
        t = own(m)
        for eta, origin in zip(etas, origins.tolist(), strict=True):
            m.rows.add(t <= eta - origin)
        return t

    return step


def cheapest_cover(case):
    case.unit = float(case.generator.choice([1, 1e-9, 1e6]))
    pay, reach = costs(case), target(case)
    return lambda m, x, etas: _or_zero(reach(m, x, etas)) + pay(m, x, etas)


GOALS = [weighted_sum, weighted_sum, max_min, max_min, cheapest_cover]


# Features.


def costs(case):
    prices = case.unit * case.generator.uniform(-0.05, 0.4, case.x.shape[1])
    case.add(-case.x @ prices)
    return lambda m, x, etas: -dot(prices, x)


def _attained(case):
    b = case.any_part()
    part, value = case.parts[b], float(case.etas[case.any_selection(), b])
    if case.generator.random() < 0.3:
        value += part.size * case.generator.choice([1e-6, 1e-3, 0.2])
    doubt = 1e-10 * abs(value - part.empty) + 1e-12 * part.size + 8 * part.rounding
    return b, value, doubt


def target(case):
    b, value, doubt = _attained(case)
    case.require(case.etas[:, b] - value, doubt)
    return lambda m, x, etas: _row(m, etas[b] >= value)


def target_or_fine(case):
    (b, value, doubt), fine = _attained(case), case.price()
    big = case.big_m() * case.parts[b].size
    if big >= 1e14:
        big = 30 * case.parts[b].size
    doubt += 2e-14 * min(big, 1e4 * abs(value))  # Pyomo multiplies the row out, which rounds at the size of M
    if np.ptp(case.parts[b].values) == 0:  # with no change of f to keep apart, the row has the ordinary tolerance
        doubt += 1e-10 * big
    case.require(case.etas[:, b] - value, doubt, otherwise=-fine)

    def step(m, x, etas):
        met = own(m, domain=pyo.Binary)
        m.rows.add(etas[b] >= value - big * (1 - met))
        return -fine * (1 - met)

    return step


def shortfall(case):
    b, value, _ = _attained(case)
    rate = case.price() / case.parts[b].size
    case.rounding += rate * case.parts[b].rounding
    case.add(-rate * np.maximum(value - case.etas[:, b], 0))

    def step(m, x, etas):
        short = own(m, 0)
        m.rows.add(etas[b] + short >= value)
        return -rate * short

    return step


def whole_equality(case):
    weights = case.generator.integers(1, 10 ** case.generator.integers(1, 7), case.x.shape[1]).astype(float)
    total = float(case.x[case.any_selection()] @ weights + (case.generator.random() < 0.2))
    case.require(-np.abs(case.x @ weights - total))
    return lambda m, x, etas: _row(m, dot(weights, x) == total)


def wide_knapsack(case):
    weights = 10.0 ** case.generator.uniform(-6, 6, case.x.shape[1]) * case.generator.choice([1, 1, -1])
    limit = float(case.x[case.any_selection()] @ weights)
    case.require(limit - case.x @ weights, 1e-10 * abs(limit))
    return lambda m, x, etas: _row(m, dot(weights, x) <= limit)


def named_count(case):
    most, spelling = int(case.generator.integers(0, 5)), case.generator.integers(4)
    size, price = float(case.generator.choice([1, 1, 1e-9, 1e9])), case.price() * case.generator.integers(2)
    case.require(most - case.x.sum(axis=1))
    case.add(-price * case.x.sum(axis=1))

    def step(m, x, etas):
        unit = 1 if spelling % 2 else size
        used = own(m, 0, most * unit, pyo.Integers if spelling % 2 else pyo.Reals)
        m.rows.add(used / unit == sum(x) if spelling < 2 else used >= unit * sum(x))
        return -price / unit * used

    return step


def overspend(case):
    weights, rate = case.generator.uniform(0.5, 1.5, case.x.shape[1]).round(1), case.price()
    size, limit = float(case.generator.choice([1, 1e-9, 1e9])), round(case.generator.uniform(0, 3), 1)
    case.add(-rate * np.maximum(case.x @ weights - limit, 0))

    def step(m, x, etas):
        over = own(m, 0)
        m.rows.add(dot(weights, x) <= limit + over / size)
        return -rate / size * over

    return step


def gateways(case):
    zone, big, price = case.generator.integers(2, size=case.x.shape[1]), case.big_m(), case.price()
    case.add(-price * sum(case.x[:, zone == z].any(axis=1).astype(float) for z in range(2)))

    def step(m, x, etas):
        opened = [own(m, domain=pyo.Binary) for _ in range(2)]
        for z in range(2):
            m.rows.add(dot(zone == z, x) <= big * opened[z])
        return -price * sum(opened)

    return step


def crews(case):
    per_crew, price = int(case.generator.integers(2, 4)), case.price()
    case.add(-price * np.ceil(case.x.sum(axis=1) / per_crew))

    def step(m, x, etas):
        hired = own(m, domain=pyo.Integers)
        m.rows.add(sum(x) <= per_crew * hired)
        return -price * hired

    return step


def two_suppliers(case):
    """The first has a capacity. The second has a fixed charge, and what is not needed may be passed round."""
    capacity, big = round(case.generator.uniform(0, 3), 1), case.big_m()
    cheap, dear = sorted([case.price(), case.price()])
    charge, need = case.price(), case.x.sum(axis=1)
    case.add(-cheap * np.minimum(need, capacity) - (charge + dear * (need - capacity)) * (need > capacity))

    def step(m, x, etas):
        first, second, back, used = own(m, 0, capacity), own(m, 0), own(m, 0), own(m, domain=pyo.Binary)
        m.rows.add(first + second - back == sum(x))
        m.rows.add(second <= big * used)
        return -cheap * first - dear * second - charge * used

    return step


def free_pair(case):
    """Two free variables of which only the difference is held. If one of them is worth more, there is a ray."""
    price, case.is_unbounded = case.price(), case.generator.random() < 0.3
    case.add(-price * case.x.sum(axis=1))

    def step(m, x, etas):
        a, b = own(m), own(m)
        m.rows.add(a - b >= sum(x))
        return price * ((1.5 if case.is_unbounded else 1) * b - a)

    return step


def fixed_pick(case):
    place, value = int(case.generator.integers(case.x.shape[1])), int(case.generator.integers(2))
    case.require(-np.abs(case.x[:, place] - value))
    return lambda m, x, etas: x[place].fix(value)


FEATURES = [
    *(costs, target, target_or_fine, shortfall, whole_equality, wide_knapsack, named_count, overspend),
    *(gateways, crews, two_suppliers, free_pair, fixed_pick),
]


def check(seed, ways):
    case = Case(seed)
    tolerance = 3e-6 * case.unit + 4 * case.rounding
    least, most = case.strict.max(), case.loose.max()
    for way in ways:
        (m, x), context = case.model(), f"awkward seed {seed}, {way}, {case.names}"
        # Models this small would do without the kernels' cuts, so every fourth is made to use them.
        with tuned(**{"kernel_cuts_from": 0} if seed % 4 == 0 else {}):
            result = ks.solve(m, threads=1, **way)
        context += f": {result.status} {result.objective} <= {result.bound}, truly {case.sense * least}"
        if result.status == "infeasible":
            assert least == INFEASIBLE, context
            continue
        assert most > INFEASIBLE, context
        is_greedy = way["method"] == "greedy"
        assert result.status == ("unbounded" if case.is_unbounded else "feasible" if is_greedy else "optimal"), context
        if not case.is_unbounded:
            (chosen,) = np.flatnonzero((case.x == [variable.value for variable in x]).all(axis=1))
            found = case.sense * result.objective
            assert abs(pyo.value(m.goal) - result.objective) <= tolerance, context
            assert found <= case.loose[chosen] + tolerance, context
            assert case.sense * result.bound >= least - tolerance, context
            assert is_greedy or found >= least - tolerance, context
