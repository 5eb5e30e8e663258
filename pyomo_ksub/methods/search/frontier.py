"""The open subtrees of a search, and the tasks that workers make of them."""

import heapq
import math
from dataclasses import dataclass

from ...core.clock import STOPS, uninterrupted
from ...parallel.pool import MOST_ATTEMPTS
from ..engine.strategy import Answer, Worker
from .explorer import Explorer, Plan, Subtree
from .limits import MANY

_SHORTEST_SHARE = 0.15  # of a task's work
_OVERTIME, _MOST_OVERTIME = 0.002, 0.1
_BEST_BOUND_STEPS = 60
_MOST_BUNDLED = 32


@dataclass
class Slice:
    """A task: work on these subtrees for a while, highest bound first.

    A best-bound slice returns to the highest bound every few steps, which lowers the overall bound soonest. One that
    owes `pieces` to idle workers returns there after each branching, and ends once it has that many.
    """

    kind: type[Explorer]
    subtrees: list[Subtree]
    best: float
    work: float
    is_best_bound: bool
    pieces: int

    def __call__(self, plan: Plan, worker: Worker) -> Answer:
        waiting, stop = sorted(self.subtrees), None
        (explorer := self.kind.of(plan, worker)).set_best(self.best)
        try:
            while waiting:
                waiting = sorted([*waiting[1:], *self._explore(explorer, waiting[0], worker)])
                if explorer.work >= self.work or 0 < self.pieces <= len(waiting) or worker.should_stop():
                    break
        except STOPS as error:  # in an oracle on the calling thread
            stop = error
        with uninterrupted():
            answer = explorer.report()
            answer.details.open, answer.stop = waiting, stop
            return answer

    def _explore(self, explorer: Explorer, subtree: Subtree, worker: Worker) -> list[Subtree]:
        """A node that is handed back starts afresh, so one that is slower than a slice must branch first."""
        moves, work = explorer.moves, max(self.work - explorer.work, 1e-9)
        explorer.enter(
            subtree, steps=_BEST_BOUND_STEPS if self.is_best_bound else MANY, nodes=1 if self.pieces else MANY
        )

        def should_stop() -> bool:
            return worker.should_stop() and (explorer.moves > moves or isinstance(worker.number, int))

        while explorer.proceed(work, should_stop) and explorer.moves == moves and not should_stop():
            explorer.state.hurried, work = explorer.work > self.work + _MOST_OVERTIME, _OVERTIME
        return explorer.open_subtrees()


class Frontier:
    """Hands out the subtrees with the highest bounds first, so that the overall bound keeps falling.

    Once they take too much memory, what comes back goes on a stack that is worked off first, which is a
    depth-first search and grows no further.
    """

    def __init__(self, most_bytes: float) -> None:
        self._heap: list[Subtree] = []
        self._stack: list[Subtree] = []
        self._out: dict[int, Slice] = {}
        self._bytes, self._most_bytes, self._bundle = 0, most_bytes, 1
        self.lost = -math.inf  # the highest bound of what no worker would search

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def bound(self) -> float:
        handed_out = (task.subtrees[0] for task in self._out.values())
        return max([self.lost, *(subtree.bound for subtree in (*self._heap[:1], *self._stack, *handed_out))])

    def held(self) -> list[Subtree]:
        """All that is open, with the subtrees that workers have as they were handed out."""
        return [*self._heap, *self._stack, *(subtree for task in self._out.values() for subtree in task.subtrees)]

    def take(self, kind: type[Explorer], best: float, work: float, workers: int, is_best_bound: bool) -> Slice:
        count = min(max(len(self) // (4 * workers), self._bundle), len(self), _MOST_BUNDLED)
        if self._stack:
            subtrees = sorted(self._stack.pop() for _ in range(min(count, len(self._stack))))
        else:
            subtrees = [heapq.heappop(self._heap) for _ in range(count)]
            self._bytes -= sum(subtree.bytes for subtree in subtrees)
        # While subtrees are scarce, slices are short: each comes back split into several.
        supply = len(self) + len(self._out) + 1
        work *= max(min(supply / (4 * workers), 1.0) ** 2, _SHORTEST_SHARE)
        pieces = min(4 * workers, 64) if workers > 1 and supply < 2 * workers else 0
        task = Slice(kind, subtrees, best, work, is_best_bound and self._bytes < self._most_bytes, pieces)
        self._out[id(task)] = task
        return task

    def deliver(self, task: Slice, subtrees: list[Subtree]) -> None:
        # A task costs the client as much as a small subtree costs a worker, so small ones travel together.
        self._bundle = max(len(task.subtrees) // 2, 1) if subtrees else 2 * len(task.subtrees)
        self.put(subtrees)
        del self._out[id(task)]

    def lose(self, task: Slice, is_failure: bool) -> None:
        for subtree in self._out.pop(id(task)).subtrees:
            subtree.attempts += is_failure
            if subtree.attempts < MOST_ATTEMPTS:
                self.put([subtree])
            else:
                self.lost = max(self.lost, subtree.bound)

    def put(self, subtrees: list[Subtree]) -> None:
        if self._bytes > self._most_bytes:
            self._stack.extend(sorted(subtrees, key=lambda subtree: subtree.depth))
            return
        for subtree in subtrees:
            heapq.heappush(self._heap, subtree)
            self._bytes += subtree.bytes
