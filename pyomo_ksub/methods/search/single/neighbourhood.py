"""Large-neighbourhood search: a few related picks are freed, and the tree searches again while the rest stay."""

import math
from typing import Any

import numpy as np

from ....basics.arrays import Floats, Ints
from ....core.clock import Clock
from ....function.evaluator import Evaluator
from ...engine.strategy import Answer, Task, Worker
from .explorer import SingleExplorer
from .incumbent import Heuristic, Incumbent

_CANDIDATES_PER_PICK = 40
_STEPS_PER_PICK = 60


class NeighbourhoodSearch(Heuristic):
    """Where annealing does not apply."""

    name = "large neighbourhoods"
    is_local = True  # much of it is Python, which would hold up the calling thread from any other
    _explorer: Any = None

    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent)
        self.share, self._meter = self.tuning.neighbourhood, Clock(None)
        self._generator = np.random.default_rng([self.run.settings.seed, 1])
        self._reach: dict[int, Floats] = {}  # by pick: the gains that it holds down, as a unit vector

    def has_task(self) -> bool:
        picks = None if self.incumbent.can_anneal else self.incumbent.picks()
        return picks is not None and len(picks[1]) >= max(self.tuning.long_selection, 6)

    def make_task(self, work: float, workers: int) -> Task:
        plan, picks, best = self.incumbent.explorer.plan, self.incumbent.picks(), self.run.best

        def task(shared: Any, worker: Worker) -> Answer:
            if self._explorer is None or self._explorer.plan is not plan:
                evaluator = Evaluator(worker.functions[0], self.run.clock.check, self._meter.count)
                self._explorer, self._reach = SingleExplorer(plan, [evaluator], reports_calls=True), {}
            self._explorer.set_best(best)
            return self._improve(*picks, work, worker)  # type: ignore[misc,call-arg]

        return task

    def merge(self, task: Task, answer: Answer) -> None:
        self.run.evaluators[0].calls += answer.details

    def _improve(self, fixed: Ints, movable: Ints, work: float, worker: Worker) -> Answer:
        explorer, answer = self._explorer, Answer(0.0, details=0)
        self._reach = {pick: self._reach[pick] for pick in movable.tolist() if pick in self._reach}
        picks = np.append(fixed, movable)
        with_all = self._gains_at(picks).clip(min=0) if len(self._reach) < len(movable) else None
        while answer.solution is None and (not answer.work or answer.work < work) and not worker.should_stop():
            if (pick := next((pick for pick in movable.tolist() if pick not in self._reach), None)) is not None:
                reach = (self._gains_at(picks[picks != pick]).clip(min=0) - with_all).astype(np.float32)
                self._reach[pick] = reach / (np.linalg.norm(reach) or 1.0)
            else:
                freed = self._related(movable, self._generator)
                node = explorer.node(kept := np.setdiff1d(picks, freed), self._candidates(kept, freed))
                explorer.explore(node, worker.should_stop, steps=_STEPS_PER_PICK * len(freed))
            found = explorer.report()
            answer.work += found.work + self._meter.take_work() + 5e-4
            answer.solution, answer.details = (
                found.solution and found.solution[0],
                answer.details + found.details.oracle_calls,
            )
        return answer

    def _candidates(self, kept: Ints, freed: Ints) -> Ints:
        gains = self._gains_at(kept)
        best = np.argsort(-gains * self._generator.uniform(0.9, 1, len(gains)))[: _CANDIDATES_PER_PICK * len(freed)]
        return np.union1d(best[gains[best] > -math.inf], freed)

    def _gains_at(self, picks: Ints) -> Floats:
        """Of the objective, and -inf for pairs that cannot join."""
        model, pairs = self._explorer.plan.model, self._explorer.plan.pairs
        can_join = model.free[pairs] & ~np.isin(pairs // model.k, pairs[picks] // model.k)
        gains, joining = np.full(len(pairs), -np.inf), pairs[can_join]
        gains[can_join] = (
            model.weight * self._explorer.evaluators[0].gains(pairs[picks], joining) + model.linear[joining]
        )
        return gains

    def _related(self, movable: Ints, generator: np.random.Generator) -> Ints:
        """Grown from a random pick by those that compete for the same candidates, with one stranger."""
        reach = np.array([self._reach[pick] for pick in movable.tolist()])
        size = int(generator.integers(3, min(len(movable) // 2, 14) + 1))
        chosen, nearness = [int(generator.integers(len(movable)))], np.zeros(len(movable))
        while len(chosen) < size:
            nearness += reach @ reach[chosen[-1]]
            nearness[chosen[-1]] = -np.inf
            chosen.append(int(np.argmax((nearness + 1e-6) * generator.uniform(0.3, 1, len(movable)))))
        return np.unique(movable[[*chosen, int(generator.integers(len(movable)))]])
