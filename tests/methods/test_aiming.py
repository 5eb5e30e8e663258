"""The passes that lower the bound beside the tree."""

import math

import numpy as np
import pytest

import pyomo_ksub as ks
from pyomo_ksub.methods.search import aiming, driver, explorer, frontier

from .. import formulas
from ..rival import search_against
from ..support import budgeted, correlated_readings


@pytest.fixture
def passes(monkeypatch):
    """Makes passes run back to back from the start, in slices of a few steps. Lists the bounds that they prove."""
    proved = []

    def go_on(self, done):
        proved.append((done.reached, frontier.Frontier.bound.fget(self)))
        self._pass, self._due = None, 0.0

    start = aiming.AimingFrontier.__init__
    monkeypatch.setattr(aiming.AimingFrontier, "__init__", lambda self, *a: start(self, *a) or setattr(self, "_due", 0))
    monkeypatch.setattr(aiming.AimingFrontier, "_plan_next", go_on)
    monkeypatch.setattr(aiming, "_FIRST_STEP", 0.4)
    monkeypatch.setattr(driver, "_LOCAL_SLICE", 0)
    monkeypatch.setattr(explorer, "_MOST_STEPS", 16)
    return proved


@pytest.mark.parametrize("family", [formulas.entropy, formulas.coverage, formulas.facility_location])
def test_an_optimum_barely_above_the_incumbent_survives_the_passes(family, passes):
    ended = 0
    for seed in range(6):
        oracle, _ = family(np.random.default_rng(seed), 14, 1)
        best = ks.solve(budgeted(oracle, 4), method="exhaustive").objective
        passes.clear()
        assert search_against(budgeted(oracle, 4), best - 1e-7) == pytest.approx(best, abs=1e-9)
        assert all(bound >= best - 1e-7 for bound, _ in passes)
        ended += len(passes)
    assert ended


@pytest.mark.parametrize("threads", [1, 2])
def test_passes_get_ahead_of_the_tree_and_never_below_the_optimum(threads, passes):
    oracle = ks.oracles.Entropy(correlated_readings(1, 60, 12, 2, noise=1.0))
    best = ks.solve(budgeted(oracle, 2), method="exhaustive").objective
    result = ks.solve(budgeted(oracle, 2), method="search", threads=threads)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert min(state.bound for state in result.history) >= best - 1e-9
    assert any(by_pass < by_tree for by_pass, by_tree in passes)


class Clock:
    def __init__(self, elapsed, limit):
        self.elapsed, self.remaining = elapsed, limit - elapsed


def planned(limit, gap, seconds=3.0):
    """After a pass that took three times as long as the one before: when the next starts, and how far it steps."""
    search = aiming.AimingFrontier(Clock(10, limit), [], explorer.Explorer, 0.05, lambda: 5 - gap, None)
    search._last_seconds, search._due = seconds / 3, math.inf
    search._plan_next(aiming.Pass(aim=5, step=0.1, started=10 - seconds, open=None, reached=5))
    return search._due, search._step


def test_passes_wait_while_a_proof_is_in_reach_and_stop_when_none_would_finish():
    assert planned(limit=100, gap=2) == (10, pytest.approx(0.1))
    assert planned(limit=35, gap=0.2)[0] == pytest.approx(10 + 9)
    assert planned(limit=14, gap=2)[0] == math.inf


def test_a_pass_that_cost_next_to_nothing_starts_no_pause():
    assert planned(limit=35, gap=0.8, seconds=0.1) == (10, pytest.approx(0.1))


def test_without_a_time_limit_there_is_no_pass():
    assert aiming.AimingFrontier(Clock(0, math.inf), [], explorer.Explorer, 0.05, lambda: 0, None)._due == math.inf


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_pass_proves_nothing_of_a_subtree_that_was_lost_before_it(is_lost, monkeypatch):
    monkeypatch.setattr(frontier, "MOST_ATTEMPTS", 1)
    monkeypatch.setattr(explorer.Subtree, "bytes", 1)
    roots, nothing = [explorer.Subtree(10.0, 0), explorer.Subtree(9.9, 0)], explorer.Findings(None, -math.inf, 0, 0)
    search = aiming.AimingFrontier(Clock(0, 100), roots, explorer.Explorer, 0.05, lambda: 0.0, lambda *_: None)
    if is_lost:
        search.lose(search.take(), OSError())
    search._start_pass()
    while search._pass is not None:
        task = search._pass.open.take()
        search.deliver(task, ([explorer.Subtree(task.best, 0)], nothing))
    assert search.bound == (10 if is_lost else 9.5)
