"""DataFrames and Series go by their labels."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyomo.environ as pyo
import pytest
import xarray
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
    with pytest.warns(ks.DataWarning, match="such as 'a', are dropped. To keep them, pass them as ground_set="):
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
    assert values(kind(features.astype("Int64"), targets.astype("Float64"), ground_set=NAMES, types=KINDS)) == expected
    with pytest.warns(ks.DataWarning, match="columns of targets go by position.*types="):
        assert values(kind(sparse.csr_array(features.to_numpy()), targets)) == expected


def test_matrices_over_pairs():
    root = DRAW.random((6, 6))
    matrix, pairs = root @ root.T, pd.MultiIndex.from_product([NAMES, KINDS])
    labelled = pd.DataFrame(matrix, pairs, pairs).sample(frac=1, random_state=0)
    found = oracles.GaussianEntropy(labelled, ground_set=NAMES, types=KINDS)
    assert values(found) == pytest.approx(values(oracles.GaussianEntropy(matrix, types=2)))
    worth, overlap = pd.Series([1.0, 2, 3], NAMES), pd.DataFrame(matrix[:3, :3], NAMES, NAMES)
    expected = values(oracles.PairwiseOverlap([1, 2, 3], matrix[:3, :3]))
    assert values(oracles.PairwiseOverlap(worth, overlap.iloc[::-1], ground_set=NAMES)) == pytest.approx(expected)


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
    with pytest.warns(ks.DataWarning) as notes:
        oracle = oracles.Coverage(BITS)
    assert "list of DataFrames" in str(notes[0].message)
    assert values(oracle) == values(oracles.Coverage(np.array(BITS)))
    with warnings.catch_warnings(action="error"):
        oracles.Coverage(BITS, ground_set=ROWS, types=NAMES)


def test_codes_that_hardly_repeat_look_unbinned():
    with pytest.warns(ks.DataWarning, match="looks unbinned: 1 of its 2 columns"):
        oracles.Entropy(np.column_stack([np.arange(50), np.arange(50) % 3]))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("labels", [{"ground_set": NAMES, "types": KINDS}, {"ground_set": NAMES}, {"types": KINDS}])
def test_pairs_may_be_labelled_in_either_order(step, labels):
    warnings.filterwarnings("ignore" if len(labels) < 2 else "error", ".*go by position")
    root, pairs = DRAW.random((6, 6)), pd.MultiIndex.from_product([NAMES, KINDS])
    order = np.arange(6) if step == 1 else np.arange(6).reshape(3, 2).T.ravel()
    matrix, index = root @ root.T, pairs[order].reorder_levels([0, 1][::step])
    square, worth = pd.DataFrame(matrix[order][:, order], index, index), pd.Series(root[0][order], index)
    table = pd.DataFrame(CUBE.reshape(5, 6)[:, order], columns=index)
    for labelled, plain in (
        (oracles.GaussianEntropy(square, **labels), oracles.GaussianEntropy(matrix, types=2)),
        (oracles.PairwiseOverlap(worth, square, **labels), oracles.PairwiseOverlap(root[0].reshape(3, 2), matrix)),
        (oracles.Coverage(table, **labels), oracles.Coverage(CUBE)),
    ):
        assert values(labelled) == pytest.approx(values(plain))


def as_param(frame):
    m = pyo.ConcreteModel()
    m.table = pyo.Param(list(frame.index), list(frame), initialize=frame.stack().to_dict(), mutable=True)
    return m.table


@pytest.mark.parametrize(
    "respell",
    [
        lambda frame: pl.DataFrame(frame.to_dict("list")),
        lambda frame: pl.LazyFrame(frame.to_dict("list")),
        lambda frame: frame.to_records(index=False),
        lambda frame: [row for _, row in frame.iterrows()],
        lambda frame: {0: frame.astype("Int64")},
        lambda frame: frame.rename(columns=str.upper),
        lambda frame: frame.astype("category"),
        xarray.DataArray,
        as_param,
    ],
)
@pytest.mark.parametrize("kind", [oracles.Coverage, oracles.Entropy])
def test_other_kinds_of_labelled_table(kind, respell):
    assert values(kind(respell(backwards(BITS[0])), ground_set=NAMES)) == pytest.approx(values(kind(CUBE[:, :, 0])))


def test_categories_are_codes_or_refused():
    frame = pd.DataFrame({"a": pd.cut([0.1, 0.5, 0.9, 0.2], 3), "b": pd.Categorical([0.5, 1.5, 0.5, 2.5])})
    expected = values(oracles.Entropy([[0, 0], [1, 1], [2, 0], [0, 2]]))
    assert values(oracles.Entropy(frame, ground_set=["a", "b"])) == pytest.approx(expected)
    with pytest.raises(ks.DataError, match="categorical column 'b'"):
        oracles.GaussianMutualInformation(frame[["b"]], [1, 2, 3, 5])


@pytest.mark.parametrize(
    "take",
    [
        oracles.FacilityLocation,
        oracles.Entropy,
        oracles.GaussianEntropy,
        ks.data.discretize,
        lambda masked: oracles.FacilityLocation({"p": masked}),
        lambda masked: oracles.FacilityLocation(list(masked)),
        lambda masked: oracles.Compiled(lambda pairs, table: 0.0, masked, ground_set=NAMES, types=1),
    ],
)
def test_masked_cells_are_never_used(take):
    with pytest.raises(ks.DataError, match="nan|masked"):
        take(np.ma.masked_equal([[5, 1], [1, 32767]], 32767))


def test_a_param_stands_for_its_number():
    m = pyo.ConcreteModel()
    m.two = pyo.Param(initialize=2, mutable=True)
    m.f = ks.KSubmodularObjective(oracle=lambda sets: 0, ground_set=NAMES, types=m.two)
    assert list(m.f.types) == [0, 1]
    assert values(oracles.GaussianEntropy(np.eye(2), m.two)) == values(oracles.GaussianEntropy(np.eye(2), 2))


def test_xi_goes_by_its_labels():
    def falling(sets):
        return -5.0 * ("c" in sets[0])

    xi = pd.Series([-5.0, 0, 0], NAMES[::-1])
    assert ks.check_oracle(falling, ground_set=NAMES, types=1, xi=xi).ok
    assert not ks.check_oracle(falling, ground_set=NAMES, types=1, xi=xi.to_numpy()).ok


def test_labels_that_cannot_be_aligned_are_refused():
    with pytest.raises(ks.DataError, match="weights holds 0 more than once"):
        oracles.Influence(nx.path_graph(3), {"p": 0.5}, weights=pd.Series([1, 2, 3], [0, 0, 1]))
    with pytest.raises(ks.DataError, match="another order"):
        oracles.Compiled(lambda pairs, table: 0.0, backwards(BITS[0]), ground_set=NAMES, types=1)
