"""Every solution above a cutoff, from one tree. Whoever takes them raises the cutoff as they come."""

from collections.abc import Callable

from ..basics.arrays import Floats
from ..core.clock import Clock
from ..core.problem import Problem
from ..core.run import Run, Settings
from ..function.evaluator import Evaluator
from .engine.scheduler import Scheduler
from .search import Searching

_LEAST_SHARE, _QUICK = 0.3, 0.2  # of a solve's work; the work below which its shares say nothing


class CollectingRun(Run):
    """It keeps no solution, and its bound is that of the solutions that it has not passed on."""

    collects = True

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        clock: Clock,
        evaluators: list[Evaluator],
        take: Callable[[Floats, float], float],
    ) -> None:
        """`take` gets a solution in the problem's columns with its value, and returns a cutoff."""
        super().__init__(problem, settings, clock, evaluators)
        self._take, self.is_subproblem = take, True

    def offer(self, values: Floats) -> None:
        if (objective := self.objective_at(values)) > self.cutoff and self.accepts(values):
            self.cutoff = max(self.cutoff, self._take(self.checked(values), objective))

    def scheduler(self, jointly: bool) -> Scheduler:
        return Scheduler(self, Searching(self, jointly=jointly).strategies)


def tree_for(run: Run) -> str | None:
    """The search that did most of this solve, if one did. It would list each value of an integer of the user's own."""
    problem = run.problem
    if problem.hypographs or (problem.is_own & problem.linear.integer).any() or run.pool or run.method != "search":
        return None
    work = {name: own["work"] for name, own in run.statistics.items()}
    shares = {prefix: work.get(prefix + "root", 0) + work.get(prefix + "tree", 0) for prefix in ("", "LP ")}
    best = max(shares, key=shares.__getitem__)
    return best + "tree" if shares[best] >= _LEAST_SHARE * run.work or run.work < _QUICK else None
