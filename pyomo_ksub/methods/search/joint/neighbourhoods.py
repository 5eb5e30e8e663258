"""Large-neighbourhood search: most of the best solution's picks stay, and the tree searches the rest again.

So it moves picks, swaps their types and resets the user's own variables together, under any rows.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ....basics.arrays import Flags, Floats, Ints
from ....function.evaluator import Evaluator
from ...engine.strategy import Answer, Strategy, Task, Worker
from .explorer import Box, JointExplorer

_MOST_WORK, _SETUP_WORK = 0.03, 2e-3  # of one neighbourhood
_FEWEST_FREED = 2
_CHANCE = 0.1  # against the share of a gain that a rival takes, so that strangers are freed too


class Neighbourhoods(Strategy):
    name, is_helper = "large neighbourhoods", True
    root: Box | None = None

    def __init__(self, search: Any) -> None:
        super().__init__(search.run)
        self.share, self._search = self.tuning.neighbourhoods, search
        self._generator = np.random.default_rng([self.run.settings.seed, 1])
        self._explorer: JointExplorer | None = None
        self._rows = (entries := self.run.rows.entries).with_values(np.ones(len(entries.row))).as_matrix()
        self._size = 2.0 * _FEWEST_FREED

    def _picks(self) -> Ints:
        problem, solution = self.run.problem, self.run.solution
        return np.flatnonzero(problem.is_x & (problem.linear.lower < (0 if solution is None else solution)))

    def has_task(self) -> bool:
        return self.root is not None and len(self._picks()) >= self.tuning.fewest_annealed

    def make_task(self, work: float, workers: int) -> Task:
        picks, best = self._picks(), self.run.best

        def task(shared: Any, worker: Worker) -> Answer:
            if self._explorer is None:
                self._explorer = JointExplorer(self._search.explorer.plan, [*map(Evaluator, worker.functions)])
                self._explorer.branch_on_picks_first()
            answer = Answer(0.0)
            while answer.solution is None and answer.work < work and not worker.should_stop():
                found = self._improve(self._explorer, picks, best, worker)
                answer = Answer(answer.work + found.work + _SETUP_WORK, found.solution)
            return answer

        return task

    def accept(self, solution: Floats) -> None:
        self._search.confirm(self.run, solution)

    def _improve(self, explorer: JointExplorer, picks: Ints, best: float, worker: Worker) -> Answer:
        """Neighbourhoods grow while they are searched to the end, and shrink while they are not."""
        assert self.root is not None
        is_kept = np.zeros(len(self.run.problem.is_x))
        is_kept[self._related_first(explorer, picks)[int(self._size) :]] = 1.0
        lower = np.where(is_kept[explorer.plan.is_branched], self.root.upper, self.root.lower)
        explorer.set_best(best)
        explorer.enter(replace(self.root, lower=lower))
        is_open = explorer.proceed(_MOST_WORK, worker.should_stop)
        self._size = min(max(self._size + (-0.5 if is_open else 0.5), _FEWEST_FREED), len(picks) - 1)
        return explorer.report()

    def _related_first(self, explorer: JointExplorer, picks: Ints) -> Ints:
        """A random pick, then those that need the same switch, and then those whose gains it lowers most."""
        first = int(self._generator.integers(len(picks)))
        nearness = self._rivalry(explorer, picks, first) + _CHANCE * self._generator.random(len(picks))
        nearness += self._share_a_switch(picks, first)
        nearness[first] = np.inf
        return picks[np.argsort(-nearness)]

    def _share_a_switch(self, picks: Ints, first: int) -> Flags:
        problem, rows = self.run.problem, self._rows
        rows = rows[2 * rows[:, picks].sum(axis=1) < len(picks)]  # a budget links them all
        switches = rows[:, picks].T @ rows[:, problem.is_own & problem.linear.integer]
        return switches @ switches[[first]].toarray().ravel() > 0

    def _rivalry(self, explorer: JointExplorer, picks: Ints, first: int) -> Floats:
        loss, whole = np.zeros((2, len(self.run.problem.is_x)))
        for block, evaluator in zip(self.run.problem.blocks, explorer.evaluators, strict=True):
            own, others = (np.flatnonzero(np.isin(block.x, part)) for part in (picks[first], np.delete(picks, first)))
            if len(own) and len(others):
                alone = evaluator.gains(own[:0], others)
                whole[block.x[others]] += np.abs(alone)
                loss[block.x[others]] += alone - evaluator.gains(own, others)
        return loss[picks] / (whole[picks] + 1e-300)
