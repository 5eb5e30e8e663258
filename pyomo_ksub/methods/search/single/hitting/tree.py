"""One thread's branching on pairs, down to the nodes whose selections can be listed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .....basics.arrays import Ints
from .....native.compiler import bind
from ...explorer import Subtree
from . import steps
from .listing import ALL_HIT, EXHAUSTED
from .node import Question
from .question import as_words

_STEPS, _COLD_ROUNDS = 20, 10
_USUAL_TRIES, _MOST_TRIES = 2_000, 100_000  # in one listing
_FIRST_GAP, _LEARNING_RATE, _MOST_SURPRISE = 1.5, 0.01, 10.0


@dataclass(slots=True, eq=False)
class Branch(Subtree):
    """All selections made of `picks` and some of `candidates`."""

    picks: tuple[int, ...]
    candidates: Ints
    room: Ints
    start: list[Any] | None = None  # the weights that its parent ended with

    def __lt__(self, other: Subtree) -> bool:
        return self.depth > other.depth  # only the end of this search counts, so few need wait

    @property
    def bytes(self) -> int:
        return 2_000 + sum(array.nbytes for array in self.start or ())


class Tree:
    def __init__(self, question: Question) -> None:
        self._question, self._worker = question, steps.new_worker(question, _FIRST_GAP, _MOST_TRIES)
        self._examine = bind(steps.examine, self._worker)
        weights, triangles = self._worker.weights, self._worker.weights.triangles
        self._warm = [self._worker.node.listed, weights.own, weights.total, weights.point, weights.price]
        self._warm += [triangles.sets, triangles.weight]
        self._alone = as_words(np.eye(len(question.budget), dtype=bool))
        self.nodes = 0

    def root(self) -> Branch:
        return Branch(0.0, 0, (), self._question.candidates, self._question.room)

    def _words_of(self, picks: tuple[int, ...]) -> Ints:
        return np.bitwise_or.reduce(self._alone[list(picks)])

    def _enter(self, branch: Branch) -> None:
        node = self._worker.node
        node.picks[:], node.candidates[:], node.room[:] = self._words_of(branch.picks), branch.candidates, branch.room
        for array, saved in zip(self._warm, branch.start or [0] * len(self._warm), strict=True):
            array[:] = saved
        if branch.start is None:
            widest, self._worker.widest_gap, self._worker.weights.price[:] = self._worker.widest_gap, 0.0, 1.0
            for _ in range(_COLD_ROUNDS):
                self._examine(_STEPS)
            self._worker.widest_gap = widest

    def _learn(self, outcome: int) -> None:
        """Listing starts at the gap where it takes a few times the work of weighing a node."""
        if tried := self._worker.listing.tried:
            cost = tried if outcome == EXHAUSTED else _MOST_TRIES
            self._worker.widest_gap *= math.exp(_LEARNING_RATE * (1.0 - min(cost / _USUAL_TRIES, _MOST_SURPRISE)))

    def _children(self, branch: Branch, pair: int) -> list[Branch]:
        question, room, start = self._question, branch.room.copy(), [array.copy() for array in self._warm]
        budget, candidates = question.budget[pair], branch.candidates & ~question.rivals[pair]
        room[budget] -= 1
        if not room[budget]:
            candidates &= ~question.members[budget]
        without = replace(branch, candidates=branch.candidates & ~self._alone[pair], start=start)
        return [without, Branch(branch.bound, branch.depth + 1, (*branch.picks, pair), candidates, room, start)]

    def search(self, stack: list[Branch], should_stop: Callable[[], bool]) -> tuple[int, ...] | None:
        """Depth first, and at least one node. What stays open stays on the stack. Returns picks that hit all sets."""
        listing = self._worker.listing
        while stack:
            self._enter(branch := stack.pop())
            self._learn(outcome := self._examine(_STEPS))
            if outcome == ALL_HIT:
                picks = (*branch.picks, *listing.picked[: listing.depth].tolist())
                if (self._question.sets & self._words_of(picks)).any(axis=1).all():
                    return picks
            if outcome != EXHAUSTED:
                stack += self._children(branch, self._worker.pair)
                self.nodes += 1
            if should_stop():
                break
        return None
