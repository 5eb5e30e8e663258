"""Searching a variant of a run's problem, which has the same columns."""

from functools import partial

from ..core.clock import Steps
from ..core.run import Run
from . import greedy
from .engine.scheduler import Scheduler
from .engine.strategy import Routine
from .search import Searching, needs_lp


def steps_of(run: Run, inner: Run, with_heuristics: bool) -> Steps[None]:
    """The inner run's solutions are offered to the outer one."""
    searching, offered = Searching(inner, may_decline=True, jointly=needs_lp(inner)), None
    first = [Routine(inner, "greedy", partial(greedy.first_solution, inner))] * with_heuristics
    searching.strategies[0].when(lambda: all(routine.is_finished for routine in first))
    for step in Scheduler(inner, [*first, *searching.strategies]).steps():
        run.nodes, inner.nodes = run.nodes + inner.nodes, 0
        if inner.solution is not offered:
            run.offer(offered := inner.solution)  # type: ignore[arg-type]
        yield step
