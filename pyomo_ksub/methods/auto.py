"""Choosing the fastest exact method that fits. docs/performance.md has the measurements behind the rule."""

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


def _solve_with_cuts(run: Run) -> None:
    run.method = "branch_and_cut"
    if registry.find(run.settings.solver).has_lazy_cuts:
        branch_and_cut.solve(run)
    else:
        run.method = "dcg"
        dcg.solve(run)


def _solve_by_search(run: Run) -> None:
    run.method, run.solver = "search", None
    search.solve(run)


def _mip_may_win(run: Run, model: Selection) -> bool:
    """A MIP solver is better at rows that interlock, and at compact models once selections are long."""
    hard_rows = np.count_nonzero(~model.is_packing & (model.value_weight == 0))
    if hard_rows > _MANY_HARD_ROWS + model.k or (hard_rows and run.solution is None):
        return True
    (block,) = run.problem.blocks
    picks = 0 if run.solution is None else int(model.free[block.chosen(run.solution)].sum())
    return picks >= _MANY_PICKS and run.settings.strengthen and compact_model_of(block) is not None


def _take_turns(run: Run) -> None:
    """Neither is sure to win, so they alternate with growing turns and share the solution and the bound."""
    seconds = _FIRST_TURN
    while True:
        for method, share in ((_solve_by_search, 1), (_solve_with_cuts, 2)):
            with run.clock.turn(share * seconds):
                method(run)
                return
        seconds *= 4


def solve(run: Run) -> None:
    settings = run.settings
    if not registry.is_auto(settings.solver) or settings.solver_options or not run.problem.is_one_block:
        _solve_with_cuts(run)
        return
    run.method, model = "search", as_selection(run)
    Greedy(run, model).start()
    if run.is_closed:
        return
    try:
        (_take_turns if _mip_may_win(run, model) else _solve_by_search)(run)
    except TooLarge:
        _solve_with_cuts(run)
