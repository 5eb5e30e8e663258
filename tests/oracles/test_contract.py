"""The contract that every built-in oracle keeps."""

import pickle
import re

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, sparse

import pyomo_ksub as ks
from pyomo_ksub import oracles
from pyomo_ksub.native import kernel as protocol

from .. import formulas
from ..support import EXACT, Function, as_sets, budgeted, each_of, indicator, k_sets
from .probe import Probe


def unused(chosen, n, k):
    return np.array([pair for pair in range(n * k) if pair // k not in {p // k for p in chosen}])


@each_of(formulas.ALL, "family")
@pytest.mark.parametrize("n, k", [(5, 1), (4, 2), (3, 3)])
class TestContract:
    def test_values_equal_the_formula(self, family, n, k):
        oracle, formula = family(np.random.default_rng(0), n, k)
        oracle = pickle.loads(pickle.dumps(oracle))
        for sets in k_sets(n, k):
            assert oracle(sets) == pytest.approx(formula(sets), abs=1e-9)

    def test_batched_and_compiled_gains_are_differences_of_values(self, family, n, k):
        generator = np.random.default_rng(1)
        oracle, formula = family(generator, n, k)
        probe, chosen = Probe(oracle, np.arange(n * k)), []
        for _ in range(30):
            candidates = unused(chosen, n, k)
            expected = [formula(as_sets([*chosen, pair], k)) - formula(as_sets(chosen, k)) for pair in candidates]
            assert oracle.gains(np.array(chosen, dtype=int), candidates) == pytest.approx(expected, abs=1e-9)
            assert probe.ask(protocol.GAINS, candidates)[1] == pytest.approx(expected, abs=1e-9)
            if len(chosen) == n - 1 or (chosen and generator.random() < 0.4):
                probe.call(protocol.REMOVE, chosen.pop())
            else:
                chosen.append(generator.choice(candidates))
                probe.call(protocol.ADD, chosen[-1])

    def test_what_it_declares_holds(self, family, n, k):
        oracle, formula = family(np.random.default_rng(2), n, k)
        report = ks.check_oracle(oracle)
        assert report.ok and report.complete, str(report)
        if oracle.extendable:
            flat = ks.check_oracle(lambda s: oracle(as_sets(s[0], k)), ground_set=range(n * k), types=1, monotone=True)
            assert flat.ok and flat.complete
            everything = as_sets(range(n * k), k)
            assert oracle(everything) == pytest.approx(formula(everything))

    def test_every_exact_method_equals_enumeration(self, family, n, k):
        oracle, formula = family(np.random.default_rng(3), n, k)
        budget = 2 if k == 1 else 1
        best = max(formula(sets) for sets in k_sets(n, k) if max(map(len, sets)) <= budget)
        for way in EXACT:
            result = ks.solve(budgeted(oracle, budget), **way)
            assert (result.status, result.objective) == ("optimal", pytest.approx(best)), way


def thin(kind):
    return lambda generator, n, k: (
        kind(generator.random((12, n, k)).round(1) * (generator.random((12, n, k)) < 0.25)),
        None,
    )


THIN = [ks.oracles.ConcaveCoverage, lambda table: ks.oracles.SaturatedCoverage(table, 0.7)]


@pytest.mark.parametrize("family", [formulas.coverage, formulas.influence, formulas.pairwise_overlap, *map(thin, THIN)])
def test_a_kernel_with_footprints_undoes_any_add(family):
    generator, n, k = np.random.default_rng(4), 6, 2
    oracle, _ = family(generator, n, k)
    assert oracle.kernel(np.arange(n * k), n).footprints.shape[0] == n * k
    probe, chosen = Probe(oracle, np.arange(n * k)), []
    for _ in range(60):
        candidates = unused(chosen, n, k)
        expected = oracle.gains(np.array(chosen, dtype=int), candidates)
        assert probe.ask(protocol.GAINS, candidates)[1] == pytest.approx(expected, abs=1e-9)
        if len(chosen) > 3:
            probe.call(protocol.REMOVE, chosen.pop(generator.integers(len(chosen))))
        else:
            chosen.append(generator.choice(candidates))
            probe.call(protocol.ADD, chosen[-1])


@each_of([*formulas.RELAXED, formulas.falling_terms], "family")
def test_relaxations_hold_for_every_selection_and_touch_some(family):
    """Since the least slack is all but 0, a bound that is any tighter fails."""
    least, (n, k) = [], (6, 1) if family is formulas.falling_terms else (4, 2)
    for seed in range(12):
        generator = np.random.default_rng(seed)
        oracle, formula = family(generator, n, k)
        probe, chosen = Probe(oracle, np.arange(n * k), depth=n), [int(generator.integers(n * k))] * (seed % 2)
        for pair in chosen:
            probe.call(protocol.ADD, pair)
        candidates = unused(chosen, n, k)
        additions = [sets for sets in k_sets(n, k) if not any(p // k in members for p in chosen for members in sets)]
        points = np.array([indicator(sets, n).ravel() for sets in additions])
        base = formula(as_sets(chosen, k))
        growth = np.array([formula(as_sets([*chosen, *np.flatnonzero(x)], k)) - base for x in points])
        for whole in (False, True, False):
            point = points[generator.integers(len(points))] if whole else generator.random(n * k) ** 2
            probe.batch.point[:] = 0
            probe.batch.point[candidates] = point[candidates]
            for _ in range(10):
                probe.ask(protocol.FOCUS, candidates)
                for _ in range(8):
                    constant, slopes = probe.ask(protocol.RELAX, candidates)
                    least.append((constant + points[:, candidates] @ slopes - growth).min())
    assert -1e-10 <= min(least) <= 3e-6  # the lines of a tabulated shape lie a little above it


@each_of(
    [
        formulas.coverage,
        formulas.facility_location,
        formulas.sparse_facility_location,
        formulas.saturated_coverage,
        formulas.influence,
        formulas.RELAXED[-2],
    ],
    "family",
)
def test_compact_models_equal_the_function(family):
    oracle, formula = family(np.random.default_rng(4), 3, 2)
    model, empty = oracle.compact_model(), formula((set(), set()))
    for sets in k_sets(3, 2):
        x = indicator(sets, 3).ravel()
        best = -optimize.linprog(-model.weights, model.on_y, model.on_x @ x + model.limit, bounds=(0, 1)).fun
        assert model.linear @ x + best == pytest.approx(formula(sets) - empty)


def test_feature_score_is_wrong_if_taken_as_monotone_and_we_do_not_take_it_so():
    from pyomo_ksub.function import cuts
    from pyomo_ksub.function.declared import declare
    from pyomo_ksub.function.evaluator import Evaluator

    score, formula = formulas.mutual_information(np.random.default_rng(0), 5, 2)
    everything = list(k_sets(5, 2))
    best = max(map(formula, everything))
    # With xi = 0 the cut at a full selection says that nothing beats it, so the published loop stops short.
    claimed = Evaluator(declare(score, monotone=True))
    object.__setattr__(claimed.function, "trusted", True)
    bounds = [cuts.published_cut(claimed, np.flatnonzero(indicator(sets, 5))) for sets in everything]
    wrong = max(min(cut.at(indicator(sets, 5).ravel()) for cut in bounds) for sets in everything)
    assert wrong < best - 0.01
    for way in EXACT:
        assert ks.solve(budgeted(score, 5), **way).objective == pytest.approx(best)
    with pytest.raises(ks.NotKSubmodularError, match="monotone"):
        ks.solve(budgeted(ks.KSubmodularObjective(oracle=score, monotone=True), 5), method="dcg")


def with_entry(array, place, value):
    array[place] = value
    return array


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: oracles.Entropy(with_entry(np.zeros((3, 2, 2)), (1, 0, 1), np.nan)), "readings[1, 0, 1] is nan"),
        (lambda: oracles.Entropy([[0, 0.5]]), "readings[0, 1] is 0.5"),
        (lambda: oracles.Entropy(np.zeros((0, 2))), "no observations"),
        (lambda: oracles.Entropy([[0, 1], [1]]), "rectangular"),
        (lambda: oracles.Entropy(np.zeros((3, 2)), ground_set=["a"]), "ground_set has 1 labels"),
        (lambda: oracles.Coverage([[1, 2]]), "covers[0, 1] is 2"),
        (lambda: oracles.Coverage([sparse.eye_array(2), 3 * sparse.eye_array(2)]), "covers[1][0, 0] is 3"),
        (lambda: oracles.Coverage([sparse.eye_array(2), sparse.eye_array(3)]), "covers[1] has the shape"),
        (lambda: oracles.Coverage(np.eye(2), [1, -1]), "weights[1] is -1"),
        (lambda: oracles.Coverage(np.eye(2), [1]), "2 targets"),
        (lambda: oracles.ProbabilisticCoverage([[0.5, 1.5]]), "probabilities[0, 1] is 1.5"),
        (lambda: oracles.FacilityLocation([[1, -2]]), "benefit[0, 1] is -2"),
        (lambda: oracles.FacilityLocation([1, 2]), "shape"),
        (lambda: oracles.GaussianEntropy([[1, 2], [2, 1]], 1), "not positive semidefinite"),
        (lambda: oracles.GaussianEntropy([[1, 0.5], [0, 1]], 1), "covariance[0, 1]"),
        (lambda: oracles.GaussianEntropy(np.eye(2), 0), "noise is 0"),
        (lambda: oracles.GaussianEntropy(np.eye(3), 1, types=2), "multiple"),
        (lambda: oracles.MutualInformation(np.eye(3), [0, 1]), "3 observations"),
        (lambda: oracles.GaussianMutualInformation(np.ones((4, 2)), range(4)), "features[:, 0] is constant"),
        (lambda: oracles.Influence(nx.path_graph(2), {"t": 1.5}), "probabilities['t'] is 1.5"),
        (lambda: oracles.Influence(nx.path_graph(2), {"t": "p"}), "arc (0, 1) has no attribute 'p'"),
        (lambda: oracles.Influence(nx.Graph([(0, 1, {"p": np.nan})]), {"t": "p"}), "arc (0, 1) is nan"),
        (lambda: oracles.Influence(nx.path_graph(2), {"t": 0.1}, candidates=[5]), "5 is not a node"),
        (lambda: oracles.FacilityLocation(-sparse.eye_array(2)), "benefit[0, 0] is -1"),
        (lambda: oracles.FacilityLocation(np.broadcast_to(1.0, (10**6, 10**6))), "GB of memory"),
        (lambda: oracles.ConcaveCoverage([[1, -1]]), "amounts[0, 1] is -1"),
        (lambda: oracles.ConcaveCoverage([sparse.csr_array([[1, np.nan]])]), "amounts[0][0, 1] is nan"),
        (lambda: oracles.ConcaveCoverage([[1]], "square"), "'square'"),
        (lambda: oracles.SaturatedCoverage([[1]], [-1]), "caps[0] is -1"),
        (lambda: oracles.SaturatedCoverage([[1]], [1, 1]), "1 targets"),
        (lambda: oracles.PairwiseOverlap([1, 1], [[0, 1], [2, 0]]), "overlap[0, 1] is 1"),
        (lambda: oracles.PairwiseOverlap([1, 1], [[0, -1], [-1, 0]]), "overlap[0, 1] is -1"),
        (lambda: oracles.PairwiseOverlap([1, 1], np.eye(3)), "shape (2, 2)"),
        (lambda: oracles.Compiled(formulas.root_of_loads, ["a"], ground_set=[0], types=1), "array 0"),
        (lambda: -1 * oracles.Coverage(np.eye(2)), "not negative"),
        (lambda: oracles.Coverage(np.eye(2)) + oracles.Coverage(np.eye(3)), "same ground_set"),
        (lambda: oracles.Coverage(np.eye(2))([{9}]), "9 is not in the ground set"),
    ],
)
def test_bad_arguments_name_the_entry(make, message):
    with pytest.raises(ks.DataError, match=re.escape(message)):
        make()


class Plain(ks.Oracle):
    def __init__(self, f):
        super().__init__(range(f.n), f.k, monotone=f.monotone)
        self.f = f

    def value(self, sets):
        return self.f(sets)


def test_a_sum_with_a_plain_part_is_exact():
    f, (score, formula) = (
        Function(0, 4, 2, monotone=False),
        formulas.mutual_information(np.random.default_rng(0), 4, 2),
    )
    best = max(f(sets) + 3 * formula(sets) for sets in k_sets(4, 2))
    for way in EXACT:
        assert ks.solve(budgeted(sum([Plain(f), np.float64(3) * score]), 4), **way).objective == pytest.approx(best)


def test_a_sum_of_built_in_oracles_stays_compiled():
    oracle, _ = formulas.RELAXED[-2](np.random.default_rng(0), 12, 2)
    assert ks.solve(budgeted(oracle, 3), method="search").oracle_calls < 60


def test_a_subclass_with_its_own_value_loses_the_inherited_kernel():
    class Taxed(oracles.FacilityLocation):
        monotone = extendable = False

        def value(self, sets):
            return super().value(sets) - 100 * (0 in sets[0])

    m = budgeted(Taxed([[9.0, 2.0, 1.0]]), 1)
    assert ks.solve(m).objective == 2
    assert m.f.selection() == {0: {1}}


def test_a_score_by_target_has_a_kernel_for_no_pairs():
    oracle, _ = formulas.mutual_information(np.random.default_rng(0), 3, 2, among="target")
    kernel = oracle.kernel(np.empty(0, dtype=np.int64), 0)
    assert protocol.link(kernel, kernel.new_state())[protocol.GAINS]


def test_the_compact_model_of_overlap_holds_with_its_cliques_and_only_for_sparse_overlap():
    half = np.random.default_rng(0).random((7, 7))
    model = (oracle := ks.oracles.PairwiseOverlap(np.ones(7), half + half.T)).compact_model()
    for sets in k_sets(7, 1):
        x = indicator(sets, 7).ravel()
        best = -optimize.linprog(-model.weights, model.on_y, model.on_x @ x + model.limit, bounds=(0, 1)).fun
        assert model.linear @ x + best == pytest.approx(oracle(sets))
    assert ks.oracles.PairwiseOverlap(np.ones(40), np.ones((40, 40))).compact_model() is None
