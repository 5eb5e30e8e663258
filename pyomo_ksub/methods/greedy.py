"""A good solution and a valid bound, quickly, and no claim to a proof."""

from ..core.run import Run
from ..core.selection import as_selection
from . import search
from .heuristics.lazy_greedy import Greedy

_FEW_NODES = 50


def solve(run: Run) -> None:
    if not run.problem.is_one_block:
        # The search's first descent is a greedy pass that the rows and the other variables guide.
        search.solve(run, lambda: run.solution is not None and run.nodes > _FEW_NODES)
        return
    greedy = Greedy(run, as_selection(run))
    greedy.start()
    if run.solution is None and not run.is_closed:
        search.solve(run, lambda: run.solution is not None)
    greedy.bound_by_cuts()
    greedy.improve()
    search.bound_at_root(run)
