"""The heuristics that run beside the tree."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks
from pyomo_ksub.core.selection import as_selection
from pyomo_ksub.methods import auto
from pyomo_ksub.methods.search import frontier
from pyomo_ksub.methods.search.single import annealing, explorer, root

from ..rival import presolved
from ..support import as_sets, budgeted, correlated_readings, indicator, k_sets


def disks(count, radius):
    places = np.random.default_rng(0).random((count, 1, 2))
    return ks.oracles.Coverage(np.linalg.norm(places - places[:, 0], axis=2) < radius)


def search_at_root(m):
    run = presolved(m)
    (search := root.SingleSearch(run, as_selection(run)))._first_node()
    return search


@pytest.mark.parametrize("improver", [explorer.NEAR, explorer.ANNEALING], ids=["near", "annealing"])
def test_a_poor_solution_is_improved_and_nothing_is_proved(improver):
    search = search_at_root(budgeted(oracle := disks(300, 0.12), 15))
    poor = search.run.point([np.arange(15)])
    search.explorer.raise_best(worth := search.run.worth(poor))
    search.explorer.improve(improver, poor[:-1], seconds=0.5, seed=0)
    findings = search.explorer.report()
    picks, growth = findings.solution
    assert len(picks) <= 15 and worth < growth == oracle([picks.tolist()]) and findings.discarded == -math.inf


@pytest.mark.parametrize("has_footprints", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_the_walk_keeps_any_rows_and_fixed_picks_and_meets_the_optimum(seed, has_footprints, monkeypatch):
    monkeypatch.setattr(annealing, "FEWEST_PICKS", 1)
    monkeypatch.setattr(annealing, "_HOT", 2.0)  # so few picks need large losses to get anywhere
    generator, n, k = np.random.default_rng(seed), 7, 2
    oracle = ks.oracles.Coverage(generator.random((25, n, k)) < 0.2, generator.uniform(0.5, 2, 25))
    if not has_footprints:
        oracle = 8 * ks.oracles.Entropy(generator.integers(2, size=(40, n, k)))
    cost, weight, mixed = (
        generator.uniform(0, 3, n * k),
        generator.uniform(0.5, 1.5, n * k),
        generator.normal(size=n * k),
    )
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=oracle)
    x = np.array(list(m.f.x.values()))
    x[0].fix(1)
    m.knapsack, m.several = pyo.Constraint(expr=weight @ x <= 4.5), pyo.Constraint(expr=x.sum() >= 3)
    m.mixed = pyo.Constraint(expr=mixed @ x <= 1)
    m.goal = pyo.Objective(expr=m.f.eta - cost @ x, sense=pyo.maximize)
    points = {sets: indicator(sets, n).ravel() for sets in k_sets(n, k)}
    feasible = {s: v for s, v in points.items() if v[0] and weight @ v <= 4.5 and v.sum() >= 3 and mixed @ v <= 1}
    worth = {sets: oracle(sets) - cost @ point for sets, point in feasible.items()}

    plan = search_at_root(m).plan
    start = np.searchsorted(plan.pairs, np.flatnonzero(feasible[min(worth, key=worth.get)]))
    seen = [min(worth.values())]
    for _ in range(500):
        if (found := plan.built["annealing"].carry_on(start[:1], start[1:], 0.002, seed)) is not None:
            seen.append(worth[as_sets(plan.pairs[found].tolist(), k)])
        if seen[-1] == max(worth.values()):
            break
    assert np.diff(seen).min() > -1e-9 and seen[-1] == max(worth.values())


@pytest.mark.parametrize("seed", range(6))
def test_a_crossing_finds_the_best_selection_among_its_parents_picks(seed):
    generator, n, k = np.random.default_rng(seed), 30, 2
    oracle = ks.oracles.Coverage(generator.random((90, n, k)) < 0.1, generator.uniform(0.5, 2, 90))
    m = budgeted(oracle, 2)
    m.f.x[0, 0].fix(1)
    plan = search_at_root(m).plan
    crossing, pool = plan.built["crossing"], set()
    for earned in range(3):
        pairs = k * generator.choice(np.arange(1, n), 3, replace=False) + [0, 1, 1]
        crossing.start(annealing.Run(np.searchsorted(plan.pairs, np.sort(pairs)), earned, 60.0), np.array([0]))
        pool |= set(pairs.tolist())
    children = [[0, *picks] for picks in combinations(pool, 3) if sum(pair % k for pair in picks) == 2]
    best = max(oracle(as_sets(child, k)) for child in children if len({pair // k for pair in child}) == 4)

    child = crossing.carry_on(-math.inf, 30.0).tolist()
    assert 0 in child and set(child) <= pool | {0} and oracle(as_sets(child, k)) == pytest.approx(best)
    assert not crossing.is_running


def test_a_run_of_annealing_that_ends_is_crossed(monkeypatch):
    monkeypatch.setattr(annealing, "_WITH_FOOTPRINTS", replace(annealing._WITH_FOOTPRINTS, first_sweeps=20))
    search = search_at_root(budgeted(disks(300, 0.12), 15))
    poor, crossing = search.run.point([np.arange(15)]), search.plan.built["crossing"]
    search.explorer.improve(explorer.ANNEALING, poor[:-1], seconds=0.3, seed=0)
    assert crossing.is_running
    search.explorer.improve(explorer.ANNEALING, poor[:-1], seconds=0.3, seed=0)
    assert not crossing.is_running and search.explorer.report().discarded == -math.inf


@pytest.mark.parametrize("improver", [explorer.NEAR, explorer.ANNEALING], ids=["near", "annealing"])
@pytest.mark.parametrize("threads", [1, 2])
def test_they_leave_the_optimum_as_it_is(threads, improver, monkeypatch):
    expected, turns = ks.solve(budgeted(disks(300, 0.13), 18), method="search"), set()
    work = frontier.Improvement.work
    monkeypatch.setattr(annealing, "_MOST_ENTRIES", 0 if improver == explorer.NEAR else math.inf)
    monkeypatch.setattr(frontier, "_IMPROVE_AFTER", 0)
    monkeypatch.setattr(frontier.Improvement, "work", lambda task, by: turns.add(task.improver) or work(task, by))
    result = ks.solve(budgeted(disks(300, 0.13), 18), method="search", threads=threads)
    assert (result.status, result.objective) == ("optimal", expected.objective)
    assert turns == {improver}


def test_footprints_of_the_wrong_shape_are_refused(monkeypatch):
    kernel = ks.oracles.Coverage.kernel
    monkeypatch.setattr(ks.oracles.Coverage, "kernel", lambda *given: replace(kernel(*given), footprints=np.eye(3)))
    with pytest.raises(ks.OracleError, match="footprints must be a CSR matrix with 300 rows"):
        ks.solve(budgeted(disks(300, 0.13), 18), method="search")


def test_under_a_short_limit_the_search_starts_from_greedys_solution(monkeypatch):
    oracle, starts = ks.oracles.Entropy(correlated_readings(3, 80, 24, 2, noise=1.0)), []
    solve_by_search = auto._solve_by_search
    monkeypatch.setattr(auto, "_LOCAL_SEARCH", math.inf)
    monkeypatch.setattr(auto, "_solve_by_search", lambda run: starts.append(run.best) or solve_by_search(run))
    for limit in (4, None):
        ks.solve(budgeted(oracle, 3), time_limit=limit)
    assert starts[0] == ks.solve(budgeted(oracle, 3), method="greedy").objective > starts[1]


def test_a_long_selection_gets_greedys_local_search_too(monkeypatch):
    starts = []
    monkeypatch.setattr(auto, "_LOCAL_SEARCH_IF_LONG", math.inf)
    monkeypatch.setattr(auto, "_take_turns", lambda run: starts.append(run.best) or auto._solve_by_search(run, 0))
    for limit in (4.9, None):
        ks.solve(budgeted(disks(400, 0.09), 30), time_limit=limit)
    assert starts[0] == ks.solve(budgeted(disks(400, 0.09), 30), method="greedy").objective > starts[1]


def test_under_a_short_limit_annealing_comes_before_the_root(monkeypatch):
    starts, tighten = [], root.SingleSearch._tighten
    monkeypatch.setattr(explorer.SingleExplorer, "can_improve", lambda self: True)
    monkeypatch.setattr(
        root.SingleSearch, "_tighten", lambda self, *a: starts.append(self.run.best) or tighten(self, *a)
    )
    first, results = [], []
    for limit in (None, 4.9):
        starts.clear()
        results.append(ks.solve(budgeted(disks(300, 0.13), 18), method="search", time_limit=limit))
        first.append(starts[0])
    assert first[0] < first[1] <= results[0].objective <= results[1].bound
