"""The strategies for many types, for floors on f and for everyday rules, each by itself against enumeration."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks
from pyomo_ksub.methods import bisection, counting
from pyomo_ksub.methods.engine.tuning import Share
from pyomo_ksub.methods.search.by_type import is_sum_over_types, master
from pyomo_ksub.methods.search.by_type.tree import BranchAndPrice

from .. import cross_check, formulas
from ..rival import against, finished, presolved
from ..support import budgeted, k_sets


def by_type(generator, n, k):
    amounts = generator.random((2, n, k)) * (generator.random((2, n, k)) < 0.8)
    table = (np.eye(k)[:, None, None, :] * amounts).reshape(2 * k, n, k)
    kinds = [ks.oracles.ConcaveCoverage, ks.oracles.ProbabilisticCoverage, ks.oracles.FacilityLocation]
    oracle = [*kinds, lambda table: ks.oracles.SaturatedCoverage(table, 1.0)][generator.integers(4)](table)
    return oracle, oracle


def cases(seeds):
    """Each with its optimum, to be maximized. That is None if it has no solution."""
    for case in map(cross_check.Case, seeds):
        worths = [case.sense * worth for sets in case.values if (worth := case.worth(sets)) is not None]
        if abs(max(worths, default=0)) < 1e3 * case.scale and not presolved(case.model()).is_closed:
            yield case, max(worths, default=None)


def price(run):
    finished(BranchAndPrice(run).steps())
    return run


@pytest.mark.parametrize("is_sum", [True, False])
def test_branch_and_price_loses_no_optimum_and_proves_it_for_a_sum_over_types(is_sum, monkeypatch):
    if is_sum:
        monkeypatch.setattr(formulas, "ALL", [by_type])
    monkeypatch.setattr(master, "_COLUMNS_PER_ROW", 1.5)
    proved = []
    for case, best in cases(range(200 if is_sum else 40)):
        if best is not None:
            run = price(against(case.model(), best - 1e-6 * case.scale))
            assert run.bound >= best - 1e-9 * case.scale
            proved += [run.bound <= run.best + 1e-8 * case.scale] * is_sum_over_types(run)
    assert not is_sum or (len(proved) > 50 and np.mean(proved) > 0.9)


@pytest.mark.parametrize("seed", range(6))
def test_it_branches_to_the_optimum_of_budgeted_bids(seed):
    generator, n, k = np.random.default_rng(seed), 8, 3
    bids, caps = generator.integers(10, 40, (n, 1)) + generator.integers(4, size=(n, k)), generator.integers(60, 80, k)
    best = max(
        np.minimum(np.bincount(types, bids[np.arange(n), types], k), caps).sum()
        for types in itertools.product(range(k), repeat=n)
    )
    run = price(presolved(budgeted(ks.oracles.SaturatedCoverage(np.eye(k)[:, None, :] * bids, caps), n)))
    assert run.best == run.bound == best


def with_switches(seed, n=4, k=3):
    """Types that cost something to use, in several spellings, with zones and a count of our own."""
    generator, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.f, m.rows = ks.KSubmodularObjective(oracle=by_type(generator, n, k)[0]), pyo.ConstraintList()
    m.used, m.zone = pyo.Var(range(k), within=pyo.Binary), pyo.Var(range(2), within=pyo.Binary)
    m.trucks = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 3))
    for q, spelling in enumerate(generator.integers(4, size=k)):
        own = [m.f.x[i, q] for i in range(n)]
        rows = [[sum(own) <= 2 * m.used[q]], [x <= m.used[q] for x in own], [sum(own[1:]) <= n * m.used[q]]]
        for row in [*rows, [sum(own) <= 1 + 3 * m.used[q]]][spelling]:
            m.rows.add(row)
    others = [sum(m.used.values()) <= k - 1, sum(m.f.x.values()) <= 2 * m.trucks, m.f.eta >= 1 + m.zone[0]]
    others += [sum(m.f.x[i, :]) <= m.zone[i % 2] for i in range(n)] + [m.f.x[0, 0] == 1]
    for row in itertools.compress(others, generator.random(len(others)) < 0.4):
        m.rows.add(row)
    own = [*m.used.values(), *m.zone.values(), m.trucks]
    m.goal = pyo.Objective(expr=m.f.eta - sum(generator.uniform(0, 0.8) * v for v in own), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_branch_and_price_takes_own_variables_into_its_master(first):
    proved = []
    for seed in range(first, first + 20):
        best = ks.solve(with_switches(seed), method="exhaustive").objective
        if best is not None and not (run := against(with_switches(seed), best - 1e-5)).is_closed:
            assert price(run).bound >= best - 1e-9
            proved.append(run.bound <= run.best + 1e-7)
    assert np.mean(proved) > 0.9


def test_a_plain_function_with_many_types_needs_no_declaration():
    chance = np.random.default_rng(0).uniform(0.5, 0.9, (16, 12))
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(
        oracle=lambda sets: sum(1 - math.prod(1 - chance[i, q] for i in own) for q, own in enumerate(sets)),
        ground_set=range(16), types=12, monotone=True,
    )  # fmt: skip
    result = ks.solve(m, work_limit=20)
    assert result.status == "optimal" and result.statistics["branch and price"].bounds
    assert not is_sum_over_types(presolved(budgeted(formulas.coverage(np.random.default_rng(0), 8, 2)[0], 2)))


@pytest.mark.parametrize("reach", [0.0, 0.5])
def test_bisection_alone_finds_the_cheapest_cover_or_shows_that_there_is_none(reach):
    endings = []
    for case, best in cases(seed for seed in range(150) if cross_check.Case(seed).goal == "cover"):
        finished(bisection.find_or_refute(run := presolved(case.model())))
        if run.solution is not None and len(bisection.floors_of(run)):
            finished(bisection.narrow(run, reach))
            assert run.best == pytest.approx(best, abs=1e-7 * case.scale) and run.bound >= best - 1e-9 * case.scale
            endings.append(run.bound <= best + 1e-7 * case.scale + run.gap.absolute)
        assert run.bound > -math.inf or best is None
        assert run.bound == -math.inf or best is not None
    assert len(endings) > 10 and all(endings)


@pytest.mark.parametrize("seed", range(8))
def test_a_floor_on_whole_numbers_is_met_exactly_or_refuted(seed):
    generator = np.random.default_rng(seed)
    oracle, cost = ks.oracles.Coverage(generator.random((30, 9)) < 0.2), generator.integers(2, 9, 9)
    values = {sets: oracle(sets) for sets in k_sets(9, 1) if len(sets[0]) <= 3}
    for floor in max(values.values()) + np.array([-2, 0, 1]):
        m = budgeted(oracle, 3)
        m.enough = pyo.Constraint(expr=m.f.eta >= floor)
        m.cost = pyo.Objective(expr=cost @ np.array([*m.f.x.values()]))
        finished(bisection.find_or_refute(run := presolved(m)))
        finished(bisection.narrow(run, 0.0))
        assert -run.bound == min((cost[[*sets[0]]].sum() for sets in values if values[sets] >= floor), default=math.inf)


def test_count_branching_loses_no_optimum(monkeypatch):
    monkeypatch.setattr(formulas, "ALL", [formulas.gaussian_entropy])
    monkeypatch.setattr(counting, "_WORK_BEFORE_SPLIT", -1)
    for case, best in cases(range(70)):
        if best is not None:
            finished(counting.steps(run := against(case.model(), best - 1e-6 * case.scale)))
            assert run.best == pytest.approx(best, abs=1e-9 * case.scale) and run.bound <= best + 1e-7 * case.scale


def spaced(seed, n, k):
    generator = np.random.default_rng(seed)
    m = budgeted(formulas.gaussian_entropy(generator, n, k)[0], n)
    close = [(i, j) for i, j in itertools.combinations(range(n), 2) if generator.random() < 0.5]
    m.apart = pyo.Constraint(close, rule=lambda m, i, j: sum(m.f.x[i, :]) + sum(m.f.x[j, :]) <= 1)
    return m, close


@pytest.mark.parametrize("seed", range(6))
def test_cliques_replace_conflict_rows_and_allow_the_same_selections(seed):
    m, close = spaced(seed, 7, 1 + seed % 2)
    run = presolved(m)
    assert len(run.problem.row_names) == len(run.problem.linear.row_upper) < len(close)
    for sets in k_sets(7, k := 1 + seed % 2):
        used, pairs = set().union(*sets), np.array([i * k + q for q, own in enumerate(sets) for i in own], int)
        assert run.rows.broken(run.point([pairs])).any() == any(i in used and j in used for i, j in close)


def test_a_clique_takes_only_one_of_two_common_neighbours_that_go_together():
    m = budgeted(formulas.gaussian_entropy(np.random.default_rng(0), 4, 1)[0], 4)
    m.apart = pyo.Constraint(
        [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3)], rule=lambda m, i, j: m.f.x[i, 0] + m.f.x[j, 0] <= 1
    )
    run = presolved(m)
    assert len(run.problem.row_names) == 2 and not run.rows.broken(run.point([np.array([2, 3])])).any()


def test_under_spacing_rules_and_a_knapsack_the_count_is_branched_on():
    generator, n = np.random.default_rng(0), 32
    places = generator.random((n, 1, 2))
    distance = np.linalg.norm(places - places[:, 0], axis=2)
    m = budgeted(ks.oracles.GaussianEntropy(np.exp(-distance), 0.02), n)
    close = [(i, j) for i, j in itertools.combinations(range(n), 2) if distance[i, j] < 0.12]
    m.apart = pyo.Constraint(close, rule=lambda m, i, j: m.f.x[i, 0] + m.f.x[j, 0] <= 1)
    m.money = pyo.Constraint(expr=generator.uniform(0.7, 1.3, n) @ np.array([*m.f.x.values()]) <= 9)
    finished(counting.steps(run := presolved(m)))
    assert run.is_closed and run.best == pytest.approx(ks.solve(m).objective)


@pytest.mark.parametrize("floors", [1, 3])
def test_the_first_solution_meets_floors_and_is_no_worse_than_nothing(floors):
    generator, m = np.random.default_rng(0), pyo.ConcreteModel()
    oracles = {g: ks.oracles.Coverage(generator.random((80, 60)) < 0.05) for g in range(floors)}
    m.f, m.open = ks.KSubmodularObjective(range(floors), oracle=oracles), pyo.Var(range(5), within=pyo.Binary)
    m.same = pyo.Constraint(range(1, floors), range(60), rule=lambda m, g, i: m.f[g].x[i, 0] == m.f[0].x[i, 0])
    m.linked = pyo.Constraint(range(60), rule=lambda m, i: m.f[0].x[i, 0] <= m.open[i % 5])
    m.goal = pyo.Objective(expr=sum(m.f[0].x.values()) + 3 * sum(m.open.values()))
    assert ks.solve(m, method="greedy").objective == 0
    m.enough = pyo.Constraint(range(floors), rule=lambda m, g: m.f[g].eta >= 45)
    assert ks.solve(m, work_limit=0.1).statistics["greedy"].solutions


def test_equalities_call_in_no_mip_solver_beside_branch_and_price(tune):
    tune(cuts=Share(2.0))
    chance, m = np.random.default_rng(0).uniform(0.3, 0.9, (20, 5)), pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=ks.oracles.ProbabilisticCoverage(np.eye(5)[:, None] * chance))
    m.every = pyo.Constraint(range(20), rule=lambda m, i: sum(m.f.x[i, :]) == 1)
    m.even = pyo.Constraint(range(5), rule=lambda m, q: sum(m.f.x[:, q]) == 4)
    acted = ks.solve(m, work_limit=0.2).statistics
    assert acted["branch and price"].work and "branch and cut" not in acted
