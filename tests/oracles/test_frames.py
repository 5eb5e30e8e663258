"""DataFrames and Series go by their labels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyomo_ksub as ks
from pyomo_ksub import oracles

from ..support import k_sets

pytestmark = pytest.mark.filterwarnings("error::pyomo_ksub.DataWarning")
NAMES, ROWS, KINDS = list("abc"), list("vwxyz"), ["p", "q"]
DRAW = np.random.default_rng(0)
BITS = [pd.DataFrame(DRAW.integers(2, size=(5, 3)), ROWS, NAMES) for _ in KINDS]
WEIGHTS = pd.Series(DRAW.random(5), ROWS)
CUBE = np.stack(BITS, axis=2)


def values(oracle):
    n, k = len(oracle.ground_set), len(oracle.types)
    return [oracle([{oracle.ground_set[i] for i in members} for members in sets]) for sets in k_sets(n, k)]


def backwards(frame):
    return frame.iloc[::-1, ::-1] if frame.ndim == 2 else frame.iloc[::-1]


@pytest.mark.parametrize(
    "make",
    [
        oracles.Coverage,
        lambda table, weights, **labels: oracles.ProbabilisticCoverage(table, weights, **labels),
        lambda table, weights, **labels: oracles.ConcaveCoverage(table, weights=weights, **labels),
        lambda table, weights, **labels: oracles.SaturatedCoverage(table, weights, weights, **labels),
        lambda table, weights, **labels: oracles.FacilityLocation(table, **labels),
        lambda table, weights, **labels: oracles.Entropy(table, **labels),
    ],
)
def test_tables_for_each_type(make):
    expected = pytest.approx(values(make(CUBE, WEIGHTS.to_numpy())))
    unlabelled = make({"p": BITS[0], "q": backwards(BITS[1])}, backwards(WEIGHTS))
    assert values(unlabelled) == expected and unlabelled.ground_set == (0, 1, 2)
    assert values(make({"q": backwards(BITS[1]), "p": BITS[0]}, WEIGHTS, ground_set=NAMES, types=KINDS)) == expected
    assert values(make([backwards(BITS[0]), BITS[1]], WEIGHTS, ground_set=iter(NAMES))) == expected


@pytest.mark.parametrize("kind", [oracles.MutualInformation, oracles.GaussianMutualInformation])
def test_features_and_targets(kind):
    features = pd.DataFrame(DRAW.integers(3, size=(40, 3)), columns=NAMES)
    targets = pd.DataFrame({"p": features.a + features.b, "q": features.c + DRAW.integers(2, size=40)})
    expected = pytest.approx(values(kind(features.to_numpy(), targets.to_numpy())))
    assert values(kind(features.iloc[:, ::-1], backwards(targets), ground_set=NAMES, types=KINDS)) == expected
    assert values(kind(features.astype("Int64"), targets.astype("Float64"))) == expected
    assert values(kind(sparse.csr_array(features.to_numpy()), targets)) == expected


def test_matrices_over_pairs():
    root = DRAW.random((6, 6))
    matrix, pairs = root @ root.T, pd.MultiIndex.from_product([NAMES, KINDS])
    labelled = pd.DataFrame(matrix, pairs, pairs).sample(frac=1, random_state=0)
    found = oracles.GaussianEntropy(labelled, ground_set=NAMES, types=KINDS)
    assert values(found) == pytest.approx(values(oracles.GaussianEntropy(matrix, types=2)))
    worth, overlap = pd.Series([1.0, 2, 3], NAMES), pd.DataFrame(matrix[:3, :3], NAMES, NAMES)
    expected = values(oracles.PairwiseOverlap([1, 2, 3], matrix[:3, :3]))
    assert values(oracles.PairwiseOverlap(worth, overlap.iloc[::-1])) == pytest.approx(expected)


def test_labels_that_are_all_new_or_mere_places_go_by_position():
    expected = values(oracles.Coverage(BITS[0].to_numpy(), WEIGHTS.to_numpy()))
    assert values(oracles.Coverage(BITS[0], WEIGHTS.reset_index(drop=True), ground_set=list("ABC"))) == expected
    assert values(oracles.Coverage(BITS[0].set_axis(range(3), axis=1), WEIGHTS, ground_set=[2, 0, 1])) == expected


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: oracles.Coverage(BITS[0], ground_set=list("abd")), "columns of covers do not match ground_set.*'d'"),
        (lambda: oracles.Coverage(BITS[0], WEIGHTS.rename({"v": "u"})), "rows of weights .* lack 'v'"),
        (lambda: oracles.Entropy({0: BITS[0], 1: BITS[1].rename(columns=str.upper)}), "lack 'a'"),
        (lambda: oracles.Entropy(BITS[0].astype("Int64").mask(BITS[0] > 0)), r"readings\[\d, \d\] is nan"),
        (lambda: oracles.Entropy(BITS[0].astype("string").mask(BITS[0] > 0)), "no entry may be missing"),
    ],
)
def test_labels_that_disagree_and_missing_cells_are_named(make, cause):
    with pytest.raises(ks.DataError, match=cause):
        make()


def test_a_list_of_frames_that_could_be_either_stays_nested_and_warns():
    with pytest.warns(ks.DataWarning, match="list of DataFrames"):
        oracle = oracles.Coverage(BITS)
    assert values(oracle) == values(oracles.Coverage(np.array(BITS)))
    with warnings.catch_warnings(action="error"):
        oracles.Coverage(BITS, ground_set=ROWS)


def test_codes_that_hardly_repeat_look_unbinned():
    with pytest.warns(ks.DataWarning, match="looks unbinned: 1 of its 2 columns"):
        oracles.Entropy(np.column_stack([np.arange(50), np.arange(50) % 3]))
