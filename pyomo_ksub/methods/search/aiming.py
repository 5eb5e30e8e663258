"""Lowering the bound when the proof is out of reach within the time limit.

A search that pretends to know a solution worth some aim ends far sooner, and proves that nothing exceeds that aim. So
passes with ever lower aims run beside the tree, each on the subtrees that are open when it starts. They do nothing for
the proof, so they start late, and pause while their times suggest that it is in reach.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from ...core.run import Clock
from .explorer import Explorer, Findings, Subtree
from .frontier import Frontier, Improvement, Slice

_EARLIEST, _EARLIEST_SHARE = 2.0, 0.3  # in seconds, and of the time limit
PASS_SHARE = 0.9  # of the slices, while a pass runs
_FIRST_STEP = 0.05  # of the gap
_GROWTH = 3.0  # from one pass's time to the next's
_LEAST_GROWTH = 1.3
_MARGIN = 0.85  # of the time left, for the last pass
_CHEAP = 0.1  # of the time left; a pass so short says too little about the proof to pause for it
_FLATTENING = 0.5  # the logarithm of a pass's time grows more slowly as the aim nears the best solution


class AimedSlice(Slice):
    """Its `best` is the aim, which the explorer forgets afterwards. A last subtree stands for all that it gave up."""

    def work(self, explorer: Explorer) -> list[Subtree]:
        best = explorer.worker.best
        known, best.discarded = (best.worth, best.discarded), -math.inf
        try:
            return [*super().work(explorer), Subtree(max(best.discarded, best.worth), 0)]
        finally:
            best.worth, best.discarded = known


class _PassFrontier(Frontier):
    _slice, _goes_wide = AimedSlice, False


@dataclass
class Pass:
    aim: float
    step: float  # how far below the last aim
    started: float
    open: Frontier
    reached: float  # the aim, or the highest bound of anything that was lost or that the pass gave up


class AimingFrontier(Frontier):
    def __init__(self, clock: Clock, *frontier: Any) -> None:
        super().__init__(*frontier)
        self._clock, self._proved = clock, math.inf
        self._pass: Pass | None = None
        self._due = clock.elapsed + max(_EARLIEST, _EARLIEST_SHARE * clock.remaining)
        self._step = self._credit = self._last_seconds = 0.0

    @property
    def bound(self) -> float:
        return min(super().bound, self._proved)

    def _start_pass(self) -> None:
        step = self._step or _FIRST_STEP * (self.bound - self._best())
        aim, self._due = self.bound - step, math.inf
        if self._best() < aim < math.inf:
            subtrees = [replace(subtree) for subtree in self.held() if subtree.bound > aim]
            inner = _PassFrontier(
                subtrees, self._kind, self.longest_slice, lambda: max(aim, self._best()), lambda *_: None
            )
            inner.workers = self.workers
            self._pass = Pass(aim, step, self._clock.elapsed, inner, max(aim, self._lost))

    def _plan_next(self, done: Pass) -> None:
        """Aim by how the time has grown, so that the last pass ends just within the limit."""
        seconds, left = self._clock.elapsed - done.started + 1e-9, self._clock.remaining
        steepness = math.log(max(seconds / (self._last_seconds or seconds), _LEAST_GROWTH)) / done.step
        to_proof = seconds * math.exp(min(_FLATTENING * steepness * (done.aim - self._best()), 50.0))
        pause = to_proof if _CHEAP * left < seconds < to_proof < left else 0.0
        growth = _MARGIN * (left - pause) / seconds
        if growth > _GROWTH * (1 + _LEAST_GROWTH):
            growth = _GROWTH
        self._last_seconds, self._pass = seconds, None
        if growth > _LEAST_GROWTH:
            self._step, self._due = min(math.log(growth) / steepness, 2 * done.step), self._clock.elapsed + pause

    def _next_slice(self) -> Slice | Improvement:
        if self._clock.elapsed >= self._due:
            self._start_pass()
        if self._pass is not None:
            self._credit = min(self._credit, 1.0) + PASS_SHARE
            if self._credit >= 1 and (task := self._pass.open.take()) is not None:
                self._credit -= 1
                return task
        return super()._next_slice()

    def deliver(self, task: Slice | Improvement, answer: tuple[list[Subtree], Findings]) -> None:
        if not isinstance(task, AimedSlice):
            super().deliver(task, answer)
            return
        (*subtrees, given_up), findings = answer
        if (current := self._pass) is not None:
            current.reached = max(current.reached, given_up.bound)
            current.open.deliver(task, (subtrees, findings))
            if current.open.is_done:
                self._proved = min(self._proved, current.reached)
                self._plan_next(current)
        self.learn(findings, self.bound)

    def lose(self, task: Slice | Improvement, reason: BaseException) -> None:
        if isinstance(task, AimedSlice):
            self._pass = None  # for good: it can no longer prove its aim
        else:
            super().lose(task, reason)
