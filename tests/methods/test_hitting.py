"""The search for a selection that hits all of a kernel's needs."""

import functools
import itertools
import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks
from pyomo_ksub.core.run import Clock
from pyomo_ksub.core.selection import as_selection
from pyomo_ksub.methods.search import driver, explorer
from pyomo_ksub.methods.search.single.hitting import frontier, listing, tree
from pyomo_ksub.methods.search.single.hitting.node import LISTED, Question
from pyomo_ksub.methods.search.single.hitting.question import as_words, pose, worth_of_a_miss
from pyomo_ksub.methods.search.single.root import SingleSearch

from ..rival import presolved, search_against
from ..support import budgeted, correlated_readings

LISTING_FROM = {"never": -math.inf, "as usual": 1.0, "at the root": math.inf}


def separators(seed, observations, n, k, bins=2):
    table = np.unique(correlated_readings(seed, observations, n, k, bins, noise=0.8).reshape(observations, -1), axis=0)
    one, other = np.triu_indices(len(table), 1)
    return table[one] != table[other]


def selections(n, room):
    """All that use each type's room in full, as pairs."""
    found = [()]
    for kind, count in enumerate(room):
        found = [
            (*picks, *(i * len(room) + kind for i in elements))
            for picks in found
            for elements in itertools.combinations(set(range(n)) - {pair // len(room) for pair in picks}, count)
        ]
    return np.array(found)


def fewest_misses(sets, n, room):
    everything, columns = selections(n, room), as_words(sets.T)
    hits = np.bitwise_count(np.bitwise_or.reduce(columns[everything], axis=1)).sum(axis=1)
    return everything[hits.argmax()], len(sets) - hits.max()


def question(sets, room, places=None):
    """The pairs take these places among others that are no candidates."""
    pairs, k = np.arange(sets.shape[1]), len(room)
    spread = np.eye(len(pairs) if places is None else places.max() + 1, dtype=bool)[pairs if places is None else places]
    return Question(
        sets=as_words(sets @ spread),
        rivals=as_words(spread.T @ (pairs[:, None] // k == pairs // k) @ spread),
        members=as_words((np.arange(k)[:, None] == pairs % k) @ spread),
        budget=(pairs % k @ spread).astype(np.uint32),
        candidates=as_words(spread.any(axis=0)[None])[0],
        room=np.array(room),
    )


def answer(posed, widest_gap=1.0):
    search = tree.Tree(posed)
    search._worker.widest_gap = widest_gap
    return search.search([search.root()], lambda: False)


@pytest.mark.parametrize("start", LISTING_FROM)
@pytest.mark.parametrize(("n", "room", "bins"), [(18, [6], 2), (11, [3, 3], 2), (9, [1, 2, 2], 3), (9, [3, 1, 2], 2)])
def test_one_missed_set_decides_the_answer(n, room, bins, start):
    """Without the sets that the best selection misses there is an answer, and with them there is none."""
    for seed in range(12):
        sets, k = separators(seed, 45, n, len(room), bins), len(room)
        places = np.random.default_rng(seed).permutation(64 * (1 + seed % 3))[: n * k]
        best, misses = fewest_misses(sets, n, room)
        hit = sets[sets[:, best].any(axis=1)]
        assert misses and len(hit) > LISTED
        assert answer(question(sets, room, places), LISTING_FROM[start]) is None
        picks = np.flatnonzero(np.isin(places, answer(question(hit, room, places), LISTING_FROM[start])))
        assert hit[:, picks].any(axis=1).all() and len(set(picks // k)) == len(picks)
        assert (np.bincount(picks % k, minlength=k) <= room).all()


def test_a_lone_answer_is_found_in_a_deep_tree():
    for seed in range(8):
        sets, generator = separators(seed, 110, 22, 3), np.random.default_rng(seed)
        picks = generator.permutation(22)[:9] * 3 + np.arange(9) % 3
        for place in list(range(9)) * 3:
            others = np.delete(picks, place)
            options = np.setdiff1d(np.arange(22), others // 3) * 3 + place % 3
            picks[place] = options[sets[~sets[:, others].any(axis=1)][:, options].sum(axis=0).argmax()]
        hit = sets[sets[:, picks].any(axis=1)]
        assert hit[:, answer(question(hit, [3, 3, 3]))].any(axis=1).all()


def test_triangles_close_what_half_of_every_pair_would_hit():
    """Four triangles take eight picks, and a fractional selection six."""
    sets = np.kron(np.eye(4, dtype=bool), ~np.eye(3, dtype=bool))
    search = tree.Tree(question(sets, [7]))
    search._worker.widest_gap = -math.inf
    assert (search.search([search.root()], lambda: False), search.nodes) == (None, 0)
    assert all(len(answer(question(sets, [8]), gap)) == 8 for gap in LISTING_FROM.values())


@pytest.mark.parametrize("seed", range(10))
def test_no_weights_however_wild_lose_an_answer(seed):
    sets, generator = separators(seed, 22, 11, 2), np.random.default_rng(seed)
    best, _ = fewest_misses(sets, 11, [2, 2])
    search = tree.Tree(question(sets[sets[:, best].any(axis=1)], [2, 2]))
    weights, search._worker.widest_gap = search._worker.weights, math.inf
    for scale in (0.01, 0.1, 0.3, 1, 100):
        search._enter(search.root())
        for array in (weights.own, weights.total, weights.triangles.weight):
            array[:] = scale * generator.random(len(array)) ** 3
        assert search._examine(1) == listing.ALL_HIT


def test_a_listing_that_is_cut_short_proves_nothing(monkeypatch):
    monkeypatch.setattr(tree, "_MOST_TRIES", 2)
    sets = separators(0, 45, 11, 2)
    best, _ = fewest_misses(sets, 11, [3, 3])
    assert answer(question(sets[sets[:, best].any(axis=1)], [3, 3]), math.inf) is not None


def entropy(seed, n, k):
    table = correlated_readings(seed, 13, n, k, bins=2 + (seed % 7 == 0), noise=1.5)
    return ks.oracles.Entropy(np.repeat(table, np.random.default_rng(seed).integers(1, 2 + seed % 3, 13), axis=0))


def coverage(seed, n, k):
    generator = np.random.default_rng(seed)
    return ks.oracles.Coverage(generator.random((24, n, k)) < 0.33, 1 + seed % 3 * generator.random(24))


@pytest.mark.parametrize("family", [entropy, coverage])
def test_a_kernels_needs_hold_for_every_selection_and_lie_below_the_ceiling(family):
    for seed in range(6):
        oracle = family(seed, 9, 1)
        packed, growth = oracle.kernel(np.arange(9), 9).needs
        sets = np.unpackbits(packed(), axis=1, count=9, bitorder="little")
        subsets = [list(picks) for size in range(10) for picks in itertools.combinations(range(9), size)]
        missing = [oracle((frozenset(picks),)) for picks in subsets if not sets[:, picks].any(axis=1).all()]
        assert max(missing) <= growth + 1e-12 < oracle((frozenset(range(9)),))


def near_the_ceiling(seed):
    """Some of these models can reach it, and most of the others miss one set."""
    m = budgeted((entropy, coverage)[seed // 10 % 2](seed, 7, 2), 2 + seed % 2)
    x = m.f.x
    if seed % 5 == 1:
        x[0, 0].fix(1), x[1, 1].fix(0)
    elif seed % 5 == 2:
        m.cost = pyo.Constraint(expr=sum((1 + i % 3) * x[i, q] for i, q in x) <= 11)
    elif seed % 5 == 3:
        m.budget[1].deactivate()
        m.together = pyo.Constraint(expr=x[2, 0] == x[3, 1])
        m.total = pyo.Constraint(expr=sum(x[i, q] for i, q in x if i > 3) <= 2)
    elif seed % 5 == 4:
        m.worth = pyo.Objective(expr=3 * m.f.eta - 7 + 0.01 * x[4, 1] - 0.02 * x[5, 0], sense=pyo.maximize)
    return m


@functools.cache
def optimum_of(seed):
    return ks.solve(near_the_ceiling(seed), method="exhaustive").objective


@pytest.fixture
def outcomes(monkeypatch):
    """Lets the hitting search run first. Lists what it proves, or infinity where it has found a selection."""
    seen, deliver = [], frontier.HittingFrontier.deliver

    def record(self, task, answer):
        deliver(self, task, answer)
        if isinstance(task, frontier.HittingSlice) and (self._miss == math.inf or self._branches.is_done):
            seen.append(self._miss)

    monkeypatch.setattr(frontier.HittingFrontier, "deliver", record)
    monkeypatch.setattr(frontier.HittingFrontier, "_share", lambda self: float(self._miss < self.bound))
    monkeypatch.setattr(driver, "_LOCAL_SLICE", 0)
    monkeypatch.setattr(explorer, "_MOST_STEPS", 1)
    return seen


def test_the_optimum_survives_under_any_rows_fixed_picks_and_objective(outcomes):
    for seed in range(40):
        best, before = optimum_of(seed), len(outcomes)
        assert search_against(near_the_ceiling(seed), best - 1e-7) == pytest.approx(best, abs=1e-9)
        assert all(bound >= best - 1e-9 for bound in outcomes[before:])
    assert math.inf in outcomes and min(outcomes) < math.inf


def posed(m):
    run = presolved(m)
    search = SingleSearch(run, as_selection(run))
    return search, search._first_node()


def test_the_question_has_an_answer_just_where_plain_budgets_reach_the_ceiling():
    reached = []
    for seed in [seed for seed in range(40) if seed % 5 < 2]:
        best, search = optimum_of(seed), posed(near_the_ceiling(seed))[0]
        reached.append(answer(pose(search.plan, search.evaluator.function)) is not None)
        assert reached[-1] == (best > worth_of_a_miss(search.plan) + 1e-9)
    assert any(reached) and not all(reached)


def one_pair_short():
    return budgeted(ks.oracles.Entropy(correlated_readings(15, 40, 14, 2, noise=1.5)), 4)


@pytest.mark.parametrize("way", ["one thread", "two threads", "processes"])
def test_the_hitting_search_gives_the_proof_where_one_pair_stays_confused(way, outcomes, monkeypatch):
    take = frontier.HittingFrontier.take
    monkeypatch.setattr(
        frontier.HittingFrontier, "take", lambda self: take(self) if outcomes else self._branches.take()
    )
    if way == "processes":
        with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as executor:
            result = ks.solve(one_pair_short(), method="search", executor=executor)
    else:
        result = ks.solve(one_pair_short(), method="search", threads=1 + (way == "two threads"))
    optimum = pytest.approx(math.log(40) - math.log(4) / 40)
    assert (result.status, result.objective, outcomes[:1]) == ("optimal", optimum, [optimum])


def racing(limit, elapsed):
    search, root = posed(one_pair_short())
    clock, best = Clock(limit), worth_of_a_miss(search.plan)
    made = frontier.HittingFrontier(
        search.explorer, clock, [root], type(search.explorer), 0.05, lambda: best, lambda *_: None
    )
    made._race_due, made._pass_due = made._race_due - elapsed, made._pass_due - elapsed
    made._root.result()
    return made, search.explorer


@pytest.mark.parametrize(("limit", "elapsed", "share"), [(None, -100, 0), (None, 400, 0.5), (1000, 400, 0.9)])
def test_it_starts_late_and_gets_more_time_before_a_limit(limit, elapsed, share):
    assert racing(limit, elapsed)[0]._share() == share


def test_it_gets_no_time_once_the_bound_is_down_to_a_miss():
    made, _ = racing(None, 1)
    made._proved = made._miss
    assert made._share() == 0


@pytest.mark.parametrize("is_lost", [False, True])
def test_it_proves_nothing_once_a_task_is_lost(is_lost):
    made, worker = racing(None, 1)
    ceiling, miss = made.bound, made._miss
    while (task := made._branches.take()) is not None:
        if is_lost:
            made.lose(task, OSError())
        made.deliver(task, (task.work(worker), worker.report()))
    assert made.bound == (ceiling if is_lost else miss)


def test_needs_of_the_wrong_shape_are_refused(monkeypatch, outcomes):
    kernel = ks.oracles.Entropy.kernel
    monkeypatch.setattr(
        ks.oracles.Entropy, "kernel", lambda *given: replace(kernel(*given), needs=(lambda: np.eye(28), 0.0))
    )
    with pytest.raises(ks.OracleError, match="needs must be rows of packed flags, with a bit for each of 28 pairs"):
        ks.solve(one_pair_short(), method="search")
