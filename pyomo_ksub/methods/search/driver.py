"""Running a search from its root to its proof, alone or on many workers."""

import logging
import math
from collections.abc import Callable
from typing import Any

from ...basics.machine import usable_cores
from ...core.run import Run
from ...parallel.pool import Pool, thread_pool
from .explorer import Explorer, Findings, Subtree
from .frontier import Frontier

_log = logging.getLogger(__name__)

_LOCAL_SLICE = 0.05
_REMOTE_SLICE = 0.25
_ALONE_FOR = 0.01  # most searches end before a second thread could help


class Enough(Exception):
    pass


class Search:
    explorer: Explorer

    def __init__(self, run: Run, has_enough: Callable[[], bool] = lambda: False) -> None:
        self.run, self._has_enough = run, has_enough
        self._threads = run.settings.threads or usable_cores()
        self._discarded = -math.inf

    def solve(self) -> None:
        try:
            root = self._root()
            if root is not None:
                self._branch(root)
        except Enough:
            pass

    def _root(self) -> Subtree | None:
        """Make `explorer`, and tighten the first node. None if that settles it."""
        raise NotImplementedError

    def _accept(self, solution: Any) -> float:
        """Confirm a worker's solution with the oracles and offer it. Returns what it is worth."""
        raise NotImplementedError

    def _solution_to_improve(self) -> Any:
        """In the form that the explorer's `improve` takes. None if that would not pay."""

    def _new_frontier(self, *arguments: Any) -> Frontier:
        return Frontier(*arguments)

    def _check(self) -> None:
        if self.run.is_closed or self._has_enough():
            raise Enough
        self.run.clock.check()

    def _learn(self, findings: Findings, open_bound: float) -> None:
        run = self.run
        run.nodes += findings.nodes
        if findings.solution is not None:
            with run.clock.suspended():  # the bound below counts on this solution, even if the run refuses it
                self._discarded = max(self._discarded, self._accept(findings.solution))
        self._discarded = max(self._discarded, findings.discarded)
        run.prove(max(open_bound, self._discarded, run.best))

    def _work_alone(self, root: Subtree, most_steps: float, rounds: int) -> list[Any]:
        def heed() -> bool:
            self._learn(self.explorer.report(), self.explorer.top_bound if rounds else root.bound)
            self._check()
            return False

        self.explorer.raise_best(self.run.best)
        return self.explorer.explore(root, heed, most_steps, rounds)

    def _tighten(self, root: Subtree, rounds: int) -> Any:
        left = self._work_alone(root, math.inf, rounds)
        self._learn(self.explorer.report(), left[0].bound if left else -math.inf)
        return left[0] if left else None

    def _branch(self, root: Subtree) -> None:
        run = self.run
        frontier = self._new_frontier([root], type(self.explorer), _LOCAL_SLICE, lambda: run.best, self._learn)
        frontier.solution, frontier.improvers = self._solution_to_improve, self.explorer.improvers
        alone = run.pool is None and (self._threads == 1 or not self.explorer.is_compiled)
        until = math.inf if alone else run.clock.elapsed + _ALONE_FOR * self.explorer.is_compiled
        while run.clock.elapsed < until and (task := frontier.take()) is not None:
            try:
                left = task.work(self.explorer)
            except BaseException:
                self._learn(self.explorer.report(), math.inf)
                raise
            frontier.deliver(task, (left, self.explorer.report()))
            self._check()
        if not frontier:
            return
        if run.pool is None:
            with thread_pool(self._threads) as pool:
                self._share_out(frontier, pool, [evaluator.function for evaluator in run.evaluators])
        else:
            self._share_out(frontier, run.pool, [e.remote.handle for e in run.evaluators if e.remote])

    def _share_out(self, frontier: Frontier, pool: Pool, functions: list[Any]) -> None:
        def learn(findings: Findings, open_bound: float) -> None:
            self.run.evaluators[0].calls += findings.oracle_calls
            self._learn(findings, open_bound)

        frontier.workers, frontier.learn = lambda: pool.size, learn
        frontier.longest_slice = _LOCAL_SLICE if pool.in_process else _REMOTE_SLICE
        pool.drive(frontier, [pool.share(self.explorer.plan), *functions], self._check)
        if frontier.loss is not None:
            self.run.reason = "part of the search was lost with its workers"
            _log.warning("Part of the search was lost with its workers (%r). Its bound is kept.", frontier.loss)
