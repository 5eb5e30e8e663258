"""Influence on graphs small enough to enumerate every outcome."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pyomo_ksub as ks
from pyomo_ksub import oracles
from pyomo_ksub.oracles.influence import sampling

ARCS = [("a", "b"), ("b", (1, 2)), ("a", (1, 2)), ((1, 2), 7), (7, "b")]
GRAPH = nx.DiGraph(ARCS)
WORTH = {"a": 0.0, "b": 3.0, 7: 0.5}
SETTINGS = pytest.mark.parametrize(
    "model, weights", list(itertools.product(["cascade", "threshold"], [None, WORTH])), ids=str
)


def outcome_chance(live, chance, model):
    if model == "cascade":
        return chance ** len(live) * (1 - chance) ** (len(ARCS) - len(live))
    heard = [sum(head == node for _, head in live) for node in GRAPH]
    deaf = [1 - chance * GRAPH.in_degree(node) for node in GRAPH]
    return np.prod([(none, chance, 0)[count] for count, none in zip(heard, deaf, strict=True)])


def true_reach(seeds, chances, model, weights):
    missed = np.ones(len(GRAPH))
    for nodes, chance in zip(seeds, chances, strict=True):
        reached = np.zeros(len(GRAPH))
        for kept in itertools.product([0, 1], repeat=len(ARCS)):
            live = list(itertools.compress(ARCS, kept))
            graph = nx.restricted_view(GRAPH, [], set(ARCS) - set(live))
            found = set(nodes).union(*(nx.descendants(graph, node) for node in nodes))
            reached += outcome_chance(live, chance, model) * np.array([node in found for node in GRAPH])
        missed *= 1 - reached
    return (1 - missed) @ [(weights or {}).get(node, 1) for node in GRAPH]


@SETTINGS
def test_samples_and_simulations_agree_with_enumeration(model, weights):
    influence = oracles.Influence(GRAPH, {"x": 0.15, "y": 0.5}, samples=400_000, model=model, weights=weights)
    for seeds in [({"a"}, set()), ({"a"}, {7}), ({(1, 2)}, {"a", "b"})]:
        exact, fresh = true_reach(seeds, (0.15, 0.5), model, weights), influence.simulate(seeds, runs=100_000)
        assert influence(seeds) == pytest.approx(exact, abs=0.012)
        assert abs(fresh.mean - exact) < fresh.high - fresh.low < 0.03
        assert sum(share * (weights or {}).get(node, 1) for node, share in fresh.by_node.items()) == pytest.approx(
            fresh.mean
        )


def test_leaping_over_arcs_keeps_each_arcs_own_chance():
    chances = np.linspace(0, 0.19, 20)
    graph = nx.DiGraph([(tail, "hub", {"p": float(p)}) for tail, p in enumerate(chances)])
    influence = oracles.Influence(graph, {0: "p"}, 500_000, weights=dict.fromkeys(range(20), 0))
    assert [influence([{tail}]) for tail in range(20)] == pytest.approx(chances, abs=0.003)


@SETTINGS
def test_guarantees_fail_no_more_often_than_allowed_and_tighter_ones_do(model, weights):
    truth = {node: true_reach([{node}], [0.4], model, weights) for node in GRAPH}
    failures = np.zeros(2)
    for seed in range(200):
        influence = oracles.Influence(GRAPH, {"x": 0.4}, samples=42, seed=seed, model=model, weights=weights)
        best = max(GRAPH, key=lambda node: influence([{node}]))
        found = influence.guarantee([{best}], influence([{best}]), confidence=0.8)
        low, high = found.reach_at_least, found.optimum_at_most
        for place, squeeze in enumerate([0, 0.45 * (high - low)]):
            failures[place] += low + squeeze > truth[best] or high - squeeze < max(truth.values())
    assert failures[0] <= 0.2 * 200 < failures[1]


def test_a_guarantee_reads_as_a_sentence_and_refuses_nonsense():
    influence = oracles.Influence(nx.path_graph(4), {0: 1.0}, samples=4000)
    assert str(influence.guarantee([{0}], 4.0)) == "at least 99.9% of the best possible reach, with 99% confidence"
    for bound, confidence in [(4.0, 1), (float("nan"), 0.9), (3.0, 0.9)]:
        with pytest.raises(ks.DataError, match="must"):
            influence.guarantee([{0}], bound, confidence)


def test_weights_come_by_node_by_attribute_or_in_order():
    graph = nx.DiGraph([("u", "v")])
    nx.set_node_attributes(graph, {"u": 1, "v": 3}, "size")
    for weights in ("size", {"v": 3}, pd.Series({"v": 3, "u": 1}), [1, 3]):
        assert oracles.Influence(graph, {0: 1.0}, 400, weights=weights)([{"v"}]) == pytest.approx(3)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"model": "threshold"}, r"into the node ('b'|\(1, 2\)) sum to 1.2"),
        ({"model": "linear"}, "'cascade' or 'threshold'"),
        ({"weights": {"b": -1}}, r"weights\['b'\] is -1"),
        ({"weights": {"z": 1}}, "'z' is not a node"),
        ({"weights": "size"}, "'a' has no attribute"),
        ({"weights": [0, 0, 0, 0]}, "all 0"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ks.DataError, match=cause):
        oracles.Influence(GRAPH, {0: 0.6}, **options)


def test_the_sample_does_not_depend_on_the_number_of_cores(monkeypatch):
    values = []
    for cores in (1, 3):
        monkeypatch.setattr(sampling, "usable_cores", lambda cores=cores: cores)
        values.append(oracles.Influence(nx.karate_club_graph(), {0: 0.1}, 90_000)([{0}]))
    assert values[0] == values[1]


@pytest.mark.parametrize("samples", [700, 60_000])
def test_resampling_equals_starting_anew_and_leaves_the_first_oracle_alone(samples):
    def draw(size, seed):
        return oracles.Influence(nx.karate_club_graph(), {0: 0.2}, size, seed, weights={0: 9.0})

    first = draw(300, 1)
    assert first.resample(samples, 2)([{0, 5}]) == draw(samples, 2)([{0, 5}]) != first([{0, 5}])
    assert first([{0, 5}]) == draw(300, 1)([{0, 5}])
    with pytest.raises(ks.DataError, match="samples must be"):
        first.resample(0)


def test_undirected_edges_carry_both_ways():
    assert oracles.Influence(nx.path_graph(4), {0: 1.0}, samples=8)([{3}]) == 4


def test_seed_fixes_the_oracle_and_spares_the_global_generator():
    before = np.random.get_state()[1].copy()
    values = [oracles.Influence(nx.karate_club_graph(), {0: 0.2}, 999, seed)([{0}]) for seed in (1, 1, 2)]
    assert values[0] == values[1] != values[2]
    assert (np.random.get_state()[1] == before).all()


def test_a_sample_that_cannot_fit_is_refused():
    with pytest.raises(ks.DataError, match="GB of memory.*fewer samples"):
        oracles.Influence(nx.cycle_graph(50_000), {0: 1.0, 1: 1.0}, samples=5_000_000)
    with pytest.raises(ks.DataError, match="GB of memory"):
        oracles.Influence(nx.path_graph(3), {0: 0.1}, samples=10**13)


def test_a_sample_that_was_accepted_gets_its_guarantee(monkeypatch):
    monkeypatch.setattr("pyomo_ksub.basics.memory.allowance", lambda: 2**27)
    influence = ks.oracles.Influence(nx.path_graph(50), {"a": 0.1}, samples=1_000_000)
    assert influence.guarantee([{7}], bound=2.0).reach_at_least == pytest.approx(1 + 2 / 9, rel=0.03)
