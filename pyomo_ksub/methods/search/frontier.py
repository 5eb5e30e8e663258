"""The open subtrees of a search, and the tasks that workers make of them."""

import heapq
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...function.declared import Function
from ...parallel.pool import MOST_ATTEMPTS
from .explorer import Explorer, Findings, Improver, Plan, Subtree

_MOST_BYTES = 80e6
_SHORTEST_SHARE = 0.15  # of the longest slice
_MOST_OVERTIME = 0.1
_WIDE_AFTER = 2.0  # seconds; a search that lasts longer may well be stopped, and then its bound matters
_WIDE_EVERY = 5
_WIDE_STEPS = 60
_MOST_BUNDLED = 32
_IMPROVE_AFTER = 0.5  # seconds
_RAREST_IMPROVEMENT = 20


@dataclass
class Slice:
    """A task: work on these subtrees for a while, highest bound first.

    A `wide` slice returns to the highest bound every few steps, which lowers the overall bound soonest. One
    that owes `pieces` to idle workers returns there after each branching, and ends once it has that many.
    """

    kind: type[Explorer]
    subtrees: list[Subtree]
    best: float
    seconds: float
    wide: bool
    pieces: int

    def __call__(self, plan: Plan, *functions: Function) -> tuple[list[Subtree], Findings]:
        explorer = self.kind.of_this_thread(plan, functions)
        return self.work(explorer), explorer.report()

    def work(self, explorer: Explorer) -> list[Subtree]:
        stop = time.perf_counter() + self.seconds
        waiting = sorted(self.subtrees)
        explorer.raise_best(self.best)

        def is_over() -> bool:
            # A node that is handed back starts afresh, so one slower than a slice must branch first.
            overtime = time.perf_counter() - stop
            explorer.worker.hurried = overtime > _MOST_OVERTIME
            return (overtime > 0 and explorer.moves > moves) or (self.pieces > 0 and explorer.worker.nodes > nodes)

        explorer.worker.hurried = False
        while True:
            moves, nodes = explorer.moves, explorer.worker.nodes
            steps = _WIDE_STEPS if self.wide else math.inf
            for subtree in explorer.explore(heapq.heappop(waiting), is_over, steps, stepwise=self.pieces > 0):
                heapq.heappush(waiting, subtree)
            if not waiting or time.perf_counter() > stop or 0 < self.pieces <= len(waiting):
                return waiting


@dataclass
class Improvement:
    """A task beside the tree: look for a better solution than the best."""

    kind: type[Explorer]
    improver: Improver
    solution: Any
    best: float
    seconds: float
    seed: int
    subtrees: tuple[()] = ()

    __call__ = Slice.__call__

    def work(self, explorer: Explorer) -> list[Subtree]:
        explorer.raise_best(self.best)
        explorer.worker.hurried = False
        explorer.improve(self.improver, self.solution, self.seconds, self.seed)
        return []


