"""A user's own shapes and terms, and the reach within a community."""

import pickle

import networkx as nx
import numba
import numpy as np
import pytest

import pyomo_ksub as ks
from pyomo_ksub.native import kernel as protocol
from pyomo_ksub.oracles.shapes import Shape
from pyomo_ksub.oracles.shapes.tabulation import INTERCEPT, SAG, SLOPE

from .. import formulas
from ..support import EXACT, budgeted, k_sets
from .probe import Probe

AMOUNTS = np.random.default_rng(0).random((6, 7)) ** 4 * 3
SHAPES = {
    "root": lambda z: z**0.05,
    "jump at 0": lambda z: (z > 0) * 1.0,
    "cap": lambda z: np.minimum(z, 0.37),
    "many kinks": lambda z: np.interp(z, np.arange(300) / 17, np.log1p(np.arange(300) / 17)),
    "falling": lambda z: -np.exp(z),
    "entropy": lambda z: -z * np.log(z + 1e-300),
    "shifted": lambda z: 1e6 + 1 - np.exp(-z),
    "single precision": lambda z: np.sqrt(z).astype(np.float32),
    "straight": lambda z: 3 * z,
    "flat": lambda z: 0 * z,
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_shapes_table_has_its_values_and_lines_above_it(name):
    shape, loads = SHAPES[name], np.append(np.geomspace(1e-9, 12, 400), [0.37, 1 / 17])
    noise = 1e-6 if name == "single precision" else 1e-12 * np.abs(shape(loads)).max()
    lines = Shape(shape, 1e-9, 1.0, 12.0).table.lines
    heights = (lines[:, INTERCEPT] + lines[:, SAG])[:, None] + lines[:, [SLOPE]] * np.append(loads, 0)
    slack = (heights - shape(np.append(loads, 0))).min(axis=0)
    assert slack.min() >= -noise and slack.max() <= 1e-4 * np.ptp(shape(np.append(loads, 0))) + 10 * noise
    oracle, pairs = ks.oracles.ConcaveCoverage(loads[None] / 30, shape), np.arange(len(loads))
    gains = shape(loads / 30) - shape(np.zeros(1))
    assert Probe(oracle, pairs, 3).ask(protocol.GAINS, pairs)[1] == pytest.approx(gains, abs=noise + 1e-300, rel=0)


@pytest.mark.parametrize("name", SHAPES)
def test_any_shape_is_solved_exactly(name):
    oracle = ks.oracles.ConcaveCoverage(AMOUNTS, SHAPES[name])
    best = max(
        SHAPES[name](AMOUNTS[:, [*sets[0]]].sum(axis=1)).sum(dtype=float) for sets in k_sets(7, 1) if len(sets[0]) <= 4
    )
    for way in EXACT:
        assert ks.solve(budgeted(oracle, 4), **way).objective == pytest.approx(best, abs=1e-5), way


@pytest.mark.parametrize(
    "shape, message",
    [
        (lambda z: z**2, "not concave on the loads' range"),
        (lambda z: z**2 / (1 + z**2), "not concave"),
        (lambda z: np.sqrt(z) + 1e-4 * np.abs(z - 1.3), "not concave"),
        (np.floor, "not concave"),
        (np.log, "is -inf at the load 0"),
        (lambda z: np.sqrt(1 - z), "is nan at the load 1"),
        (lambda z: min(z, 1), "must take a numpy array"),
        (np.sum, "one number for each"),
    ],
)
def test_a_wrong_shape_is_named(shape, message):
    with pytest.raises(ks.DataError, match=f"concave.*{message}"):
        ks.oracles.ConcaveCoverage(AMOUNTS, shape)


def test_a_shape_need_not_reach_the_loads_of_overlapping_sets():
    oracle = ks.oracles.ConcaveCoverage(np.ones((1, 3, 2)), lambda z: np.sqrt(z * (6 - z)))
    assert oracle.monotone and not oracle.extendable and ks.solve(budgeted(oracle, 3)).objective == pytest.approx(3)


def test_a_shape_that_has_changed_is_refused_and_one_that_pickles_is_kept():
    power = [0.5]
    oracle = ks.oracles.ConcaveCoverage(AMOUNTS, lambda z: z ** power[0])
    power[0] = 0.6
    with pytest.raises(ks.DataError, match="has changed"):
        ks.solve(budgeted(oracle, 3))
    oracle = ks.oracles.ConcaveCoverage(AMOUNTS, formulas.logit)
    assert (
        ks.solve(budgeted(pickle.loads(pickle.dumps(oracle)), 3)).objective == ks.solve(budgeted(oracle, 3)).objective
    )


def flawed(term, pairs, amounts, flaw):
    load = amounts[term][pairs].sum()
    if term != 4 or flaw == 0:
        return 50 * np.sqrt(load)
    return (load**2 / 100, -load / 100, np.nan if len(pairs) == 2 else load)[flaw - 1]


def of_terms(flaw, **more):
    return ks.oracles.Compiled(
        flawed, AMOUNTS, flaw, ground_set=range(7), types=1, monotone=True, **{"terms": 6} | more
    )


@pytest.mark.parametrize("inside_the_search", [False, True])
@pytest.mark.parametrize("flaw, message", [(1, "diminishing returns"), (2, "monotone=True"), (3, "returned nan")])
def test_a_wrong_term_is_named_even_if_the_sum_hides_it(flaw, message, inside_the_search, monkeypatch):
    if inside_the_search:
        monkeypatch.setattr("pyomo_ksub.oracles.compiled.terms._TRIALS", 0)
        monkeypatch.setattr("pyomo_ksub.methods.greedy.Greedy.start", lambda self: iter(()))
    with pytest.raises(ks.OracleError, match=f"term 4.*{message}"):
        ks.solve(budgeted(of_terms(flaw), 4), method="search")


def test_a_wrong_table_of_terms_is_named():
    depends_on = np.ones((6, 7))
    depends_on[2, 5] = 0
    oracle = of_terms(0, depends_on=depends_on)
    assert "term 2" in str(ks.check_oracle(oracle))
    with pytest.raises(ks.NotKSubmodularError, match="term 2 .* pair 5 .* depends_on"):
        ks.solve(budgeted(oracle, 4))
    for more, message in [({"terms": 0}, "at least 1"), ({"depends_on": depends_on.T}, "shape")]:
        with pytest.raises(ks.DataError, match=message):
            of_terms(0, **more)
    with pytest.raises(ks.OracleError, match="term 6.*IndexError"):
        ks.solve(budgeted(of_terms(0, terms=7), 4))


@pytest.mark.parametrize("k", [1, 2])
def test_terms_are_searched_to_the_same_optimum_as_their_sum_in_fewer_nodes(k):
    amounts = np.random.default_rng(k).random((60, 30)) ** 6
    declared = {"ground_set": range(30 // k), "types": k, "monotone": True}
    by_terms = ks.solve(budgeted(ks.oracles.Compiled(formulas.best_two, amounts, 0.0, terms=60, **declared), 6 // k))
    whole = ks.oracles.Compiled(all_terms, amounts, **declared)
    plain = ks.solve(budgeted(whole, 6 // k))
    assert by_terms.objective == pytest.approx(plain.objective) and by_terms.nodes < plain.nodes


best_two = numba.njit(formulas.best_two)


def all_terms(pairs, amounts):
    total = 0.0
    for term in range(len(amounts)):
        total += best_two(term, pairs, amounts, 0.0)
    return total


def test_communities_share_the_sample():
    graph = nx.karate_club_graph()
    whole = ks.oracles.Influence(graph, {"a": 0.2, "b": 0.1}, 5000, weights={0: 3.0})
    parts, seeds = [whole.among(range(first, 34, 3)) for first in range(3)], [{0, 33}, {5}]
    assert sum(part(seeds) for part in parts) == pytest.approx(whole(seeds))
    reach = parts[0].simulate(seeds)
    assert [parts[0](seeds), parts[0].resample(5000)(seeds)] == pytest.approx([reach.mean] * 2, rel=0.05)
    found = parts[0].guarantee(seeds, parts[0](seeds))
    assert found.reach_at_least < reach.mean < found.optimum_at_most
    for nodes, message in [([99], "99 is not a node"), ([], "no sample")]:
        with pytest.raises(ks.DataError, match=message):
            whole.among(nodes)
