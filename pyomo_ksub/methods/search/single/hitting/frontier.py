"""Giving the hitting search its turns beside the main tree.

If no selection hits all sets, none is worth more than a miss. The main tree's proof must show that much too, and
takes far longer over it, so the two race. Before a time limit, this search is the first of the passes.
"""

import math
import threading
import time
from concurrent.futures import Future
from functools import cached_property
from typing import Any

import numpy as np

from .....core.run import in_background
from ...aiming import PASS_SHARE, AimingFrontier
from ...explorer import Findings, Subtree
from ...frontier import Frontier, Improvement, Slice
from ..explorer import SingleExplorer
from .question import pose, worth_of_a_miss
from .tree import Tree

_RACE_AFTER, _RACE_SHARE = 0.5, 0.5  # seconds, and of the slices
_LONGEST_WAIT = 3  # of a heuristic. So near the ceiling, one miss fewer closes as much of the gap as this search can


def _new_tree(explorer: SingleExplorer) -> Tree:
    return Tree(pose(explorer.plan, explorer.evaluators[0].function))


class HittingSlice(Slice):
    """Answers with a subtree of infinite bound if some selection hits all sets."""

    def work(self, explorer: Any) -> list[Subtree]:
        plan, stop = explorer.plan, time.perf_counter() + self.seconds
        if (key := ("hitting", threading.get_ident())) not in plan.built:
            plan.built[key] = _new_tree(explorer)
        tree, stack = plan.built[key], sorted(self.subtrees, reverse=True)
        picks = tree.search(stack, lambda: time.perf_counter() > stop)
        explorer.worker.nodes, tree.nodes = explorer.worker.nodes + tree.nodes, 0
        if picks is None:
            return stack
        explorer.raise_best(self.best)
        explorer.consider(np.union1d(np.flatnonzero(~plan.model.free[plan.pairs]), np.array(picks, dtype=int)))
        return [Subtree(math.inf, 0)]


class _Branches(Frontier):
    _slice, _goes_wide = HittingSlice, False


class HittingFrontier(AimingFrontier):
    def __init__(self, explorer: SingleExplorer, *frontier: Any) -> None:
        super().__init__(*frontier)
        self._explorer, self._miss = explorer, worth_of_a_miss(explorer.plan)
        self._race_due, self._pass_due = self._clock.elapsed + _RACE_AFTER, self._due
        self._turns = 0.0

    @cached_property
    def _root(self) -> Future[Subtree]:
        """The search is compiled beside the main tree. Most solves never ask."""
        return in_background(lambda: _new_tree(self._explorer).root())

    @cached_property
    def _branches(self) -> Frontier:
        branches = _Branches([self._root.result()], self._kind, self.longest_slice, self._best, lambda *_: None)
        branches.workers = lambda: self.workers()
        return branches

    def _share(self) -> float:
        elapsed, gap = self._clock.elapsed, self._explorer.plan.gap
        if elapsed < self._race_due:
            return 0.0
        share = PASS_SHARE if elapsed >= self._pass_due else _RACE_SHARE
        is_of_use = self.bound == math.inf or gap.rounded_down(self.bound) > self._miss + gap.absolute
        return share if is_of_use and self._root.done() else 0.0

    def _next_slice(self) -> Slice | Improvement:
        if self._miss == math.inf or not (share := self._share()):
            return super()._next_slice()
        self._turns, self._longest_wait = min(self._turns, 1.0) + share, _LONGEST_WAIT
        if self._turns >= 1 and (task := self._branches.take()) is not None:
            self._turns -= 1
            return task
        return Frontier._next_slice(self)

    def deliver(self, task: Slice | Improvement, answer: tuple[list[Subtree], Findings]) -> None:
        if not isinstance(task, HittingSlice):
            super().deliver(task, answer)
            return
        subtrees, findings = answer
        if subtrees and subtrees[0].bound == math.inf:
            self._miss = math.inf
        else:
            self._branches.deliver(task, answer)
            if self._branches.is_done:
                self._proved = min(self._proved, self._miss)
        self.learn(findings, self.bound)

    def lose(self, task: Slice | Improvement, reason: BaseException) -> None:
        if isinstance(task, HittingSlice):
            self._miss = math.inf
        else:
            super().lose(task, reason)
