"""The best plans in order, each at some distance from all before it."""

import math
from collections.abc import Iterator
from itertools import islice
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..basics.notes import warn
from ..errors import ModelError
from ..modeling.compile import Plan
from ..modeling.rules import objective_sense
from ..result import Status
from .plans import table_of
from .pool import Pool
from .study import FIRST_SLICE, Answer, Case, Study

if TYPE_CHECKING:
    import pandas as pd

_SEEDING_SHARE = 0.1  # of the first solve's work, for a solve that only looks for a plan
_FIRST_SHARE = 0.5  # of a limit


class _Ranking:
    def __init__(self, study: Study, first: Case, count: int, differ_by: int, within: float | None) -> None:
        self._study, self._first, self._count, self._differ_by, self._within = study, first, count, differ_by, within
        self._pool, self.listed, self.is_complete = Pool(study, first, count), list[Answer](), False
        self._chain: list[tuple[float, Plan]] = []

    @property
    def _floor(self) -> float:
        best = self._pool.plans[0][0]
        return -math.inf if self._within is None else best - (self._within + 1e-12) * abs(best)

    def _followers(self, before: list[Plan]) -> Iterator[tuple[float, Plan]]:
        """From the pool: each is its best that differs enough from these and from the earlier ones."""
        before, floor = list(before), self._floor
        for value, plan in self._pool.plans:
            if value >= floor and all(len(plan ^ other) >= self._differ_by for other in before):
                before.append(plan)
                yield value, plan

    def _cutoff(self, new: list[tuple[float, Plan]]) -> float:
        """The value of the last plan that would be listed now. A new plan near a better listed one changes nothing."""
        value, plan = new[0]
        if len(new) > 1 or not any(own >= value and len(plan ^ other) < self._differ_by for own, other in self._chain):
            self._chain = list(islice(self._followers([]), self._count))
        if len(self._chain) == self._count:
            return self._chain[-1][0]
        return (
            self._floor if self._pool.gap is None or self._within is None else self._pool.gap.cutoff_below(self._floor)
        )

    def _case_after(self, plans: list[Plan]) -> Case:
        compiled = self._first.compiled
        is_in = np.array([compiled.is_in(plan) for plan in plans])
        apart = compiled.restricted(2.0 * is_in - 1, is_in.sum(axis=1) - float(self._differ_by), "differ_by")
        case = self._study.case(apart, f"plan {len(plans) + 1}")
        case.offer(plan for _, plan in islice(self._followers(plans), 1))
        return case

    def _seed(self) -> None:
        """Short solves fill the list, so that the tree has a cutoff from the start."""
        for _ in range(self._count):
            if len(plans := [plan for _, plan in islice(self._followers([]), self._count)]) == self._count:
                return
            case = self._case_after(plans)
            self._study.advance(case, max(_SEEDING_SHARE * self._first.work, FIRST_SLICE))
            case.attempt.close()
            if not self._pool.add(case.plan, case.value) or case.value < self._floor:
                return

    def _list_from_pool(self, only_proved: bool) -> None:
        pool = self._pool
        for value, plan in islice(self._followers([a.plan for a in self.listed]), self._count - len(self.listed)):  # type: ignore[misc]
            if only_proved and not pool.proves(value):
                return
            bound = max(value, min([pool.bound, *(answer.bound for answer in self.listed[-1:])]))
            self.listed.append(Answer(Status.OPTIMAL if pool.proves(value) else None, plan, value, bound))
        self.is_complete = len(self.listed) == self._count or pool.bound < self._floor or pool.bound == -math.inf

    def _solve_for_next(self) -> None:
        study, case = self._study, self._case_after([answer.plan for answer in self.listed])  # type: ignore[misc]
        case.attempt.known_bound = case.bound = min(self.listed[-1].bound, max(self._pool.bound, self._next_in_pool()))
        deadline = study.share_used + (1 - study.share_used) / min(self._count - len(self.listed), 2)
        try:
            study.finish(
                case, lambda: case.bound < self._floor or (case.plan is not None and study.share_used > deadline)
            )
        finally:
            self._pool.add(case.plan, case.value)
            self.listed += [case] * (case.plan is not None and case.value >= self._floor)
        case.attempt.close()
        self.is_complete = case not in self.listed or len(self.listed) == self._count

    def _next_in_pool(self) -> float:
        plans = [answer.plan or frozenset() for answer in self.listed]
        return next(
            (v for v, plan in self._pool.plans if all(len(plan ^ p) >= self._differ_by for p in plans)), -math.inf
        )

    def run(self) -> None:
        pool = self._pool
        try:
            if pool.can_collect and self._count > 1:
                if self._differ_by <= 2:
                    pool.collect_neighbours(self._cutoff)
                else:
                    self._seed()
                pool.collect(self._cutoff, solves=self._count)
            self._list_from_pool(only_proved=True)
            self.listed = self.listed or [self._first]
            while not self.is_complete and len(self.listed) < self._count:
                self._study.show(len(self.listed))
                self._solve_for_next()
        finally:
            if not self.is_complete:
                self._list_from_pool(only_proved=False)


def alternatives(
    model: Any, count: int, *, differ_by: int = 1, within: float | None = None, **options: Any
) -> "pd.DataFrame":
    """The best plans, in order. Each is the best that differs from all before it in at least `differ_by` of the x.

    Moving a pick changes two of them. `within` ends the list where a plan is worse than the first by more than that
    share. The other options are those of `solve`, with the limits for the whole call. The model is left as it was.
    """
    for name, number in (("count", count), ("differ_by", differ_by)):
        if not isinstance(number, Integral) or number < 1:
            raise ModelError(f"{name} must be a positive integer, not {number!r}")
    if within is not None and not (isinstance(within, Real) and float(within) >= 0):
        raise ModelError(f"within must be None or a share of at least 0, such as 0.05, not {within!r}")
    study, sense, ranking, first = Study("alternatives", options, count), objective_sense(model), None, None
    with study.running():
        first = study.case(study.compile(model), "plan 1")
        study.finish(first, lambda: count > 1 and first.plan is not None and study.share_used > _FIRST_SHARE)
        if first.plan is not None:
            (ranking := _Ranking(study, first, int(count), int(differ_by), within)).run()
    listed = ranking.listed if ranking and ranking.listed else [first or Answer()]
    if first is not None and first.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        warn(f"there are no plans to list, since the model is {first.status.value}")
        listed = []
    elif study.is_halted and len(listed) < count and not (ranking and ranking.is_complete):
        warn(f"the search was stopped, so there may be more plans than these {sum(a.plan is not None for a in listed)}")
    return table_of(study, [(first.compiled if first else None, answer) for answer in listed], sense, None)
