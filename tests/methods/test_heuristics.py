"""The heuristics that run beside the tree."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks
from benchmarks import linked
from pyomo_ksub.core.single_block import as_single_block
from pyomo_ksub.methods.engine.strategy import Worker
from pyomo_ksub.methods.engine.tuning import Share
from pyomo_ksub.methods.heuristics.general_greedy import GeneralGreedy
from pyomo_ksub.methods.search.joint.root import JointSearch
from pyomo_ksub.methods.search.single import annealing, crossover, incumbent, root

from ..rival import finished, presolved
from ..support import as_sets, budgeted, indicator, k_sets


def disks(count, radius):
    places = np.random.default_rng(0).random((count, 1, 2))
    return ks.oracles.Coverage(np.linalg.norm(places - places[:, 0], axis=2) < radius)


def starting_from(m, pairs):
    run = presolved(m)
    finished((search := root.SingleSearch(run, as_single_block(run))).first_node())
    run.offer(run.point([np.array(pairs)]))
    return search.incumbent


def give_turn(strategy, work):
    assert strategy.has_task()
    worker = Worker(0, [strategy.run.evaluators[0].function], lambda: False)
    answer = (task := strategy.make_task(work, 1))(None, worker)
    strategy.merge(task, answer)
    if answer.solution is not None:
        strategy.accept(answer.solution)
    return answer.solution


def test_a_poor_solution_is_improved_and_nothing_is_proved():
    start = starting_from(budgeted(disks(300, 0.12), 15), range(15))
    poor, bound = start.run.best, start.run.bound
    give_turn(annealing.Annealing(start, 0), 0.2)
    assert start.run.best > poor and start.run.bound == bound


@pytest.mark.parametrize("seed", range(4))
def test_the_walk_swaps_types_where_no_single_move_is_allowed(seed, tune):
    tune(fewest_annealed=1, temperatures=(0.2, 0.002))
    overlap, m = np.triu(np.random.default_rng(seed).random((9, 9)), 1), pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(
        oracle=ks.oracles.PairwiseOverlap(np.full((9, 3), 2), np.kron(overlap + overlap.T, np.diag([1, 2, 3])))
    )
    m.three = pyo.Constraint(range(3), rule=lambda m, q: sum(m.f.x[:, q]) == 3)
    best, start = ks.solve(m.clone()).objective, starting_from(m, np.arange(9) * 3 + np.arange(9) % 3)
    assert start.run.best < best
    give_turn(annealing.Annealing(start, seed), 0.2)
    assert start.run.best == pytest.approx(best)


@pytest.mark.parametrize("has_footprints", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_the_walk_keeps_any_rows_and_fixed_picks_and_meets_the_optimum(seed, has_footprints, tune):
    tune(fewest_annealed=1, temperatures=(2.0, 0.002))  # so few picks need large losses to get anywhere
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

    start = starting_from(m, np.flatnonzero(feasible[min(worth, key=worth.get)]))
    walk, seen = annealing.Annealing(start, seed), [min(worth.values())]
    for _ in range(500):
        if (found := give_turn(walk, 0.002)) is not None:
            seen.append(worth[as_sets(found.tolist(), k)])
        if seen[-1] == max(worth.values()):
            break
    assert np.diff(seen).min() > -1e-9 and seen[-1] == max(worth.values())


@pytest.mark.parametrize("seed", range(6))
def test_a_crossover_finds_the_best_selection_among_its_parents_picks(seed):
    generator, n, k = np.random.default_rng(seed), 30, 2
    oracle = ks.oracles.Coverage(generator.random((90, n, k)) < 0.1, generator.uniform(0.5, 2, 90))
    m = budgeted(oracle, 2)
    m.f.x[0, 0].fix(1)
    start, pool = starting_from(m, [0]), set()
    for objective in range(3):
        pairs = k * generator.choice(np.arange(1, n), 3, replace=False) + [0, 1, 1]
        start.cooled.append(incumbent.Cooled(np.sort(pairs), objective, 60.0))
        pool |= set(pairs.tolist())
    children = [[0, *picks] for picks in combinations(pool, 3) if sum(pair % k for pair in picks) == 2]
    best = max(oracle(as_sets(child, k)) for child in children if len({pair // k for pair in child}) == 4)

    child = give_turn(strategy := crossover.Crossover(start), 30.0).tolist()
    assert 0 in child and set(child) <= pool | {0} and oracle(as_sets(child, k)) == pytest.approx(best)
    assert not strategy.has_task()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("factor", [1, 2])
def test_they_act_on_multiples_too_and_leave_the_optimum_as_it_is(factor, threads, tune):
    expected = ks.solve(budgeted(oracle := disks(300, 0.13), 18), method="search")
    tune(long_annealing=Share(), first_sweeps=(5, 20))
    result = ks.solve(m := budgeted(oracle if factor == 1 else 2 * oracle, 18), method="search", threads=threads)
    assert (result.status, result.objective) == ("optimal", factor * expected.objective)
    assert presolved(m).gap.granularity == factor
    assert {"annealing", "crossover"} <= {*result.statistics}


def test_annealing_takes_the_same_walk_on_a_multiple():
    found = []
    for oracle in (disks(300, 0.12), 2 * disks(300, 0.12)):
        walk = annealing.Annealing(starting_from(budgeted(oracle, 15), range(15)), 0)
        found.append(give_turn(walk, 0.01).tolist())
    assert found[0] == found[1]


def test_footprints_of_the_wrong_shape_are_refused(monkeypatch):
    kernel = ks.oracles.Coverage.kernel
    monkeypatch.setattr(ks.oracles.Coverage, "kernel", lambda *given: replace(kernel(*given), footprints=np.eye(3)))
    with pytest.raises(ks.OracleError, match="footprints must be a CSR matrix with 300 rows"):
        ks.solve(budgeted(disks(300, 0.13), 18), method="search")


def test_greedy_meets_exact_counts_by_its_own_picks():
    worth, m = np.random.default_rng(0).random((30, 2)), pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(
        oracle=lambda sets: worth[[*sets[0]], 0].sum() + worth[[*sets[1]], 1].sum(), ground_set=range(30), types=2
    )
    m.exact = pyo.Constraint(range(2), rule=lambda m, q: sum(m.f.x[:, q]) == 3)
    first = ks.solve(m, on_solution=lambda result: True)
    assert first.objective >= 0.97 * ks.solve(m).objective


@pytest.mark.parametrize(
    "rule, sizes", [(linked.zones, (50, 4, 22)), (linked.floors, (60, 3, 0.8)), (linked.worst_group, (60, 3, 10))]
)
def test_large_neighbourhoods_alone_lift_greedy_to_near_the_optimum_under_any_rules(rule, sizes, monkeypatch):
    best = ks.solve(m := rule(linked.covering, *sizes)).objective
    run = presolved(m)
    finished(GeneralGreedy(run).steps())
    monkeypatch.setattr(JointSearch, "_dive", lambda *_: iter(()))
    finished((search := JointSearch(run)).root())
    (strategy,), first = search.heuristics(), run.best
    worker = Worker(0, [evaluator.function for evaluator in run.evaluators], lambda: False)
    for _ in range(15):
        if (solution := strategy.make_task(0.02, 1)(None, worker).solution) is not None:
            strategy.accept(solution)
    optimum = run.problem.sense * best
    assert first < optimum and optimum - run.best <= 0.34 * (optimum - first) and run.best <= optimum + 1e-9
