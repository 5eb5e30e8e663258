import itertools
import random

import numpy as np
import pytest

import pyomo_ksub as ks
from pyomo_ksub.function import evaluator

from ..support import BOUNDING, EXACT, GREEDY, WITH_CUTS, Function, budgeted, each, snapshot

SITES, KINDS = ["ash", "birch", "cedar", "dogwood"], ["light", "heat"]


def model_of(oracle, budget=2, **options):
    return budgeted(ks.KSubmodularObjective(oracle=oracle, ground_set=SITES, types=KINDS, **options), budget)


def size(sets):
    return sum(map(len, sets))


def squared(sets):
    return size(sets) ** 2


def peaked(sets):
    return [0, 3, 5, 4, 2][size(sets)]


@each([*BOUNDING, GREEDY, {"method": "dcg", "strengthen": False}])
def test_increasing_returns_are_caught_with_their_proof(way):
    with pytest.raises(ks.NotKSubmodularError, match="'(ash|birch|cedar|dogwood)'") as caught:
        ks.solve(model_of(squared, budget=1, monotone=True), **way)
    assert len(caught.value.sets) >= 2
    if len(caught.value.sets) == 4:
        small, small_plus, large, large_plus = map(squared, caught.value.sets)
        assert large_plus - large > small_plus - small


@each([*BOUNDING, GREEDY])
@pytest.mark.parametrize("claim, word", [({"monotone": True}, "monotone"), ({"xi": -0.5}, "xi")])
def test_a_false_claim_is_caught(way, claim, word):
    with pytest.raises(ks.NotKSubmodularError, match=word):
        ks.solve(model_of(peaked, **claim), **way)


@each(WITH_CUTS)
def test_pairwise_monotonicity_matters_only_where_xi_comes_from_it(way):
    with pytest.raises(ks.NotKSubmodularError, match="pairwise monotone.*Give xi"):
        ks.solve(model_of(peaked), **way)
    assert ks.solve(model_of(peaked, xi=-2), **way).objective == 5
    assert ks.solve(model_of(peaked), method="search").objective == 5


@each([*EXACT, GREEDY])
def test_an_unseeded_simulation_is_caught(way):
    generator = random.Random(0)
    with pytest.raises(ks.OracleError, match="two different values.*seed"):
        ks.solve(model_of(lambda sets: size(sets) ** 0.5 * (1 + 0.01 * generator.random()), monotone=True), **way)


@each(EXACT)
@pytest.mark.parametrize(
    "convert, shift", [(np.float32, 0), (np.float32, 1000), (lambda v: float(np.float32(v)), 1000)]
)
def test_rounding_raises_nothing(way, convert, shift):
    worth = {site: 0.1 + 0.37 * place for place, site in enumerate(SITES)}
    m = model_of(lambda sets: convert(shift + sum(worth[i] for s in sets for i in s)), budget=1, monotone=True)
    assert ks.solve(m, **way).objective == pytest.approx(shift + 2.05)


@each([*EXACT, GREEDY])
@pytest.mark.parametrize("bad", [float("nan"), float("inf"), None, np.ones(1), "3"], ids=repr)
def test_values_that_are_no_number(way, bad):
    with pytest.raises(ks.OracleError, match="returned .* one finite number"):
        ks.solve(model_of(lambda sets: bad if size(sets) == 2 else size(sets) ** 0.5), **way)


@each([*EXACT, GREEDY])
def test_an_exception_at_any_call_reaches_the_caller_and_spoils_nothing(way):
    f = Function(0, 5, 2)
    calls = ks.solve(budgeted(f.block(), 2), **way).oracle_calls
    for fatal in (1, calls // 2, calls):
        count, cause = itertools.count(1), KeyError("boom")

        def crashing(sets, count=count, cause=cause, fatal=fatal):
            if next(count) == fatal:
                raise cause
            return f(sets)

        m = budgeted(f.block(crashing), 2)
        before = snapshot(m)
        with pytest.raises(ks.OracleError, match="KeyError") as caught:
            ks.solve(m, **way)
        assert caught.value.__cause__ is cause
        assert snapshot(m) == before
        assert ks.solve(m, **way).bound >= f.best(2) - 1e-6


def test_batched_gains_that_disagree_with_the_value_are_caught():
    class Sloppy(ks.Oracle):
        def value(self, sets):
            return size(sets)

        def gains(self, chosen, candidates):
            return np.full(len(candidates), 0.5)

    with pytest.raises(ks.OracleError, match="difference of two values"):
        ks.solve(budgeted(Sloppy(SITES, KINDS), 1))
    assert {violation.kind for violation in ks.check_oracle(Sloppy(SITES, KINDS)).violations} == {"gains"}


@pytest.mark.parametrize("n", [4, 60])
@pytest.mark.parametrize(
    "oracle, claims, kind",
    [
        (squared, {}, "diminishing_returns"),
        (lambda sets: len(sets[0]) - len(sets[1]), {"monotone": True}, "monotone"),
        (lambda sets: -size(sets), {}, "pairwise_monotone"),
        (lambda sets: -size(sets), {"xi": -0.5}, "xi"),
        (lambda sets: random.random(), {}, "repeatable"),
    ],
)
def test_check_oracle_finds_each_fault(n, oracle, claims, kind):
    report = ks.check_oracle(oracle, ground_set=range(n), types=2, **claims)
    assert not report.ok and report.complete == (n == 4)
    assert {violation.kind for violation in report.violations} == {kind}


@pytest.mark.parametrize("n, k, monotone", [(4, 3, False), (6, 1, False), (25, 2, True), (0, 2, True)])
def test_check_oracle_passes_sound_functions(n, k, monotone):
    f = Function(0, n, k, monotone)
    for oracle in (f, lambda sets: np.float32(f(sets))):
        assert ks.check_oracle(oracle, ground_set=range(n), types=k, monotone=monotone).ok


def test_the_cache_and_the_cut_pool_are_bounded(monkeypatch):
    monkeypatch.setattr(evaluator, "_CACHE_WORDS", 200)
    cache = evaluator.ValueCache()
    for number in range(1000):
        cache.put((number,), 1.0)
    assert 9 <= sum(cache.get((number,)) is not None for number in range(1000)) <= 20
    monkeypatch.setattr("pyomo_ksub.methods.cutting.strategy._MOST_POOL_ENTRIES", 0)
    monkeypatch.setattr("pyomo_ksub.methods.cutting.strategy._LEAST_POOL_ROWS", 8)
    f = Function(0, 5, 2)
    result = ks.solve(budgeted(f.block(), 2), method="dcg", solver="highs", strengthen=False, time_limit=1)
    assert result.cuts > 8 and result.objective - 1e-6 <= f.best(2) <= result.bound + 1e-6
