"""Choosing the fastest exact method that fits. docs/performance.md has the measurements behind the rule."""

from ..run import Run
from ..solvers import registry
from . import branch_and_cut, dcg, search


def _solve_with_cuts(run: Run) -> None:
    lazy = registry.find(run.settings.solver).has_lazy_cuts
    run.method = "branch_and_cut" if lazy else "dcg"
    (branch_and_cut if lazy else dcg).solve(run)


def solve(run: Run) -> None:
    settings = run.settings
    if not registry.is_auto(settings.solver) or settings.solver_options or not run.problem.is_one_block:
        _solve_with_cuts(run)
        return
    run.method = "search"
    search.solve(run)
