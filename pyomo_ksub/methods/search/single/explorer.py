"""Moving subtrees into and out of the compiled search for one block."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....basics.arrays import Flags, Floats, Ints
from ....function.evaluator import Evaluator
from ....native.compiler import bind
from ....native.struct import live
from ..explorer import NEEDS_GAINS, Explorer, Improver, Subtree
from . import steps
from .annealing import Annealing, can_anneal
from .crossing import Crossing
from .neighbourhood import LONG_SELECTION, Neighbourhoods
from .plan import SinglePlan, new_worker
from .tree import CLOSED

_ANSWERING, _STEPS_TO_NEXT_QUESTION = 0.01, 64
_MOST_REACH = 2e7  # picks times pairs
_WORTH_PACKING = 10_000  # candidates

NEAR = Improver(patience=15, is_sequential=False)
ANNEALING = Improver(patience=150, is_sequential=True, turn=2.0)  # a run finds nothing until it has cooled
SHORT_ANNEALING = Improver(patience=1, is_sequential=True, turn=0.4)


@dataclass(slots=True, eq=False)
class Picks(Subtree):
    """All selections made of `picks` and some of `candidates`. The other arrays go with the candidates."""

    picks: Ints
    growth: float  # f(picks) - f(empty)
    candidates: Ints
    gains: Floats
    fresh: Flags
    point: Floats

    @property
    def bytes(self) -> int:
        return 900 + 8 * len(self.picks) + 21 * len(self.candidates)


@dataclass(slots=True, eq=False)
class PackedPicks(Subtree):
    """The same in a bit for each pair. Gains are left out, since a quick kernel makes them again."""

    picks: Ints
    growth: float
    is_candidate: NDArray[np.uint8]
    support: Ints  # the pairs where the fractional selection is not zero
    shares: Floats

    @property
    def bytes(self) -> int:
        return 900 + 8 * len(self.picks) + len(self.is_candidate) + 16 * len(self.support)

    def unpacked(self, first_gains: Floats) -> Picks:
        candidates, point = np.flatnonzero(np.unpackbits(self.is_candidate).view(bool)), np.zeros(len(first_gains))
        point[self.support] = self.shares
        stale = first_gains[candidates], np.zeros(len(candidates), dtype=bool)
        return Picks(self.bound, self.depth, self.picks, self.growth, candidates, *stale, point[candidates])


class SingleExplorer(Explorer):
    def __init__(self, plan: SinglePlan, evaluators: Sequence[Evaluator]) -> None:
        super().__init__(plan, evaluators)
        kernel = self._link(0, plan.pairs, plan.depth)
        self.worker = new_worker(
            plan, kernel, not self.is_compiled and not evaluators[0].batched, self._has_costly_gains
        )
        self._pair_numbers = plan.pairs.tolist()
        self._neighbourhoods = Neighbourhoods(self._gains_at, self._search_near)
        self._load, self._advance = bind(steps.load, self.worker), bind(steps.advance, self.worker)
        with plan.lock:
            if "annealing" not in plan.built:
                offer = plan.built["kernel", 0]
                is_wanted = can_anneal(plan, offer)
                plan.built["annealing"] = Annealing(plan, offer, self.worker.tree.terms) if is_wanted else None
                plan.built["crossing"] = Crossing(self._search_among)

    @property
    def can_aim(self) -> bool:
        return self.is_compiled and not self._has_costly_gains

    @property
    def improvers(self) -> list[Improver]:
        if (annealing := self.plan.built["annealing"]) is None:
            return [NEAR]
        return [ANNEALING if annealing.has_footprints and self.plan.depth >= LONG_SELECTION else SHORT_ANNEALING]

    def improve(self, improver: Improver, solution: Floats, seconds: float, seed: int) -> None:
        """Subtrees searched here are not the tree's, so what stays open in them is dropped."""
        plan, chosen = self.plan, np.flatnonzero(solution)
        if not np.isin(chosen, plan.pairs).all() or len(chosen) * len(plan.pairs) >= _MOST_REACH:
            return
        picks, is_free = np.searchsorted(plan.pairs, chosen), plan.model.free[chosen]
        discarded = self.worker.best.discarded
        if improver == NEAR:
            self._neighbourhoods.improve(picks, picks[is_free], seconds, seed)
        elif (found := self._anneal(improver, picks[~is_free], picks[is_free], seconds, seed)) is not None:
            self.consider(found)
        self.worker.best.discarded = discarded

    def consider(self, picks: Ints) -> None:
        """Take this selection as the best, if it is feasible and better."""
        if len(picks) <= self.plan.depth:
            self._search_near(picks, picks[:0], 1)

    def _anneal(self, improver: Improver, fixed: Ints, movable: Ints, seconds: float, seed: int) -> Ints | None:
        """Each run on a long selection is followed by a crossing."""
        annealing, crossing = self.plan.built["annealing"], self.plan.built["crossing"]
        if crossing.is_running:
            child = crossing.carry_on(self.worker.best.worth, seconds)
            return None if child is None else np.searchsorted(self.plan.pairs, child)
        found = annealing.carry_on(fixed, movable, seconds, seed)
        if annealing.ended and improver == ANNEALING:
            crossing.start(annealing.ended, np.append(fixed, movable))
        return found

    def _search_among(self, pool: Ints) -> tuple[Explorer, Picks]:
        plan = SinglePlan(self.plan.model, self.plan.pairs[pool], self.plan.depth, self.plan.gap)
        explorer = SingleExplorer(plan, [Evaluator(self.evaluators[0].function)])
        return explorer, explorer.root()

    def _gains_at(self, picks: Ints) -> Floats:
        """Of the objective, and -inf for pairs that cannot join."""
        model, pairs = self.plan.model, self.plan.pairs
        can_join = model.free[pairs] & ~np.isin(pairs // model.k, pairs[picks] // model.k)
        gains = np.full(len(pairs), -np.inf)
        gains[can_join] = (
            model.weight * self.evaluators[0].gains(pairs[picks], pairs[can_join]) + model.linear[pairs[can_join]]
        )
        return gains

    def root(self) -> Picks:
        """The forced picks, with the plan's other pairs as candidates."""
        is_free = self.plan.model.free[self.plan.pairs]
        return self._node(np.flatnonzero(~is_free), np.flatnonzero(is_free))

    def _node(self, kept: Ints, candidates: Ints) -> Picks:
        evaluator, pairs, count = self.evaluators[0], self.plan.pairs, len(candidates)
        growth = evaluator.value(pairs[kept]) - evaluator.empty_value
        stale = self._first_gains[candidates], np.zeros(count, dtype=bool)
        return Picks(math.inf, len(kept), kept, growth, candidates, *stale, np.zeros(count))

    def _search_near(self, kept: Ints, candidates: Ints, most_steps: float) -> Ints | None:
        worker, before = self.worker, self.worker.best.worth
        self.explore(self._node(kept, candidates), lambda: False, most_steps)
        return worker.best_picks[: worker.best_size].copy() if worker.best.worth > before else None

    @cached_property
    def _first_gains(self) -> Floats:
        return self.evaluators[0].first_gains[self.plan.pairs]

    def _enter(self, subtree: Picks | PackedPicks) -> None:
        if isinstance(subtree, PackedPicks):
            subtree = subtree.unpacked(self._first_gains)
        tree, depth, candidates = self.worker.tree, subtree.depth, subtree.candidates
        self.worker.path[:depth] = subtree.picks
        self.worker.batch.out[0] = subtree.growth
        self._load(depth)
        tree.bound[depth], tree.count[depth] = subtree.bound, len(candidates)
        tree.candidates[depth, : len(candidates)] = candidates
        tree.gain[depth, candidates] = subtree.gains
        tree.fresh[depth, candidates] = subtree.fresh
        tree.point[depth, candidates] = subtree.point

    def _answer(self, question: int) -> None:
        if self.worker.one_gain_at_a_time:
            self._answer_one_by_one()
            return
        tree, batch, pairs = self.worker.tree, self.worker.batch, self.plan.pairs
        asked = batch.pairs[: batch.count]
        batch.out[asked] = self.evaluators[0].gains(pairs[tree.picked[: tree.depth]], pairs[asked])
        self._advance(1)  # stores the answers, so that stopping now does not lose them

    def _answer_one_by_one(self) -> None:
        """A cheap function is asked a million times, so this loop answers for a while with the least in between."""
        worker, advance, pairs, clock = self.worker, self._advance, self._pair_numbers, time.perf_counter
        views: Any = map(memoryview, (worker.batch.pairs, worker.batch.out, worker.tree.picked, worker.tree.gain))
        asked, out, picked, gains = views
        depth, nodes, stop = live(worker.tree, "depth"), live(worker, "nodes"), clock() + _ANSWERING
        while True:
            at_depth, at_node = depth[0], nodes[0]
            gain = self.evaluators[0].single_gains([pairs[place] for place in picked[:at_depth]])
            while depth[0] == at_depth and nodes[0] == at_node:
                place = asked[0]
                out[place] = gain(pairs[place], gains[at_depth, place])
                if clock() > stop:
                    advance(1)  # stores the answer, so that stopping now does not lose it
                    return
                if advance(_STEPS_TO_NEXT_QUESTION) != NEEDS_GAINS:
                    return

    def _open_subtrees(self) -> list[Picks | PackedPicks]:
        tree = self.worker.tree
        levels = range(tree.top, tree.depth + 1)
        return [self._subtree_at(depth) for depth in levels if tree.stage[depth] != CLOSED and tree.count[depth]]

    def _subtree_at(self, depth: int) -> Picks | PackedPicks:
        tree = self.worker.tree
        candidates = tree.candidates[depth, : tree.count[depth]]
        head = tree.bound.item(depth), depth, tree.picked[:depth].copy(), tree.value.item(depth)
        is_quick = self.is_compiled and not self._has_costly_gains
        if len(candidates) < _WORTH_PACKING or not is_quick or not self.worker.may_branch:  # a root is worked on
            rest = (by_pair[depth, candidates] for by_pair in (tree.gain, tree.fresh, tree.point))
            return Picks(*head, candidates.copy(), *rest)
        is_candidate = np.zeros(len(self.plan.pairs), dtype=bool)
        is_candidate[candidates] = True
        support = np.flatnonzero(is_candidate & (tree.point[depth] > 0))
        return PackedPicks(*head, np.packbits(is_candidate), support, tree.point[depth, support])

    def _new_solution(self) -> tuple[Ints, float] | None:
        """The picks, in the function's own pair numbers, and their growth."""
        worker = self.worker
        size, worker.best_size = worker.best_size, -1
        return None if size < 0 else (self.plan.pairs[worker.best_picks[:size]], worker.best_value)
