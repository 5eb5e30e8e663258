"""Running a search from its root to its proof."""

import logging
import math
from dataclasses import replace

import numpy as np

from ...basics.arrays import Ints
from ...basics.memory import require_memory
from ...core.run import Run
from ...core.selection import Selection
from ...errors import TooLarge
from ...parallel.pool import Pool, thread_pool, usable_cores
from .explorer import Explorer, Findings, Subtree
from .frontier import Frontier
from .plan import Plan, most_picks, tree_bytes

_log = logging.getLogger(__name__)

_LOCAL_SLICE = 0.05
_REMOTE_SLICE = 0.25
_ALONE_FOR = 0.01  # most searches end before a second thread could help
_WORTH_SHRINKING = 200  # pairs
_ROOT_ROUNDS = 6
_DIVE_STEPS_PER_PICK = 12


class _Enough(Exception):
    pass


class Search:
    def __init__(self, run: Run, model: Selection, first_solution_only: bool) -> None:
        self.run, self.model, self.evaluator = run, model, run.evaluators[0]
        self._first_solution_only = first_solution_only
        self._threads = run.settings.threads or usable_cores()
        self._discarded = -math.inf

    def solve(self) -> None:
        try:
            root = self._root()
            if root is not None:
                self._branch(root)
        except _Enough:
            pass

    def _check(self) -> None:
        run = self.run
        if run.is_closed or (self._first_solution_only and run.best > -math.inf):
            raise _Enough
        run.clock.check()

    def _learn(self, findings: Findings, open_bound: float) -> None:
        run = self.run
        run.nodes += findings.nodes
        if findings.picks is not None and self.model.worth(findings.picks, findings.growth) > run.best:
            with run.clock.suspended():  # the bound below counts on this solution
                self.evaluator.require_value(
                    tuple(findings.picks.tolist()), self.evaluator.empty_value + findings.growth
                )
                run.offer(point := run.point([findings.picks]))
            self._discarded = max(self._discarded, run.worth(point))  # in case the run has refused it
        self._discarded = max(self._discarded, findings.discarded)
        run.prove(max(open_bound, self._discarded, run.best))

    def _plan_for(self, pairs: Ints) -> None:
        depth = most_picks(self.model, pairs)
        require_memory(
            self._threads * tree_bytes(self.model, len(pairs), depth),
            f"a search {depth:,} picks deep over {len(pairs):,} pairs",
            "Add a budget, or use method='greedy'.",
            TooLarge,
        )
        self.plan = Plan(self.model, pairs, depth, self.run.gap)
        self.explorer = self.run.clock.wait_for(lambda: Explorer(self.plan, self.evaluator))

    def _ceiling(self) -> float:
        """An extendable function never exceeds its value with every pair in."""
        model, evaluator = self.model, self.evaluator
        if not evaluator.function.extendable:
            return math.inf
        growth = evaluator.value(np.union1d(model.forced, np.flatnonzero(model.free))) - evaluator.empty_value
        return model.constant + model.weight * growth + model.quick_bound(model.linear)

    def _root(self) -> Subtree | None:
        """Tighten the root. While that drops most candidates, start again on a kernel for the rest."""
        model, evaluator, free = self.model, self.evaluator, np.flatnonzero(self.model.free)
        self.run.prove(self._ceiling())
        self._check()
        pairs = np.union1d(model.forced, free)
        self._plan_for(pairs)
        root: Subtree | None = Subtree(
            bound=self.run.bound,
            picks=np.searchsorted(pairs, model.forced),
            growth=evaluator.value(model.forced) - evaluator.empty_value,
            candidates=np.searchsorted(pairs, free),
            gains=evaluator.first_gains[free],
            fresh=np.full(len(free), not len(model.forced)),
            point=np.zeros(len(free)),
        )
        while root is not None and (root := self._tighten(root)) is not None:
            if not self.explorer.is_compiled or len(self.plan.pairs) < _WORTH_SHRINKING:
                break
            if 2 * len(root.candidates) > len(self.plan.pairs):
                self._dive(root)
                root = self._tighten(root)
            if root is None or len(root.candidates) > 0.7 * len(self.plan.pairs):
                break
            root = self._shrink(root)
        return root

    def _work_alone(self, root: Subtree, most_steps: float, rounds: int) -> list[Subtree]:
        def heed() -> bool:
            self._learn(
                self.explorer.report(), float(self.explorer.tree.bound[len(root.picks)]) if rounds else root.bound
            )
            self._check()
            return False

        self.explorer.raise_best(self.run.best)
        return self.explorer.explore(root, heed, most_steps, rounds)

    def _tighten(self, root: Subtree) -> Subtree | None:
        left = self._work_alone(root, math.inf, _ROOT_ROUNDS)
        self._learn(self.explorer.report(), left[0].bound if left else -math.inf)
        return left[0] if left else None

    def _dive(self, root: Subtree) -> None:
        """Follow the relaxation down for a better solution, which lets the root drop more."""
        self._work_alone(root, _DIVE_STEPS_PER_PICK * self.plan.depth, 0)

    def _shrink(self, root: Subtree) -> Subtree:
        kept = np.union1d(root.picks, root.candidates)
        self._learn(self.explorer.report(), root.bound)
        self._plan_for(self.plan.pairs[kept])
        return replace(root, picks=np.searchsorted(kept, root.picks), candidates=np.searchsorted(kept, root.candidates))

    def _branch(self, root: Subtree) -> None:
        run = self.run
        frontier = Frontier(root, lambda: 1, _LOCAL_SLICE, lambda: run.best, self._learn)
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
                self._share_out(frontier, pool, self.evaluator.function)
        else:
            assert self.evaluator.remote is not None
            self._share_out(frontier, run.pool, self.evaluator.remote.handle)

    def _share_out(self, frontier: Frontier, pool: Pool, function: object) -> None:
        def learn(findings: Findings, open_bound: float) -> None:
            self.evaluator.calls += findings.oracle_calls
            self._learn(findings, open_bound)

        frontier.workers, frontier.learn = lambda: pool.size, learn
        frontier.longest_slice = _LOCAL_SLICE if pool.in_process else _REMOTE_SLICE
        pool.drive(frontier, [function, pool.share(self.plan)], self._check)
        if frontier.loss is not None:
            self.run.reason = "part of the search was lost with its workers"
            _log.warning("Part of the search was lost with its workers (%r). Its bound is kept.", frontier.loss)
