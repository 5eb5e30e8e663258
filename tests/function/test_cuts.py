import numpy as np
import pytest

import pyomo_ksub as ks
from pyomo_ksub.function import cuts
from pyomo_ksub.function.declared import declare
from pyomo_ksub.function.evaluator import Evaluator

from .. import formulas
from ..support import Function, budgeted, indicator, k_sets

SIZES = [(5, 1), (4, 2), (3, 3), (3, 4)]


def table_of(f, n, k):
    everything = list(k_sets(n, k))
    return np.array([indicator(sets, n).ravel() for sets in everything]), np.array([f(sets) for sets in everything])


def assert_valid_and_tight(evaluator, points, values, make):
    for row, x in enumerate(points):
        cut = make(evaluator, np.flatnonzero(x))
        slack = cut.constant + points @ cut.slopes - values
        assert slack.min() >= -1e-9
        assert slack[row] == pytest.approx(0, abs=1e-9)


def exact_xi(f, n, k):
    def gain(sets, i, q):
        return f(tuple(members | {i} if p == q else members for p, members in enumerate(sets))) - f(sets)

    return {
        (i, q): min(gain(sets, i, q) for sets in k_sets(n, k) if not any(i in members for members in sets))
        for i in range(n)
        for q in range(k)
    }


@pytest.mark.parametrize("source", ["default", "tightened", "exact", "partial", "range"])
@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("n, k", SIZES)
def test_published_cut_holds_everywhere_with_every_source_of_xi(n, k, monotone, source):
    for seed in range(3):
        f = Function(seed, n, k, monotone, shift=-7)
        points, values = table_of(f, n, k)
        exact = exact_xi(f, n, k)
        xi = {"exact": exact, "partial": {(0, 0): exact[0, 0]}, "range": values.min() - values.max()}.get(source)
        evaluator = Evaluator(declare(f, range(n), k, monotone, xi))
        tighten = source == "tightened"
        assert_valid_and_tight(evaluator, points, values, lambda e, s, t=tighten: cuts.published_cut(e, s, t))


@pytest.mark.parametrize("family", formulas.ALL, ids=lambda family: family.__name__)
@pytest.mark.parametrize("n, k", SIZES[:3])
def test_stronger_cuts_hold_everywhere(family, n, k):
    generator = np.random.default_rng(n)
    oracle, formula = family(generator, n, k)
    points, values = table_of(formula, n, k)
    evaluator = Evaluator(declare(oracle))
    assert_valid_and_tight(evaluator, points, values, lambda e, chosen: cuts.cut_at(e, chosen, strengthen=True))
    for _ in range(20):
        for cut in cuts.prefix_cuts(evaluator, np.minimum(generator.random(n * k) * 1.3, 1)):
            assert (cut.constant + points @ cut.slopes - values).min() >= -1e-9


def test_baseline_adds_one_published_cut_a_round_and_nothing_else(monkeypatch):
    oracle, _ = formulas.entropy(np.random.default_rng(1), 5, 2)
    made, published = [], cuts.published_cut
    monkeypatch.setattr(cuts, "published_cut", lambda *args, **kw: made.append(kw) or published(*args, **kw))
    result = ks.solve(budgeted(oracle, 2), method="dcg", solver="highs", strengthen=False)
    assert result.status == "optimal"
    assert result.cuts == len(made) > 1
    assert all(options == {"tighten": False} for options in made)
