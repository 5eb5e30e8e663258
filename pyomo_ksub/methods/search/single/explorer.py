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
from ..explorer import Explorer, Subtree
from ..limits import NEEDS_GAINS
from . import steps
from .plan import SinglePlan, new_worker
from .tree import CLOSED

_ANSWERING, _STEPS_TO_NEXT_QUESTION = 0.01, 64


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
    def __init__(self, plan: SinglePlan, evaluators: Sequence[Evaluator], reports_calls: bool = False) -> None:
        super().__init__(plan, evaluators, reports_calls)
        kernel = self._link(0, plan.pairs, plan.depth)
        is_lazy = not self.is_compiled and not evaluators[0].batched
        self.state = new_worker(plan, kernel, is_lazy, self.has_costly_gains, self.gain_work[0])
        self._pair_numbers = plan.pairs.tolist()
        self._load, self._advance = bind(steps.load, self.state), bind(steps.advance, self.state)

    def root(self) -> Picks:
        """The forced picks, with the plan's other pairs as candidates."""
        is_free = self.plan.model.free[self.plan.pairs]
        return self.node(np.flatnonzero(~is_free), np.flatnonzero(is_free))

    def node(self, kept: Ints, candidates: Ints) -> Picks:
        evaluator, pairs, count = self.evaluators[0], self.plan.pairs, len(candidates)
        growth = evaluator.value(pairs[kept]) - evaluator.empty_value
        stale = self._first_gains[candidates], np.zeros(count, dtype=bool)
        return Picks(math.inf, len(kept), kept, growth, candidates, *stale, np.zeros(count))

    def rewind(self) -> None:
        """Take back all picks, so that the objective may change."""
        self.state.batch.out[0], self.state.best.objective = 0.0, math.inf
        self._load(0)
        self.state.tree.objective[0] = self.plan.model.constant

    @cached_property
    def _first_gains(self) -> Floats:
        return self.evaluators[0].first_gains[self.plan.pairs]

    def _enter(self, subtree: Picks | PackedPicks) -> None:
        if isinstance(subtree, PackedPicks):
            subtree = subtree.unpacked(self._first_gains)
        tree, depth, candidates = self.state.tree, subtree.depth, subtree.candidates
        self.state.path[:depth] = subtree.picks
        self.state.batch.out[0] = subtree.growth
        self._load(depth)
        tree.bound[depth], tree.count[depth] = subtree.bound, len(candidates)
        tree.candidates[depth, : len(candidates)] = candidates
        tree.gain[depth, candidates] = subtree.gains
        tree.fresh[depth, candidates] = subtree.fresh
        tree.point[depth, candidates] = subtree.point

    def _answer(self, question: int) -> int:
        if self.state.one_gain_at_a_time:
            return self._answer_one_by_one()
        tree, batch, pairs = self.state.tree, self.state.batch, self.plan.pairs
        asked = batch.pairs[: batch.count]
        batch.out[asked] = self.evaluators[0].gains(pairs[tree.picked[: tree.depth]], pairs[asked])
        return self._advance(1)  # stores the answers, so that stopping now does not lose them

    def _answer_one_by_one(self) -> int:
        """A cheap function is asked a million times, so this loop answers for a while with the least in between."""
        state, advance, pairs, clock = self.state, self._advance, self._pair_numbers, time.perf_counter
        views: Any = map(memoryview, (state.batch.pairs, state.batch.out, state.tree.picked, state.tree.gain))
        asked, out, picked, gains = views
        depth, nodes, stop = live(state.tree, "depth"), live(state.limits, "nodes"), clock() + _ANSWERING
        while True:
            at_depth, at_node = depth[0], nodes[0]
            gain = self.evaluators[0].single_gains([pairs[place] for place in picked[:at_depth]])
            while depth[0] == at_depth and nodes[0] == at_node:
                place = asked[0]
                out[place] = gain(pairs[place], gains[at_depth, place])
                if clock() > stop:
                    return advance(1)  # stores the answer, so that stopping now does not lose it
                if (outcome := advance(_STEPS_TO_NEXT_QUESTION)) != NEEDS_GAINS:
                    return outcome

    def open_subtrees(self) -> list[Picks | PackedPicks]:
        tree = self.state.tree
        levels = range(tree.top, tree.depth + 1)
        return [self._subtree_at(depth) for depth in levels if tree.stage[depth] != CLOSED and tree.count[depth]]

    def _subtree_at(self, depth: int) -> Picks | PackedPicks:
        tree = self.state.tree
        candidates = tree.candidates[depth, : tree.count[depth]]
        head = tree.bound.item(depth), depth, tree.picked[:depth].copy(), tree.value.item(depth)
        is_quick = self.is_compiled and not self.has_costly_gains
        if len(candidates) < self.plan.pack_from or not is_quick or not self.state.may_branch:  # a root is worked on
            rest = (by_pair[depth, candidates] for by_pair in (tree.gain, tree.fresh, tree.point))
            return Picks(*head, candidates.copy(), *rest)
        is_candidate = np.zeros(len(self.plan.pairs), dtype=bool)
        is_candidate[candidates] = True
        support = np.flatnonzero(is_candidate & (tree.point[depth] > 0))
        return PackedPicks(*head, np.packbits(is_candidate), support, tree.point[depth, support])

    def _new_solution(self) -> tuple[Ints, float] | None:
        """The picks, in the function's own pair numbers, and their growth."""
        worker = self.state
        size, worker.best_size = worker.best_size, -1
        return None if size < 0 else (self.plan.pairs[worker.best_picks[:size]], worker.best_value)
