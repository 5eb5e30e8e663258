"""The search's bounds and reductions against enumeration, and its behaviour on larger instances."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_ksub as ks
from pyomo_ksub.core.single_block import as_single_block
from pyomo_ksub.methods.engine.tuning import Share
from pyomo_ksub.methods.search.frontier import Frontier
from pyomo_ksub.methods.search.joint.explorer import Box, JointExplorer
from pyomo_ksub.methods.search.single import explorer as single_explorer
from pyomo_ksub.methods.search.single import root

from .. import cross_check, formulas
from ..rival import finished, presolved, search_against
from ..support import Function, as_sets, budgeted, correlated_readings, endless_model


def best_within(formula, n, k, budget):
    def selections(kind, left):
        if kind == k:
            yield ()
            return
        for members in itertools.chain(*(itertools.combinations(left, size) for size in range(budget + 1))):
            yield from ((frozenset(members), *rest) for rest in selections(kind + 1, sorted({*left} - {*members})))

    return max(map(formula, selections(0, range(n))))


@pytest.mark.parametrize("family", formulas.ALL, ids=lambda family: family.__name__)
@pytest.mark.parametrize("n, k, budget", [(12, 1, 5), (7, 2, 3), (5, 3, 2)])
def test_an_optimum_barely_above_the_incumbent_survives_every_bound(family, n, k, budget):
    for seed in range(2):
        oracle, _ = family(np.random.default_rng(seed), n, k)
        best = best_within(oracle, n, k, budget)
        assert search_against(budgeted(oracle, budget), best - 1e-7) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_it_survives_the_prices_and_propagation_of_any_rows(first):
    for case in map(cross_check.Case, range(first, first + 100)):
        worths = [case.sense * worth for sets in case.values if (worth := case.worth(sets)) is not None]
        if worths and abs(max(worths)) < 1e3 * case.scale:
            found = search_against(case.model(), max(worths) - 1e-7 * case.scale)
            assert found == pytest.approx(max(worths), abs=1e-9 * case.scale)


@pytest.mark.parametrize("family", [formulas.entropy, formulas.coverage], ids=["entropy", "coverage"])
def test_it_survives_shrinking_the_kernel_to_the_candidates_left(family, monkeypatch, tune):
    shrunk, shrink = [], root.SingleSearch._shrink
    tune(shrink_from=1)
    monkeypatch.setattr(root.SingleSearch, "_shrink", lambda self, node: shrunk.append(1) or shrink(self, node))
    for seed in range(12):
        oracle, _ = family(np.random.default_rng(seed), 20, 1)
        best = best_within(oracle, 20, 1, 2 + seed % 3)
        assert search_against(budgeted(oracle, 2 + seed % 3), best - 1e-7) == pytest.approx(best, abs=1e-9)
    assert shrunk


def test_an_optimum_one_grain_above_the_incumbent_survives():
    for seed in range(6):
        generator = np.random.default_rng(seed)
        oracle = ks.oracles.Coverage(generator.random((30, 12)) < 0.2, 3 * generator.integers(1, 3, 30))
        best = best_within(oracle, 12, 1, 5)
        assert presolved(m := budgeted(oracle, 5)).gap.granularity == 3
        assert search_against(m, best - 3) == best


def test_greedy_takes_its_bound_from_the_relaxation():
    result = ks.solve(budgeted(formulas.concave_coverage(np.random.default_rng(0), 80, 1)[0], 10), method="greedy")
    assert result.status == "feasible" and result.gap < 0.02


def test_it_stops_at_the_ceiling():
    readings = np.random.default_rng(0).integers(2, size=(50, 60, 3))
    result = ks.solve(budgeted(ks.oracles.Entropy(readings), 5))
    assert (result.status, result.objective, result.nodes) == ("optimal", pytest.approx(math.log(50)), 0)


def medium_model():
    return budgeted(ks.oracles.Entropy(correlated_readings(3, 80, 24, 2, noise=1.0)), 3)


def test_threads_short_slices_and_a_full_frontier_give_the_same_optimum(tune):
    expected = ks.solve(medium_model(), threads=1)
    assert expected.nodes > 200
    for change in ({"alone_for": 0, "task_work": 0.0005}, {"best_bound_after": 0}, {"frontier_bytes": 9000}):
        tune(**change)
        result = ks.solve(medium_model(), threads=3)
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))


def test_slices_shorter_than_a_step_still_make_progress(tune):
    expected = ks.solve(medium_model()).objective
    tune(task_work=1e-9)
    result = ks.solve(medium_model(), threads=1, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))


def test_the_bound_keeps_falling_and_stays_valid():
    result = ks.solve(endless_model(), work_limit=2)
    bounds = [state.bound for state in result.history]
    assert result.status == "feasible"
    assert bounds == sorted(bounds, reverse=True) and len(set(bounds)) > 3
    assert result.objective < result.bound


@pytest.mark.parametrize("way", [{}, {"solver": "scip"}])
def test_a_loose_gap_keeps_an_honest_bound(way):
    best = ks.solve(medium_model()).objective
    result = ks.solve(medium_model(), rel_gap=0.2, **way)
    assert result.status == "optimal" and 1e-3 < result.gap <= 0.2
    assert result.objective - 1e-9 <= best <= result.bound


def test_a_python_oracle_is_called_rarely_and_hardly_twice():
    f, seen = Function(0, 12, 2), []
    result = ks.solve(budgeted(f.block(lambda sets: seen.append(sets) or f(sets)), 3), method="search")
    assert result.oracle_calls == len(seen) <= len(set(seen)) + 4
    assert len(seen) < 0.1 * math.comb(12, 3) * math.comb(9, 3)


def test_auto_turns_to_the_compact_model_for_long_selections(tune):
    covers = np.random.default_rng(0).random((300, 120)) < 0.02
    expected = ks.solve(budgeted(ks.oracles.Coverage(covers), 30), method="search")
    tune(without={"root"}, cuts=Share())
    result = ks.solve(budgeted(ks.oracles.Coverage(covers), 30))
    assert (result.method, result.status, result.objective) == ("branch_and_cut", "optimal", expected.objective)


def test_greedy_takes_a_large_ground_set():
    covers = sparse.random_array((20_000, 100_000), density=2e-4, rng=0, data_sampler=lambda size: np.ones(size))
    m = budgeted(oracle := ks.oracles.Coverage(covers), 20)
    result = ks.solve(m, method="greedy")
    assert result.status == "feasible" and result.gap < 0.1
    assert result.objective == oracle(m.f.selection().values()) <= result.bound


def test_greedy_is_not_fooled_by_a_knapsack():
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=lambda s: sum(5 if i else 6 for i in s[0]), ground_set=range(4), types=1)
    m.weight = pyo.Constraint(expr=sum((1 if i else 3) * m.f.x[i, 0] for i in range(4)) <= 3)
    assert ks.solve(m, method="greedy").objective == 15
    assert tuple(m.f.selection().values()) == as_sets([1, 2, 3], 1)


def test_packed_subtrees_give_the_same_optimum(monkeypatch, tune):
    expected, unpacked, unpack = ks.solve(medium_model(), threads=1), [], single_explorer.PackedPicks.unpacked
    tune(pack_from=1, task_work=0.0005, alone_for=0)
    monkeypatch.setattr(single_explorer.PackedPicks, "unpacked", lambda *given: unpacked.append(1) or unpack(*given))
    assert search_against(medium_model(), expected.objective - 1e-7) == pytest.approx(expected.objective, abs=1e-9)
    assert unpacked


def test_pairs_that_overlap_with_nothing_are_not_branched_on_first():
    """One type has high gains that never fall. Starting with it repeats the other's tree for each of its subsets."""
    n, generator = 30, np.random.default_rng(0)
    places = generator.random((n, 2))
    covariance = np.zeros((2 * n, 2 * n))
    covariance[::2, ::2] = 0.9 * np.exp(-0.3 * np.linalg.norm(places[:, None] - places, axis=2)) + 0.1 * np.eye(n)
    covariance[1::2, 1::2] = np.diag(1 + 0.001 * generator.random(n))
    result = ks.solve(budgeted(ks.oracles.GaussianEntropy(covariance, 0.05, types=2), 3), method="search", threads=1)
    assert result.status == "optimal"
    assert result.nodes < 50_000


def test_a_price_that_keeps_all_of_a_budgets_pairs_out_of_the_relaxation_comes_down():
    def root_bound(multiplier):
        run = presolved(budgeted(ks.oracles.Entropy(correlated_readings(0, 60, 20, 2)), 3))
        search = root.SingleSearch(run, as_single_block(run))
        node = finished(search.first_node())
        search.explorer.state.tree.dual[0, 1] = multiplier
        finished(search.tighten(node, 30))
        return run.bound

    assert root_bound(5.0) == pytest.approx(root_bound(0.0), abs=0.01)  # left stuck, it is 0.6 higher


def test_the_frontiers_bound_counts_the_subtrees_that_workers_have():
    frontier = Frontier(most_bytes=1e6)
    frontier.put([Box(bound, 0, *np.zeros((4, 1))) for bound in (5.0, 7.0)])
    task = frontier.take(JointExplorer, 0.0, 1.0, 2, False)
    assert frontier.bound == 7
    frontier.deliver(task, [])
    assert frontier.bound == 5
