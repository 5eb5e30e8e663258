"""Lowering the bound when the proof is out of reach within the time limit.

A search with an artificial cutoff ends far sooner, and proves that nothing exceeds that cutoff. So passes with ever
lower cutoffs run on the subtrees that are open when each starts. They do nothing for the proof, so they start late,
and pause while their times suggest that it is in reach. They have workers of their own and tell the other strategies
nothing, so that a time limit that is not reached leaves the solve as it would have been.
"""

import math
from dataclasses import dataclass, replace

from ...core.run import TIMED, Run
from ..engine.scheduler import Scheduler
from .driver import Tree

NAME = "artificial cutoff"

_MOST_SHARE, _PERIOD = 0.9, 0.5  # of the time while a pass runs, and the seconds in which it has one turn
_GROWTH, _LEAST_GROWTH = 3.0, 1.3  # from one pass's time to the next's
_MARGIN = 0.85  # of the time left, for the last pass
_CHEAP = 0.1  # of the time left; a pass so short says too little about the proof to pause for it
_FLATTENING = 0.5  # the logarithm of a pass's time grows more slowly as the cutoff nears the best solution


@dataclass
class _Pass:
    run: Run
    scheduler: Scheduler
    step: float  # how far below the last bound
    started: float
    counted: float = 0.0  # of its work


def next_pass(seconds: float, last_seconds: float, step: float, gap: float, left: float) -> tuple[float, float]:
    """The pause before it and its step, so that the last pass ends just within the limit."""
    steepness = math.log(max(seconds / (last_seconds or seconds), _LEAST_GROWTH)) / step
    to_proof = seconds * math.exp(min(_FLATTENING * steepness * gap, 50.0))
    pause = to_proof if _CHEAP * left < seconds < to_proof < left else 0.0
    growth = _MARGIN * (left - pause) / seconds
    if growth <= _LEAST_GROWTH:
        return math.inf, step
    return pause, min(math.log(_GROWTH if growth > _GROWTH * (1 + _LEAST_GROWTH) else growth) / steepness, 2 * step)


class CutoffPasses:
    def __init__(self, tree: Tree) -> None:
        self._tree, self._run, self._plan = tree, tree.run, replace(tree.shared, explorers={})
        self._pass: _Pass | None = None
        self._call = -1
        self._due = self._step = self._last_seconds = 0.0

    def take_turn(self, part: float) -> None:
        """`part` is the tree's part of the recent work. Where others earn theirs, passes leave them more time."""
        run, clock, (seconds, share) = self._run, self._run.clock, self._tree.tuning.cutoff_after
        if clock.limit == math.inf:
            return
        if self._call != clock.restarts:
            self._call, self._due = clock.restarts, max(seconds, share * clock.limit)
            self._last_seconds, self._pass = 0.0, self._pass and replace(self._pass, started=self._due)
        if clock.elapsed < self._due or run.is_work_limited or run.is_closed or not (self._pass or self._start()):
            return
        turn = _PERIOD * _MOST_SHARE * part**2
        self._go_on(until=clock.elapsed + turn)
        self._due = max(self._due, clock.elapsed + (_PERIOD - turn) * (self._pass is not None))

    def _start(self) -> bool:
        run, tree, self._due = self._run, self._tree, 0.0
        step = self._step or tree.tuning.first_cutoff_step * (run.bound - run.best)
        if not run.best < run.bound - step < math.inf:
            self._due = math.inf if run.solution is not None else run.clock.elapsed + _PERIOD
            return False
        (inner := run.subproblem(run.problem)).cutoff, inner.pool = run.bound - step, run.pool
        subtrees = [replace(subtree) for subtree in tree.frontier.held() if subtree.bound > inner.cutoff]
        (search := Tree(inner)).open(tree.search, self._plan, subtrees, max(tree.discarded, tree.frontier.lost))
        search.goes_best_bound = False
        if not subtrees:
            inner.prove(search.discarded)
        self._pass = _Pass(inner, Scheduler(inner, [search]), step, run.clock.elapsed)
        return True

    def _go_on(self, until: float) -> None:
        assert self._pass is not None
        run, inner, scheduler = self._run, self._pass.run, self._pass.scheduler
        try:
            while (is_open := scheduler.step()) and run.clock.elapsed < until:
                pass
        finally:
            run.strategy, run.nodes = NAME, run.nodes + inner.nodes
            run.statistics[NAME]["work"] += inner.work - self._pass.counted  # type: ignore[assignment]
            self._pass.counted, inner.nodes = inner.work, 0
            run.prove(max(inner.bound, inner.best), TIMED)
            run.held_back = inner.solution if inner.solution is not None else run.held_back
        if not is_open:
            scheduler.close()
            seconds = run.clock.elapsed - self._pass.started + 1e-9
            gap, left = inner.cutoff - run.best, run.clock.remaining
            pause, self._step = next_pass(abs(seconds), self._last_seconds, self._pass.step, gap, left)
            self._due = run.clock.elapsed + pause if inner.solution is None else math.inf
            self._last_seconds, self._pass = abs(seconds), None
