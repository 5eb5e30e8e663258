"""What is particular to the entropy kernel: its vectorized gains, its two relaxations, and the choice of one."""

import functools
import itertools

import numpy as np
import pytest

import pyomo_ksub as ks
from pyomo_ksub import oracles
from pyomo_ksub.native import kernel as protocol
from pyomo_ksub.oracles.entropy import clusters, relaxations, trial

from .. import formulas
from ..rival import search_against
from ..support import budgeted, correlated_readings
from .probe import Probe

TABLES = {
    "short": correlated_readings(0, 150, 7, 1, 4, noise=1.5)[:, :, 0],
    "long": correlated_readings(0, 2000, 7, 1, 4, noise=1.5)[:, :, 0],
    "uneven": np.repeat(correlated_readings(1, 300, 7, 1, 3, noise=1.5)[:, :, 0], [1, 1, 2, 60, 7] * 60, axis=0),
}


@pytest.fixture
def by_clusters(monkeypatch):
    monkeypatch.setattr(trial, "choose", lambda state, picks: relaxations.CLUSTERS)


@functools.cache
def entropy_of(table, sensors):
    return formulas.plain_entropy(TABLES[table][:, list(sensors)].T.tolist())


def least_slacks(probe, table, picks, rounds):
    """Of the bounds that the relaxation gives at the probe's point, for each addition to these picks."""
    candidates, slack = np.setdiff1d(range(7), picks), []
    points = np.array(list(itertools.product([0, 1], repeat=len(candidates))))
    values = np.array([entropy_of(table, tuple(sorted([*picks, *candidates[x > 0]]))) for x in points])
    for _ in range(rounds):
        probe.ask(protocol.FOCUS, candidates)
        for _ in range(10):
            constant, slopes = probe.ask(protocol.RELAX, candidates)
            slack.append(constant + points @ slopes - (values - values[0]))
    return dict(zip((tuple(candidates[x > 0]) for x in points), np.min(slack, axis=0), strict=True))


@pytest.mark.parametrize("table", TABLES)
def test_clusters_bound_every_selection_down_a_path_and_close_in_on_one(table, by_clusters):
    generator, probe, picks = np.random.default_rng(0), Probe(oracles.Entropy(TABLES[table]), np.arange(7)), []
    assert probe.state.clusters.cell.size
    for pick in (3, 0, 5):
        probe.batch.point[:] = generator.random(7)
        assert min(least_slacks(probe, table, picks, 5).values()) >= 0
        probe.batch.point[:] = np.isin(range(7), [1, 2, 4])
        slacks = least_slacks(probe, table, picks, 15)
        assert min(slacks.values()) >= 0
        assert slacks[1, 2, 4] < 0.03
        probe.call(protocol.ADD, pick)
        picks.append(pick)


@pytest.mark.parametrize("table", TABLES)
def test_links_bound_every_selection_down_a_path(table, monkeypatch):
    monkeypatch.setattr(trial, "choose", lambda state, picks: relaxations.LINKS)
    generator, probe, picks = np.random.default_rng(0), Probe(oracles.Entropy(TABLES[table]), np.arange(7)), []
    for pick in (3, 0, 5, 1, 6):
        probe.batch.point[:] = generator.random(7) ** 3
        assert min(least_slacks(probe, table, picks, 5).values()) >= -1e-12
        assert probe.state.confusion.arcs.share.any()
        probe.call(protocol.ADD, pick)
        picks.append(pick)


@pytest.mark.parametrize("picks, most", [(3, 0.03), (5, 0.3)])  # left dead, they give 0.036 and 1.09
def test_clusters_that_have_died_out_come_back(picks, most, by_clusters):
    probe = Probe(oracles.Entropy(TABLES["long"]), np.arange(7))
    probe.state.clusters.share[:] = 0
    probe.batch.point[:picks] = 1
    slacks = least_slacks(probe, "long", [], 30)
    assert min(slacks.values()) >= 0
    assert slacks[tuple(range(picks))] < most
    assert np.count_nonzero(probe.state.clusters.share[0].sum(axis=0)) == clusters.CLUSTERS


@pytest.mark.parametrize("seed", range(4))
def test_an_optimum_barely_above_the_incumbent_survives_the_clusters(seed, by_clusters):
    oracle = oracles.Entropy(correlated_readings(seed, 100 * (1 + seed), 10, 2, noise=1.0))
    best = ks.solve(budgeted(oracle, 2), method="exhaustive").objective
    assert search_against(budgeted(oracle, 2), best - 1e-7) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize(
    "observations, picks, expected",
    [(100, 10, "LINKS"), (100, 80, "LINKS"), (300, 6, "CLUSTERS"), (1500, 8, "CLUSTERS"), (1500, 80, "CLUSTERS")],
)
def test_links_serve_where_the_picks_tell_most_of_a_short_table_apart(observations, picks, expected):
    oracle = oracles.Entropy(correlated_readings(0, observations, 40, 2, noise=1.0))
    kernel = oracle.kernel(np.arange(80), picks)
    assert len(kernel.new_state().weight) >= 64
    assert (kernel.focus, kernel.relax) == getattr(relaxations, expected)


@pytest.mark.parametrize("bins", [2, 3, 4, 5])
def test_entropy_gains_in_light_and_heavy_classes_as_the_sensors_in_play_change(bins):
    generator, n = np.random.default_rng(bins), 80
    distinct = generator.integers(bins, size=(300, n))
    oracle = ks.oracles.Entropy(np.repeat(distinct, generator.choice([1, 1, 1, 1, 2, 15, 16, 40], 300), axis=0))
    probe, order = Probe(oracle, np.arange(n)), generator.permutation(n)
    for depth in range(9):
        for size in (1, 5, 32, 33, 70, 20):
            candidates = np.sort(generator.choice(order[depth:], size, replace=False))
            expected = oracle.gains(order[:depth], candidates)
            for _ in range(4):  # asking again moves their columns
                assert probe.ask(protocol.GAINS, candidates)[1] == pytest.approx(expected, abs=1e-12)
        probe.call(protocol.ADD, order[depth])
    assert bins == 5 or (probe.state.tallies.column != np.arange(96)).any()


def test_entropy_of_many_observations_and_bins():
    readings = np.random.default_rng(0).integers(300, size=(70_000, 4)) // [1, 100, 30, 150]
    best = max(
        formulas.plain_entropy(readings[:, pair].T.tolist()) for pair in map(list, itertools.combinations(range(4), 2))
    )
    assert ks.solve(budgeted(oracles.Entropy(readings), 2)).objective == pytest.approx(best)
