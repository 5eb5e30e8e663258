"""A good solution and a valid bound, quickly, and no claim to a proof."""

from ..core.run import Run
from ..core.selection import as_selection, require_one_block
from . import search
from .heuristics.lazy_greedy import Greedy


def solve(run: Run) -> None:
    require_one_block(run)
    greedy = Greedy(run, as_selection(run))
    greedy.start()
    if run.solution is None and not run.is_closed:
        search.solve(run, first_solution_only=True)
    greedy.bound_by_cuts()
    greedy.improve()
