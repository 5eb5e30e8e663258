"""Crossover: a search among the picks of a few good selections alone.

Each run of annealing gets other parts of a long selection right, and so few candidates make a small tree.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ....basics.arrays import Ints
from ....function.evaluator import Evaluator
from ...engine.strategy import Answer, Task, Worker
from .explorer import SingleExplorer
from .incumbent import Cooled, Heuristic, Incumbent
from .plan import ROOT_ROUNDS

_PARENTS = 6
_SHARE = 0.5  # of the work that the latest parent took


class Crossover(Heuristic):
    name = "crossover"

    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent)
        self.share, self._work_left = self.tuning.crossover, 0.0
        self._parents: list[Cooled] = []
        self._explorer: SingleExplorer | None = None

    def has_task(self) -> bool:
        return self._work_left > 0 or bool(self.incumbent.cooled)

    def _next_pool(self) -> Ints:
        """The picks of the incumbent, of the latest run, and of the best runs before it."""
        *earlier, latest = self.incumbent.cooled
        others = [run for run in self._parents + earlier if not np.array_equal(run.picks, latest.picks)]
        self._parents = [latest, *sorted(others, key=lambda run: -run.objective)][:_PARENTS]
        self.incumbent.cooled, self._work_left = [], _SHARE * latest.work
        best = self.run.problem.blocks[0].chosen(self.run.solution)  # type: ignore[arg-type]
        return np.unique(np.concatenate([best, *(run.picks for run in self._parents)]))

    def make_task(self, work: float, workers: int) -> Task:
        pool, plan, best = (
            None if self._work_left > 0 else self._next_pool(),
            self.incumbent.explorer.plan,
            self.run.best,
        )

        def task(shared: Any, worker: Worker) -> Answer:
            if pool is not None:  # a kernel for the pool alone makes the steps short
                own = replace(plan, pairs=pool, depth=min(plan.depth, len(pool)), kernels={}, explorers={})
                self._explorer = explorer = SingleExplorer(own, [Evaluator(worker.functions[0])])
                explorer.set_best(best)
                if not (left := explorer.explore(explorer.root(), worker.should_stop, rounds=ROOT_ROUNDS)):
                    return self._report(explorer, is_open=False)
                explorer.enter(left[0])
            assert self._explorer is not None
            return self._report(self._explorer, self._explorer.proceed(work, worker.should_stop))

        return task

    @staticmethod
    def _report(explorer: SingleExplorer, is_open: bool) -> Answer:
        answer = explorer.report()
        return Answer(answer.work + 1e-3, answer.solution and answer.solution[0], is_open)

    def merge(self, task: Task, answer: Answer) -> None:
        self._work_left = (self._work_left - answer.work) * answer.details
