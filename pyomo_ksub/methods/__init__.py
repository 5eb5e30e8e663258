"""The ways to solve a compiled problem. A method is a list of strategies, each with the condition for its turn."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..core.run import Run
from ..core.single_block import as_single_block
from ..solvers import registry
from . import exhaustive, greedy
from .cutting.formulation import compact_model_of
from .cutting.strategy import CuttingPlanes
from .engine.strategy import Routine, Strategy
from .search import Searching

_MANY_HARD_ROWS = 12


def _search(run: Run, may_decline: bool = False) -> tuple[Routine, Searching]:
    first, searching = Routine(run, "greedy", partial(greedy.first_solution, run)), Searching(run, may_decline)
    searching.strategies[0].when(lambda: first.is_finished)
    return first, searching


def _search_alone(run: Run) -> list[Strategy]:
    first, searching = _search(run)
    return [first, *searching.strategies]


def _cuts_alone(run: Run, lazily: bool) -> list[Strategy]:
    """If no solver can resolve the model's numbers, the search finishes the solve."""
    cuts = CuttingPlanes(run, lazily)
    run.method, fallback = cuts.method, Searching(run).strategies[0].when(lambda: cuts.has_given_up)
    if not run.settings.strengthen:
        return [cuts, fallback]
    first = Routine(run, "greedy", partial(greedy.improved_solution, run))
    return [first, cuts.when(lambda: first.is_finished), fallback]


def _has_many_hard_rows(run: Run) -> bool:
    if not run.problem.is_one_block:
        return run.problem.has_own_structure
    model = as_single_block(run)
    return bool(np.count_nonzero(~model.is_packing & (model.value_weight == 0)) > _MANY_HARD_ROWS + model.k)


def _auto(run: Run) -> list[Strategy]:
    """A MIP solver joins the search where it may do better. docs/performance.md has the measurements."""
    if not registry.is_auto(run.settings.solver) or run.settings.solver_options:
        return _cuts_alone(run, registry.find(run.settings.solver).has_lazy_cuts)
    run.method, (first, searching), cuts = "search", _search(run, may_decline=True), CuttingPlanes(run, lazily=True)
    cuts.share, cuts.is_alone = cuts.tuning.cuts, False
    is_compact = cache(lambda: run.settings.strengthen and all(map(compact_model_of, run.problem.blocks)))
    has_hard_rows = cache(lambda: _has_many_hard_rows(run))

    def may_do_better() -> bool:
        if not first.is_finished or (run.work < cuts.share.delay and not searching.is_too_large):
            return False
        if cuts.has_started or searching.is_too_large or run.solution is None or has_hard_rows():
            return True
        return (run.solution - run.problem.linear.lower)[
            run.problem.is_x
        ].sum() >= cuts.tuning.long_for_mip and is_compact()

    return [first, *searching.strategies, cuts.when(may_do_better)]


METHODS: dict[str, Callable[[Run], list[Strategy]]] = {
    "auto": _auto,
    "search": _search_alone,
    "branch_and_cut": partial(_cuts_alone, lazily=True),
    "dcg": partial(_cuts_alone, lazily=False),
    "greedy": lambda run: [Routine(run, "greedy", partial(greedy.steps, run))],
    "exhaustive": lambda run: [Routine(run, "enumeration", partial(exhaustive.steps, run))],
}
