"""A floor on f, met by swapping its row with the objective (the epsilon-constraint method).

"Is there a solution worth `target`?" becomes "how much f can a selection worth `target` have?". There f is the
objective, so it gets its relaxation and its heuristics. If the answer is below the floor, the target is a bound.
"""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..basics.arrays import Ints
from ..core.clock import Steps
from ..core.run import Run
from .subproblems import steps_of

NAME = "bisection"
_LEAST_RISE = 1e-9  # with less, the budget row's tolerance would let the best solution in again
_LOOSENESS = 8.0  # times a row's tolerance; more than any method grants it


def floors_of(run: Run) -> Ints:
    """The one-sided rows that hold an eta and none of the user's own variables."""
    is_eta = ~(run.problem.is_x | run.problem.is_own)
    return np.flatnonzero(run.rows.entries.rows_with(is_eta) & ~run.rows.has_own)


def _swapped(run: Run, row: int, target: float) -> tuple[Run, float]:
    """The run that maximizes the row's slack, and the least slack that a solution has."""
    problem, rows, linear = run.problem, run.rows, run.problem.linear
    is_freed = np.arange(len(linear.row_lower)) == rows.origin[row]
    linear = replace(
        linear,
        objective=-rows.entries.as_matrix()[[row]].toarray().ravel(),
        row_lower=np.where(is_freed, -np.inf, linear.row_lower),
        row_upper=np.where(is_freed, np.inf, linear.row_upper),
    )
    if target > -math.inf:
        budget = sparse.csr_array(-problem.linear.objective[None])
        linear = linear.with_rows(budget, np.array([problem.constant - target]))
    inner = run.subproblem(replace(problem, linear=linear, constant=float(rows.side[row])), rel_gap=0.0)
    reach = np.where(problem.is_own, 0.0, np.maximum(np.abs(run.units.upper - rows.offset), run.units.scale))
    least = -_LOOSENESS * float(rows.tolerance(reach)[row])
    inner.cutoff = inner.gap.cutoff_below(least)
    return inner, least


def _probe(run: Run, row: int, target: float) -> Steps[None]:
    """Until the target is reached or ruled out, by this search or by another strategy."""
    (inner, least), step = _swapped(run, row, target), run.gap.granularity

    def is_settled() -> bool:
        if inner.bound < least:
            run.prove(target - step)
        return run.bound <= target - step or run.best > target - step / 2

    with closing(steps_of(run, inner, with_heuristics=True)) as steps:
        while not is_settled() and (work := next(steps, None)) is not None:
            yield work
    is_settled()


def _next_target(run: Run, reach: float) -> float:
    best, step = run.best, run.gap.granularity
    rise = reach * (run.bound - best) if run.bound < math.inf else 0.0
    if step:
        return best + step * max(math.ceil(rise / step), 1)
    size = abs(best - run.gap.origin) + float(np.abs(run.problem.linear.objective).max())
    return best + max(rise, 0.9 * run.gap.allowed(best), _LEAST_RISE * size)


def find_or_refute(run: Run) -> Steps[None]:
    """While there is no solution: can each floor be met at all?"""
    for row in floors_of(run).tolist():
        if run.solution is None:
            yield from _probe(run, row, -math.inf)


def narrow(run: Run, reach: float) -> Steps[None]:
    """Targets lie this share of the way from the best solution to the bound."""
    known = None
    while not run.is_closed and known != (known := (run.best, run.bound)):
        yield from _probe(run, int(floors_of(run)[0]), _next_target(run, reach))
