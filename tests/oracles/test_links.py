"""Entropy's bound by links and their triangles, against enumeration."""

import itertools
import math

import numpy as np
import pytest

import pyomo_ksub as ks
from pyomo_ksub.native import kernel as protocol
from pyomo_ksub.oracles.entropy import links

from .. import formulas
from ..rival import search_against
from ..support import budgeted, correlated_readings
from .probe import Probe

CHOICES = np.array(list(itertools.product([0, 1], repeat=6)))


def bounds_of(probe, candidates, rounds):
    """(constant, slopes) of each answer."""
    for _ in range(rounds):
        probe.ask(protocol.FOCUS, candidates)
        yield from (probe.ask(protocol.RELAX, candidates) for _ in range(8))


def growths(table, picks, candidates):
    columns = (table[:, [*picks, *candidates[x > 0]]].T.tolist() for x in CHOICES)
    values = np.array([formulas.plain_entropy(chosen) for chosen in columns])
    return values - values[0]


@pytest.mark.parametrize("seed", range(12))
def test_every_answer_bounds_every_selection_as_picks_and_candidates_come_and_go(seed):
    """Some of the sensors split a triangle in three, and they stand at both ends of three words of bits."""
    generator, sensors = np.random.default_rng(seed), np.array([0, 1, 2, 30, 31, 32, 33, 62, 63, 64, 69])
    table, count = np.zeros((4 + 2 * seed, 70), int), len(sensors)
    table[:, sensors] = generator.integers(generator.choice([2, 2, 2, 3], count), size=(len(table), count))
    table = np.repeat(table, generator.choice([1, 1, 1, 2, 9], len(table)) if seed % 2 else 1, axis=0)
    probe, picks, has_triangles = Probe(ks.oracles.Entropy(table), np.arange(70), 3), [], False
    for _ in range(25):
        while picks and (len(picks) == 3 or generator.random() < 0.4):
            probe.call(protocol.REMOVE, picks.pop())
        while len(picks) < 3 and generator.random() < 0.3:
            picks.append(generator.choice(np.setdiff1d(sensors, picks)))
            probe.call(protocol.ADD, picks[-1])
        candidates = np.sort(generator.choice(np.setdiff1d(sensors, picks), 6, replace=False))
        probe.batch.point[candidates] = generator.dirichlet(np.full(6, 3.0)) * generator.uniform(1, 2.5)
        growth = growths(table, picks, candidates)
        for constant, slopes in bounds_of(probe, candidates, 3):
            assert (constant + CHOICES @ slopes - growth).min() > -1e-12
            has_triangles |= probe.state.confusion.triangles.multiplier.any()
    assert has_triangles


def test_a_triangle_sees_a_loss_where_half_of_each_sensor_covers_every_link():
    probe, sensors = Probe(ks.oracles.Entropy(np.eye(3)), np.arange(3)), np.arange(3)
    probe.batch.point[:] = 0.5
    bound = min(constant + slopes.sum() / 2 for constant, slopes in bounds_of(probe, sensors, 10))
    assert bound == pytest.approx(5 / 6 * math.log(3), abs=0.005)  # links alone give log 3


def test_a_triangle_is_given_up_when_a_sensor_that_splits_it_in_three_returns():
    probe = Probe(ks.oracles.Entropy(np.column_stack([np.eye(3), range(3)])), np.arange(4))
    probe.batch.point[:3] = 0.5
    *_, (constant, slopes) = bounds_of(probe, np.arange(3), 10)
    assert constant + slopes.sum() / 2 < 0.9 * math.log(3)
    assert all(constant + slopes[3] > math.log(3) - 1e-12 for constant, slopes in bounds_of(probe, np.arange(4), 3))


@pytest.mark.parametrize("seed", range(6))
def test_an_optimum_barely_above_the_incumbent_survives_the_triangles(seed):
    oracle = ks.oracles.Entropy(correlated_readings(seed, 30 + 5 * seed, 13, 1, 2 + seed % 2, noise=1.0))
    best = ks.solve(budgeted(oracle, 6), method="exhaustive").objective
    assert search_against(budgeted(oracle, 6), best - 1e-7) == pytest.approx(best, abs=1e-9)


def test_a_table_too_large_for_links_still_has_room_to_mark_all_its_pairs(monkeypatch):
    monkeypatch.setattr(links, "_MOST_COMPARISONS", 0)
    table, pairs = correlated_readings(0, 40, 200, 1)[:, :, 0], np.arange(200)
    probe = Probe(ks.oracles.Entropy(table), pairs, 5)
    assert 32 * len(probe.state.confusion.triangles.is_candidate) >= len(pairs)
    probe.batch.point[:] = 0.025
    ((constant, slopes), *_) = bounds_of(probe, pairs, 1)
    assert constant == pytest.approx(formulas.plain_entropy(table.T.tolist()))
    assert not slopes.any()
