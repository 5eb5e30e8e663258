"""Choosing the fastest exact method that fits. docs/performance.md has the measurements behind the rule."""

import math

import numpy as np

from ..core.run import Run
from ..core.selection import Selection, as_selection
from ..errors import TooLarge
from ..solvers import registry
from . import search
from .cutting import branch_and_cut, dcg
from .cutting.formulation import compact_model_of
from .heuristics.lazy_greedy import Greedy

_MANY_PICKS = 25
_MANY_HARD_ROWS = 12
_FIRST_TURN = 1.0
# The search's first solutions trail greedy's local search. With a longer limit, its own heuristics soon make that up.
_LOCAL_SEARCH = 0.5
_LOCAL_SEARCH_IF_LONG = 0.1  # it is slow there, and the search's heuristics soon overtake it
_FIRST_LOOK = 2.0  # seconds of search, for a solution, on a model that is likely to need a MIP solver


def _solve_with_cuts(run: Run) -> None:
    run.method = "branch_and_cut"
    if registry.find(run.settings.solver).has_lazy_cuts:
        branch_and_cut.solve(run)
    else:
        run.method = "dcg"
        dcg.solve(run)


def _solve_by_search(run: Run, seconds: float = math.inf) -> None:
    run.method, run.solver = "search", None
    search.solve(run, run.budget(math.inf, seconds))


def _is_long(run: Run) -> bool:
    problem, solution = run.problem, run.solution
    return solution is not None and (solution - problem.linear.lower)[problem.is_x].sum() >= _MANY_PICKS


def _is_long_and_compact(run: Run) -> bool:
    """A MIP solver is good at compact models once selections are long."""
    return _is_long(run) and run.settings.strengthen and all(map(compact_model_of, run.problem.blocks))


def _has_hard_rows(run: Run, model: Selection) -> bool:
    """It is also better at rows that interlock."""
    hard_rows = np.count_nonzero(~model.is_packing & (model.value_weight == 0))
    return bool(hard_rows > _MANY_HARD_ROWS + model.k or (hard_rows and run.solution is None))


def _take_turns(run: Run) -> None:
    """Neither is sure to win, so they alternate with growing turns and share the solution and the bound."""
    seconds = _FIRST_TURN
    while True:
        for method, share in ((_solve_by_search, 1), (_solve_with_cuts, 2)):
            with run.clock.turn(share * seconds):
                method(run)
                return
        seconds *= 4


def _solve_one_block(run: Run) -> None:
    run.method, model = "search", as_selection(run)
    (greedy := Greedy(run, model)).start()
    if run.is_closed:
        return
    if run.evaluators[0].batched and run.clock.is_short:
        with run.clock.turn(_LOCAL_SEARCH_IF_LONG if _is_long(run) else _LOCAL_SEARCH):
            greedy.improve()
    if _has_hard_rows(run, model) or _is_long_and_compact(run):
        _take_turns(run)
    else:
        _solve_by_search(run)


def _solve_any(run: Run) -> None:
    if run.problem.has_own_structure:
        _solve_by_search(run, _FIRST_LOOK)
        if not run.is_closed:
            _solve_with_cuts(run)
        return
    # The search goes on unless it soon shows one of the signs that it may be the wrong choice.
    is_due = run.budget(math.inf, _FIRST_LOOK)
    is_doubtful: bool | None = None

    def has_doubts() -> bool:
        nonlocal is_doubtful
        if is_doubtful is None and is_due():
            is_doubtful = run.solution is None or _is_long_and_compact(run)
        return bool(is_doubtful)

    run.method, run.solver = "search", None
    search.solve(run, has_doubts)
    if is_doubtful and not run.is_closed:
        _take_turns(run)


def solve(run: Run) -> None:
    if not registry.is_auto(run.settings.solver) or run.settings.solver_options:
        _solve_with_cuts(run)
        return
    try:
        (_solve_one_block if run.problem.is_one_block else _solve_any)(run)
    except TooLarge:
        _solve_with_cuts(run)
