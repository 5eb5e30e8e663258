import numpy as np
import pytest
from scipy import sparse

from pyomo_ksub.core.single_block import SingleBlockModel

from ..support import indicator, k_sets

N, K = 5, 2
POINTS = np.array([indicator(sets, N).ravel() for sets in k_sets(N, K)])


def selection(rows, limit, forced):
    free = ~np.isin(np.arange(N * K) // K, forced // K)
    return SingleBlockModel(
        K, 1.0, np.zeros(N * K), 0.0, sparse.csr_array(rows), np.zeros(len(limit)), limit, forced, free
    )


def highest(slopes, rows, limit, forced):
    feasible = (limit >= POINTS @ rows.T).all(axis=1) & POINTS[:, forced].all(axis=1)
    return (POINTS[feasible] @ slopes).max()


@pytest.mark.parametrize("seed", range(40))
def test_the_quick_bound_holds_under_any_rows(seed):
    generator = np.random.default_rng(seed)
    rows = generator.integers(4, size=(3, N * K)) - np.array([[0.0], [0.0], [1.0]])
    forced = generator.choice(N * K, seed % 2)
    limit = rows[:, forced].sum(axis=1) + generator.integers(7, size=3)
    slopes = generator.normal(0.5, size=N * K)
    assert selection(rows, limit, forced).quick_bound(slopes) >= highest(slopes, rows, limit, forced) - 1e-12


@pytest.mark.parametrize("budget", range(1, N + 1))
def test_the_quick_bound_is_exact_under_a_total_budget(budget):
    slopes = np.random.default_rng(budget).normal(0.5, size=N * K)
    model = np.ones((1, N * K)), np.array([float(budget)]), np.zeros(0, int)
    assert selection(*model).quick_bound(slopes) == pytest.approx(highest(slopes, *model))


@pytest.mark.parametrize("seed", range(40))
def test_no_selection_has_more_than_the_most_picks(seed):
    generator = np.random.default_rng(seed)
    rows = generator.integers(4, size=(3, N * K)) * (generator.random((3, N * K)) < generator.random((3, 1)) + 0.2)
    forced = generator.choice(N * K, seed % 2)
    limit = rows[:, forced].sum(axis=1) + generator.integers(5, size=3)
    assert selection(rows * 1.0, limit, forced).most_picks() >= highest(np.ones(N * K), rows, limit, forced)


def test_a_count_limits_the_picks_beside_a_knapsack_that_looks_tighter():
    rows = np.array([[1.0, 30.0] * N, [1.0] * N * K])
    assert selection(rows, np.array([4.0, 2.0]), np.zeros(0, int)).most_picks() == 2
