from unittest import mock

import numpy as np
import pytest

import pyomo_ksub as ks

from .. import awkward, cross_check, medium, mutations
from ..support import HAS_GUROBI, Function, budgeted, each, needs_gurobi

THROUGH_PYOMO = ["appsi_highs", *(["gurobi_persistent", "gurobi_direct"] if HAS_GUROBI else [])]


@pytest.mark.parametrize("seed", range(16))
def test_every_method_equals_enumeration(seed):
    cross_check.check(seed, cross_check.WAYS)


@pytest.mark.parametrize("first", range(0, 80, 10))
def test_every_method_equals_enumeration_on_awkward_numbers(first):
    """The first models meet every method, and the others a third of them in turn."""
    for seed in range(first, first + 10):
        awkward.check(seed, cross_check.WAYS if seed < 10 else cross_check.WAYS[seed % 3 :: 3])


@pytest.mark.parametrize("seed", [3210, 10705])
def test_masters_whose_optimum_scips_presolve_can_lose(seed):
    awkward.check(seed, [{"method": "dcg", "solver": "scip"}])


def test_tiny_costs_count_where_a_constant_function_caps_the_worst_of_large_ones():
    awkward.check(12354, cross_check.WAYS)


def test_a_long_cycle_of_cuts_that_cut_nothing_off_ends():
    awkward.check(14043, [{"method": "dcg", "solver": "scip", "time_limit": 100}])


def test_a_function_far_above_the_worst_does_not_widen_the_gap():
    awkward.check(17878, cross_check.WAYS)


@pytest.mark.parametrize("first", range(1000, 1300, 100))
def test_search_equals_enumeration_on_many_more(first):
    for seed in range(first, first + 100):
        cross_check.check(seed, [{"method": "search"}])


@pytest.mark.parametrize("name", THROUGH_PYOMO)
def test_dcg_through_any_pyomo_solver(name):
    for seed in range(6):
        cross_check.check(seed, [{"method": "dcg", "solver": name}])


@each([{"solver": "scip"}, {"solver": "scip", "solver_options": {"lp/solvefreq": -1}}])
@pytest.mark.parametrize("seed", range(12))
def test_elements_that_look_alike_in_the_first_cut_are_not_taken_for_symmetric(seed, way):
    generator = np.random.default_rng(seed)
    covers = [frozenset(generator.choice(9, 3, replace=False).tolist()) for _ in range(7)]

    def covered(sets):
        return len(frozenset().union(*(covers[i] for i in sets[0])))

    block = ks.KSubmodularObjective(oracle=covered, ground_set=range(7), types=1, monotone=True)
    options = {"presolving/maxrounds": -1, **way.get("solver_options", {})}
    result = ks.solve(
        budgeted(block, 3), method="branch_and_cut", solver="scip", strengthen=False, solver_options=options
    )
    assert result.objective == max(covered([{a, b, c}]) for a in range(7) for b in range(7) for c in range(7))
    assert result.status == "optimal"


@needs_gurobi
def test_a_point_that_gurobi_shows_twice_is_cut_twice(monkeypatch):
    """Gurobi does so at its own whim, so each of its callbacks is replayed here."""
    from pyomo_ksub.solvers.gurobi import Gurobi

    callback, sent = Gurobi._callback, []

    def twice(self, lazy, model, where):
        for _ in range(2):
            callback(self, lazy, spy := mock.Mock(wraps=model), where)
            sent.append(spy.cbLazy.call_count)

    monkeypatch.setattr(Gurobi, "_callback", twice)
    f = Function(0, 5, 2)
    result = ks.solve(budgeted(f.block(), 2), method="branch_and_cut", solver="gurobi", strengthen=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(f.best(2)))
    assert sent[::2] == sent[1::2] and any(sent)


def test_medium_models_equal_a_compact_mip_with_every_strategy_acting():
    results = [medium.check(seed, work_limit=1.0) for seed in range(30)]
    acted = {name for result in results for name, own in result.statistics.items() if own.work}
    assert acted >= {"greedy", "root", "tree", "annealing", "large neighbourhoods", "artificial cutoff"}
    assert acted >= {"LP tree", "bisection", "branch and price", "branch and cut"}
    assert sum(result.status in ("optimal", "infeasible") for result in results) >= 25


def test_every_mutation_still_finds_its_text():
    for file, text, _, _ in mutations.MUTATIONS.values():
        assert (mutations.ROOT / "pyomo_ksub" / file).read_text().count(text) == 1, (file, text)
