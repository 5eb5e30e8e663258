"""The cuts that a MIP solver gets from the kernels' relaxations and from networks."""

import itertools
from unittest import mock

import networkx as nx
import numpy as np
import pytest

import pyomo_ksub as ks
from benchmarks import models
from pyomo_ksub.core.problem import Problem
from pyomo_ksub.methods import search
from pyomo_ksub.methods.cutting.networks import Network, find_networks

from .. import formulas
from ..rival import presolved
from ..support import WITH_CUTS, each, each_of, indicator, k_sets, small_entropy


@each_of(formulas.RELAXED, "family")
def test_cuts_hold_at_every_selection_in_their_box(family):
    generator, (n, k) = np.random.default_rng(0), (6, 2)
    oracle, formula = family(generator, n, k)
    points = np.array([indicator(sets, n).ravel() for sets in k_sets(n, k)])
    values = np.array([formula(sets) for sets in k_sets(n, k)])
    cutter = search.new_cutter(presolved(models.plain([oracle], 3)), ignores_own_columns=True)
    found = cutter.at_root(9) + cutter.near(generator.random(n * k + 1))
    assert found and all((cut.constant + points @ cut.slopes >= values - 1e-9).all() for _, cut in found)
    lower, upper = np.eye(n * k + 1)[0], 1 - np.eye(n * k + 1)[5]
    inside = (points[:, 0] == 1) & (points[:, 5] == 0)
    slack = [
        (cut.constant + points @ cut.slopes - values)[inside].min() for _, cut in cutter.near(lower, (lower, upper))
    ]
    assert min(slack) == pytest.approx(0, abs=1e-9)


@each(WITH_CUTS)
@each_of([models.plain, models.zones, models.worst_of_three], "build")
def test_the_cut_methods_reach_the_optimum_from_a_poor_start(way, build, tune):
    tune(kernel_cuts_from=0, scouting=(0, 0.0))
    m = build([small_entropy(seed, 8, 1) for seed in range(3)], 4)
    result = ks.solve(m, **way)
    assert (result.status, result.objective) == ("optimal", pytest.approx(ks.solve(m, method="exhaustive").objective))


def test_the_published_method_stays_alone(monkeypatch, tune):
    tune(kernel_cuts_from=0)
    monkeypatch.setattr(search, "new_cutter", None)
    assert ks.solve(models.plain([small_entropy(n=5)], 1), solver="scip", strengthen=False).status == "optimal"


def test_network_cuts_hold_for_every_connected_design_and_cut_fractional_ones():
    m = models.wired([small_entropy(n=4, k=1)], 4)
    problem = presolved(m).problem
    (network,) = find_networks(problem)
    generator, switches = np.random.default_rng(0), np.unique(network.switch[network.switch >= 0])
    rows = [
        row
        for _ in range(30)
        for row in network.cuts(np.where(problem.is_x, 1, generator.random(len(problem.is_x)) / 2))
    ]
    assert rows
    for opened in itertools.product([0, 1], repeat=len(switches)):
        values = np.zeros(len(problem.is_x))
        values[switches] = opened
        is_open = (network.switch < 0) | (values[network.switch] > 0)
        graph = nx.DiGraph([(0, 0), *zip(network.tail[is_open], network.head[is_open], strict=True)])
        for node, columns in network.demands:
            values[columns] = node in nx.descendants(graph, 0)
        assert all(row.values @ values[row.columns] <= row.upper for row in rows)


@each([{"solver": "scip"}, {"solver": "highs"}, {}])
def test_a_wired_model_equals_the_search(way, monkeypatch, tune):
    m = models.wired([small_entropy(n=9, k=1)], 4)
    best = ks.solve(m, method="search").objective
    monkeypatch.setattr(Problem, "has_own_structure", True)
    tune(kernel_cuts_from=0, scouting=(0, 0.0))
    result = ks.solve(m, **way)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_scip_asks_for_network_cuts():
    m = models.wired([small_entropy(n=25)], 2)
    with mock.patch.object(Network, "cuts", autospec=True, side_effect=Network.cuts) as cuts:
        ks.solve(m, solver="scip", solver_options={"limits/nodes": 1, "separating/maxroundsroot": 3})
    assert cuts.called
