"""The passes with an artificial cutoff, which lower the bound before a time limit."""

import math

import numpy as np
import pytest

import pyomo_ksub as ks
from pyomo_ksub.core.run import OWN, TIMED, Run
from pyomo_ksub.methods.search import cutoff
from pyomo_ksub.methods.search.cutoff import next_pass

from .. import formulas
from ..support import budgeted, correlated_readings


@pytest.fixture
def passes(monkeypatch, tune):
    """Makes passes run back to back from the start, beside short tasks. Lists their bounds, each with the tree's."""
    proved, prove = [], Run.prove

    def record(run, bound, source=OWN):
        proved.extend([(bound, run.bounds[OWN])] * (source == TIMED))
        prove(run, bound, source)

    monkeypatch.setattr(Run, "prove", record)
    monkeypatch.setattr(cutoff, "next_pass", lambda *times: (0.0, 0.0))
    tune(cutoff_after=(0.0, 0.0), first_cutoff_step=0.3, task_work=1e-5, alone_for=0)
    return proved


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("family", [formulas.entropy, formulas.coverage, formulas.facility_location])
def test_passes_get_ahead_of_the_tree_and_never_below_the_optimum(family, threads, passes, monkeypatch):
    monkeypatch.setattr("pyomo_ksub.methods.greedy.Greedy._best", lambda *given: None)  # a poor start
    is_ahead = False
    for seed in range(6):
        oracle, _ = family(np.random.default_rng(seed), 14, 1)
        best = ks.solve(budgeted(oracle, 4), method="exhaustive").objective
        passes.clear()
        result = ks.solve(budgeted(oracle, 4), method="search", threads=threads, time_limit=100)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))
        assert all(bound >= best - 1e-9 for bound, _ in passes)
        is_ahead |= any(by_pass < by_tree for by_pass, by_tree in passes)
    assert is_ahead or threads > 1  # two threads may end so small a tree before a pass does


@pytest.mark.parametrize("rel_gap", [1e-6, 0.02])
def test_passes_leave_the_selection_and_the_tree_as_they_would_have_been(rel_gap, passes):
    found = []
    for limit in (None, 100):
        m = budgeted(ks.oracles.Entropy(correlated_readings(1, 60, 14, 2, noise=1.0)), 3)
        result = ks.solve(m, time_limit=limit, threads=2, rel_gap=rel_gap)
        found.append((m.f.selection(), result.statistics["tree"].work))
        assert bool(passes) == bool(limit) == (cutoff.NAME in result.statistics)
    assert found[0] == found[1]


def test_passes_wait_while_a_proof_is_in_reach_and_stop_when_none_would_finish():
    assert next_pass(3.0, 1.0, 0.1, gap=2, left=90) == (0, pytest.approx(0.1))
    assert next_pass(3.0, 1.0, 0.1, gap=0.2, left=25)[0] == pytest.approx(9)
    assert next_pass(3.0, 1.0, 0.1, gap=2, left=4)[0] == math.inf
    assert next_pass(0.1, 0.1 / 3, 0.1, gap=0.8, left=25) == (0, pytest.approx(0.1))
