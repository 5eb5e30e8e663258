"""A good solution and a valid bound, quickly, and no claim to a proof."""

from ..core.clock import Steps
from ..core.run import Run
from ..core.single_block import as_single_block
from . import search
from .heuristics.general_greedy import GeneralGreedy
from .heuristics.lazy_greedy import Greedy

_FEW_NODES = 50


def first_solution(run: Run) -> Steps[None]:
    """Every method but enumeration starts with this, which needs no compiled code."""
    yield from Greedy(run, as_single_block(run)).start() if run.problem.is_one_block else GeneralGreedy(run).steps()


def improved_solution(run: Run) -> Steps[None]:
    yield from first_solution(run)
    if run.problem.is_one_block:
        yield from Greedy(run, as_single_block(run)).improve()


def steps(run: Run) -> Steps[None]:
    yield from first_solution(run)
    if not run.problem.is_one_block:
        # The search's first descent is a greedy pass that the rows and the other variables guide.
        yield from search.for_solution(run, lambda own: own.solution is not None and own.nodes > _FEW_NODES, True)
        return
    if run.solution is None and not run.is_closed:
        yield from search.for_solution(run, lambda own: own.solution is not None, keeps_bound=True)
    (greedy := Greedy(run, as_single_block(run))).bound_by_cuts()
    yield from greedy.improve()
    yield from search.bound_at_root(run)
