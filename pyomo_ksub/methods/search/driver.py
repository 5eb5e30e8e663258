"""A branch and bound as two strategies: its root on the calling thread, and then its tree on all workers."""

import logging
import math
from collections.abc import Callable
from typing import Any

from ...core.clock import Steps
from ...core.run import OWN, Run
from ..engine.strategy import Answer, Strategy
from ..engine.tuning import current
from .explorer import Explorer, Subtree
from .frontier import Frontier, Slice

_log = logging.getLogger(__name__)

_BEST_BOUND_EVERY = 5
_GAINS_PER_KERNEL = 200  # for each pair: what building one costs
_ROOT_STEP = 0.005  # of work between two reports
_CLIENT_WORK = 2e-4  # of one task


class Search:
    """What differs between the two kinds of search."""

    explorer: Explorer

    def __init__(self, run: Run) -> None:
        self.run, self.tuning = run, current()
        self.discarded = -math.inf

    def root(self) -> Steps[Subtree | None]:
        """Make `explorer`, and tighten the first node. None if that settles it."""
        raise NotImplementedError

    def heuristics(self) -> list[Strategy]:
        return []

    def confirm(self, run: Run, solution: Any) -> float:
        """Check a worker's solution with the oracles and offer it. Returns its objective value."""
        raise NotImplementedError

    def accept(self, solution: Any) -> float:
        """Returns what the bound must allow for, even if the run refuses the solution."""
        if not self.run.collects:
            return self.confirm(self.run, solution)
        for one in solution:
            self.confirm(self.run, one)
        return -math.inf

    def _new_explorer(self, kind: Callable[..., Any], plan: Any) -> None:
        plan.collects = self.run.collects
        self.explorer = plan.explorers[0] = self.run.clock.wait_for(lambda: kind(plan, self.run.evaluators))
        gains = sum(evaluator.function.size for evaluator in self.run.evaluators) * _GAINS_PER_KERNEL
        self.run.clock.count(2e-3 + self.explorer.is_compiled * gains * min(self.explorer.gain_work))

    def _work_on(self, root: Subtree, **limits: int) -> Steps[list[Any]]:
        run, explorer, is_open = self.run, self.explorer, True
        explorer.set_best(run.best)
        explorer.enter(root, **limits)
        while is_open:
            try:
                is_open = explorer.proceed(_ROOT_STEP, lambda: not run.clock.remaining)
            finally:
                work = self._learn(explorer.report())
            run.prove(max(explorer.top_bound if "rounds" in limits else root.bound, self.discarded, run.best))
            yield work
        return explorer.open_subtrees()

    def _learn(self, answer: Answer) -> float:
        if answer.solution is not None:
            with self.run.clock.suspended():
                self.discarded = max(self.discarded, self.accept(answer.solution))
        self.run.nodes += answer.details.nodes
        self.discarded = max(self.discarded, answer.details.discarded)
        return answer.work

    def tighten(self, root: Subtree, rounds: int) -> Steps[Any]:
        left = yield from self._work_on(root, rounds=rounds)
        self.run.prove(max(left[0].bound if left else -math.inf, self.discarded, self.run.best))
        return left[0] if left else None


class Tree(Strategy):
    name, is_sequential = "tree", False

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.frontier, self.discarded, self._slices = Frontier(self.tuning.frontier_bytes), -math.inf, 0
        self.goes_best_bound, self._bound = True, -math.inf
        self._work, self._nodes = 0.0, 0
        self.timed_work: Callable[[float], None] = lambda part: None

    def open(self, search: Search, plan: Any, subtrees: list[Subtree], discarded: float) -> None:
        self.search, self.shared, self.discarded = search, plan, discarded
        self.is_local = not search.explorer.is_compiled  # a user's function need not be thread-safe
        self.frontier.put(subtrees)

    @property
    def bound(self) -> float:
        return self._bound

    def has_task(self) -> bool:
        return bool(self.frontier)

    def make_task(self, work: float, workers: int) -> Slice:
        self._slices += 1
        is_long = self.goes_best_bound and self.run.work > self.tuning.best_bound_after
        is_best_bound = is_long and self._slices % _BEST_BOUND_EVERY == 0
        # A node that is handed back loses its multipliers, so a task must hold many, however slow they are.
        nodes, most = self.tuning.nodes_per_task
        work = max(work, min(nodes * self._work / (self._nodes + 1), most))
        return self.frontier.take(type(self.search.explorer), self.run.best, work, workers, is_best_bound)

    def accept(self, solution: Any) -> None:
        self.discarded = max(self.discarded, self.search.accept(solution))

    def merge(self, task: Slice, answer: Answer) -> None:
        run, findings = self.run, answer.details
        answer.work += _CLIENT_WORK
        run.nodes += findings.nodes
        self._work, self._nodes = self._work + answer.work, self._nodes + findings.nodes
        run.evaluators[0].calls += findings.oracle_calls
        self.discarded = max(self.discarded, findings.discarded)
        self.frontier.deliver(task, findings.open)
        self._bound = max(self.frontier.bound, self.discarded, run.best)
        run.prove(self._bound, OWN)

    def lose(self, task: Slice, reason: BaseException) -> None:
        self.frontier.lose(task, is_failure=bool(self.run.clock.remaining) and not isinstance(reason, TimeoutError))
        if self.frontier.lost > -math.inf and not self.run.reason:
            self.run.reason = "part of the search was lost with its workers"
            _log.warning("Part of the search was lost with its workers (%r). Its bound is kept.", reason)

    def interject(self, part: float) -> None:
        self.timed_work(part)
