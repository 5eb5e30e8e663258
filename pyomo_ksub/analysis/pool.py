"""All good plans of a model, from one tree. Many questions about other plans are then answered by looking."""

import copy
import math
from bisect import insort
from collections.abc import Callable
from contextlib import closing

import numpy as np

from ..basics.arrays import Floats
from ..methods.collecting import CollectingRun, tree_for
from ..modeling.compile import Compiled, Plan
from ..result import Status
from .study import Case, Study

_PLANS_PER_WORK, _POOL_SIZES = 120, (200, 20_000)  # confirming them must cost far less than a solve for each answer
_NEIGHBOURS_SHARE, _LEAST_WORK = 0.3, 0.2  # of the first solve's work


Cutoff = Callable[[list[tuple[float, Plan]]], float]  # gets new plans with their values, and says what still matters


class Pool:
    """It holds every plan that is worth more than `bound`, and some others."""

    def __init__(self, study: Study, first: Case, answers: int) -> None:
        self._study, self._first = study, first
        self._most = max(int(np.clip(_PLANS_PER_WORK * first.work * answers, *_POOL_SIZES)), 2 * answers)
        self.plans: list[tuple[float, Plan]] = []  # the best first
        self.bound, self._known, self._full_at = first.bound, set[Plan](), -math.inf
        run = first.attempt.run
        self._tree = tree_for(run) if run and first.compiled.problem.is_x[first.compiled.plan_columns].all() else None
        self.gap = run.gap if run and first.plan is not None else None
        self.add(first.plan, first.value)

    @property
    def can_collect(self) -> bool:
        return self._tree is not None and self._first.status is Status.OPTIMAL

    def add(self, plan: Plan | None, value: float) -> bool:
        if plan is None or plan in self._known:
            return False
        self._known.add(plan)
        insort(self.plans, (value, plan), key=lambda entry: -entry[0])
        if len(self.plans) > self._most:
            self._full_at = max(self._full_at, self.plans.pop()[0])
        return True

    def proves(self, value: float) -> bool:
        """Whether no plan that it lacks is better, within the allowed gap."""
        if self.gap is None or value == -math.inf:
            return self.bound == -math.inf
        return self.bound - value <= self.gap.allowed(value) + 0.5 * self.gap.absolute

    def collect_neighbours(self, cutoff_after: Cutoff) -> None:
        """Those that lack one pick of the best plan at most. They give the whole search a cutoff to start with."""
        first = self._first
        is_in = first.compiled.is_in(first.plan or ())
        near = first.compiled.restricted(-is_in[None].astype(float), np.array([1.0 - is_in.sum()]), "the neighbourhood")
        self._search(near, cutoff_after, max(_NEIGHBOURS_SHARE * first.work, _LEAST_WORK / 4), is_whole=False)

    def collect(self, cutoff_after: Cutoff, solves: float) -> None:
        """For as much work as that many solves take."""
        self._search(self._first.compiled, cutoff_after, solves * max(self._first.work, _LEAST_WORK), is_whole=True)

    def _search(self, compiled: Compiled, cutoff_after: Cutoff, work: float, is_whole: bool) -> None:
        study = self._study

        def take(values: Floats, objective: float) -> float:
            plan = compiled.plan(values)
            return max(cutoff_after([(objective, plan)]), self._full_at) if self.add(plan, objective) else -math.inf

        evaluators = [*map(copy.copy, study.evaluators(compiled))]
        run = CollectingRun(compiled.problem, study.options.settings, study.clock, evaluators, take)
        run.presolve(relies_on_f=True)
        run.cutoff, spent = max(cutoff_after(self.plans), self._full_at), 0.0
        try:
            with closing(run.scheduler(jointly=self._tree != "tree")) as scheduler:
                while run.work < work and scheduler.step():
                    study.work, spent = study.work + run.work - spent, run.work
                    study.check()
        finally:
            run.threads.release()
            if is_whole:
                self.bound = min(self.bound, max(run.bound, run.cutoff))