class Frontier:
    """Hands out the subtrees with the highest bounds first, so that the overall bound keeps falling.

    Once they take too much memory, what comes back goes on a stack that is worked off first, which is a
    depth-first search and grows no further.
    """

    _slice, _goes_wide = Slice, True

    def __init__(
        self,
        roots: list[Subtree],
        kind: type[Explorer],
        longest_slice: float,
        best: Callable[[], float],
        learn: Callable[[Findings, float], None],
    ) -> None:
        self._heap, self._bytes = sorted(roots), sum(root.bytes for root in roots)
        self._stack: list[Subtree] = []
        self._out: dict[int, Slice] = {}
        self._lost = -math.inf
        self.loss: BaseException | None = None
        self._kind, self.longest_slice = kind, longest_slice
        self.workers: Callable[[], int] = lambda: 1
        self._best, self.learn = best, learn
        self._started, self._taken, self._sliced = time.perf_counter(), 0, 0
        self._bundle = 1
        self.solution: Callable[[], Any] = lambda: None  # for an `Improvement` to start from, if one may
        self.improvers: list[Improver] = []
        self._longest_wait = _RAREST_IMPROVEMENT
        self._failures: Counter[Improver] = Counter()
        self._next_turn: Counter[Improver] = Counter()
        self._busy: set[Improver] = set()  # one whose task is lost stays so, in case that task still runs

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def bound(self) -> float:
        return max([self._lost, *(subtree.bound for subtree in (*self._heap[:1], *self._stack, *self._handed_out()))])

    @property
    def is_done(self) -> bool:
        return not self and not self._out

    def _handed_out(self) -> list[Subtree]:
        return [subtree for task in self._out.values() for subtree in task.subtrees]

    def held(self) -> list[Subtree]:
        """All that is open, with the subtrees that workers have as they were handed out."""
        return [*self._heap, *self._stack, *self._handed_out()]

    def _improvement(self) -> Improvement | None:
        """Each improver has as many turns as the tree at first, and ever fewer while it finds nothing."""
        due = (way for way in self.improvers if self._taken >= self._next_turn[way] and way not in self._busy)
        improver, is_early = next(due, None), time.perf_counter() < self._started + _IMPROVE_AFTER
        if improver is None or is_early or (solution := self.solution()) is None:
            return None
        wait = min(self._failures[improver] // improver.patience, self._longest_wait)
        self._next_turn[improver] = self._taken + 1 + wait
        if improver.is_sequential:
            self._busy.add(improver)
        seconds = improver.turn * self.longest_slice
        return Improvement(self._kind, improver, solution, self._best(), seconds, self._taken)

    def take(self) -> Slice | Improvement | None:
        if not self:
            return None
        if (improvement := self._improvement()) is not None:
            return improvement
        self._taken += 1
        return self._next_slice()

    def _next_slice(self) -> Slice | Improvement:
        workers, self._sliced = self.workers(), self._sliced + 1
        count = min(max(len(self) // (4 * workers), self._bundle), len(self), _MOST_BUNDLED)
        if self._stack:
            subtrees = [self._stack.pop() for _ in range(min(count, len(self._stack)))]
        else:
            subtrees = [heapq.heappop(self._heap) for _ in range(count)]
            self._bytes -= sum(subtree.bytes for subtree in subtrees)
        # While subtrees are scarce, slices are short: each comes back split into several.
        supply = len(self) + len(self._out) + 1
        seconds = self.longest_slice * max(min(supply / (4 * workers), 1.0) ** 2, _SHORTEST_SHARE)
        pieces = 4 * workers if workers > 1 and supply < 2 * workers else 0
        is_long = time.perf_counter() > self._started + _WIDE_AFTER
        wide = is_long and self._goes_wide and self._sliced % _WIDE_EVERY == 0 and self._bytes < _MOST_BYTES
        task = self._slice(self._kind, subtrees, self._best(), seconds, wide, pieces)
        self._out[id(task)] = task
        return task

    def deliver(self, task: Slice | Improvement, answer: tuple[list[Subtree], Findings]) -> None:
        subtrees, findings = answer
        if isinstance(task, Improvement):
            self._busy.discard(task.improver)
            self._failures[task.improver] += 1
            if findings.solution is not None:
                self._failures.clear()
            self.learn(findings, self.bound)
            return
        # A task costs the client as much as a small subtree costs a worker, so small ones travel together.
        self._bundle = max(len(task.subtrees) // 2, 1) if subtrees else 2 * len(task.subtrees)
        self._put(subtrees)
        del self._out[id(task)]
        self.learn(findings, self.bound)

    def lose(self, task: Slice | Improvement, reason: BaseException) -> None:
        for subtree in task.subtrees:
            subtree.attempts += 1
            if subtree.attempts < MOST_ATTEMPTS:
                self._put([subtree])
            else:
                self._lost, self.loss = max(self._lost, subtree.bound), reason
        self._out.pop(id(task), None)

    def _put(self, subtrees: list[Subtree]) -> None:
        if self._bytes > _MOST_BYTES:
            self._stack.extend(sorted(subtrees, key=lambda subtree: subtree.depth))
            return
        for subtree in subtrees:
            heapq.heappush(self._heap, subtree)
            self._bytes += subtree.bytes
