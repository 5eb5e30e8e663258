"""The ways to solve a compiled problem. A method is a list of strategies, each with the condition for its turn."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..core.clock import Steps
from ..core.run import Run
from ..core.single_block import as_single_block
from ..solvers import registry
from ..solvers.base import work_of_an_iteration
from . import bisection, counting, exhaustive, greedy, outer_approximation
from .cutting.formulation import compact_model_of
from .cutting.strategy import CuttingPlanes
from .engine.strategy import Routine, Strategy
from .engine.tuning import current
from .search import Searching, branch_and_price, needs_lp
from .search.by_type.own_columns import has_one_block_and_counts

_PRICING = "branch and price"
_MANY_HARD_ROWS = 12
_FILL_IN_WORK = 4e-13  # fitted to SCIP's first LP on covering, shift and k-cut models


def _search(run: Run, may_decline: bool = False) -> tuple[Routine, Searching, list[Strategy]]:
    first, searching = Routine(run, "greedy", partial(greedy.first_solution, run)), Searching(run, may_decline)
    others = [*searching.strategies, *_for_floors(run), *_for_one_block(run, searching)]
    if has_one_block_and_counts(run.problem) and run.problem.blocks[0].function.k > 1:
        others += [Routine(run, _PRICING, partial(branch_and_price, run)).sharing(current().branch_and_price)]
    for strategy in others:
        strategy.when(lambda condition=strategy.may_start: first.is_finished and condition())  # type: ignore[misc]
    return first, searching, [first, *others]


def _for_floors(run: Run) -> list[Strategy]:
    def new(steps: Callable[[], Steps[None]]) -> Strategy:
        return Routine(run, bisection.NAME, steps).sharing(current().bisection, uses_workers=True)

    floors = len(bisection.floors_of(run))
    strategies = [new(partial(bisection.find_or_refute, run)).when(lambda: run.solution is None)] * bool(floors)
    if floors == 1 and run.problem.is_one_block and not run.problem.linear.objective[run.problem.etas].any():
        strategies += [
            new(partial(bisection.narrow, run, reach)).when(lambda: run.solution is not None) for reach in (0.0, 0.5)
        ]
    return strategies


def _for_one_block(run: Run, searching: Searching) -> list[Strategy]:
    if not run.problem.is_one_block:
        return []
    tuning, model = current(), cache(partial(as_single_block, run))
    by_lp = Searching(run, may_decline=True, jointly=True).strategies[0].sharing(tuning.lp_search)
    by_count = Routine(run, counting.NAME, partial(counting.steps, run)).sharing(
        tuning.count_branching, uses_workers=True
    )
    is_count_open = cache(lambda: not model().is_budget.all() or bool(model().linear.any()))
    return [
        by_lp.when(cache(partial(needs_lp, run))),
        by_count.when(lambda: searching.counts_picks and is_count_open()),
    ]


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


def _work_of_compact_lp(run: Run) -> float:
    """An estimate for the first LP, which a solver cannot pause in. Infinite if a block has no compact model."""
    models = [compact_model_of(block) if run.settings.strengthen else None for block in run.problem.blocks]
    tables = [one.on_x for one in models if one]
    work = sum(table.shape[0] * (work_of_an_iteration(table) + _FILL_IN_WORK * table.nnz**2) for table in tables)
    return work if len(tables) == len(models) else math.inf


def _is_plain_mip(run: Run) -> bool:
    return not run.problem.is_x.any() and bool(run.problem.is_own.any())


def _auto(run: Run) -> list[Strategy]:
    """A MIP solver joins the search where it may do better. The benchmarks `rule` and `ablation` show where."""
    if not registry.is_auto(run.settings.solver) or run.settings.solver_options or _is_plain_mip(run):
        return _cuts_alone(run, registry.find(run.settings.solver).has_lazy_cuts)
    run.method, (first, searching, strategies), cuts = (
        "search",
        _search(run, may_decline=True),
        CuttingPlanes(run, True),
    )
    cuts.share, cuts.is_alone = cuts.tuning.cuts, False
    lp_work, has_hard_rows = cache(partial(_work_of_compact_lp, run)), cache(partial(_has_many_hard_rows, run))

    def may_do_better() -> bool:
        if not first.is_finished or (run.work < cuts.share.delay and not searching.is_too_large):
            return False
        if cuts.has_started or searching.is_too_large or run.solution is None:
            return True
        is_priced = any(one.name == _PRICING and one.has_task() for one in strategies)
        if has_hard_rows() and (not is_priced or lp_work() < math.inf):
            return True
        picks = (run.solution - run.problem.linear.lower)[run.problem.is_x].sum()
        return picks >= cuts.tuning.long_for_mip and run.work >= lp_work()

    return [*strategies, cuts.when(may_do_better)]


METHODS: dict[str, Callable[[Run], list[Strategy]]] = {
    "auto": _auto,
    "search": lambda run: _search(run)[2],
    "branch_and_cut": partial(_cuts_alone, lazily=True),
    "dcg": partial(_cuts_alone, lazily=False),
    "greedy": lambda run: [Routine(run, "greedy", partial(greedy.steps, run))],
    "exhaustive": lambda run: [Routine(run, "enumeration", partial(exhaustive.steps, run))],
}


def strategies_for(run: Run, method: str) -> list[Strategy]:
    if not run.problem.hypographs:
        return METHODS[method](run)
    steps = partial(outer_approximation.steps, run, METHODS[method])
    return [Routine(run, outer_approximation.NAME, steps)]
