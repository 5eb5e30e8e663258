"""Compiled branch and bound.

`single` takes one block and no other variable, and `joint` takes any model. Both run under `driver`: the root first,
then the `frontier` of open subtrees, which threads or remote workers take in slices, each with an `explorer`.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...core.run import Run
from ...core.selection import as_selection
from ...errors import TooLarge
from ..heuristics.general_greedy import GeneralGreedy
from ..heuristics.lazy_greedy import Greedy


def _searches() -> tuple[Any, Any]:
    from .joint.root import JointSearch
    from .single.root import SingleSearch

    return SingleSearch, JointSearch


def bound_at_root(run: Run) -> None:
    """For one block: what its kernel's relaxation proves before any branching."""
    if "kernel" in run.problem.blocks[0].function.fast_paths and not run.is_closed:
        with suppress(TooLarge):
            run.clock.wait_for(_searches)[0](run, as_selection(run)).solve_root()


def new_cutter(run: Run, ignores_own_columns: bool) -> Any:
    def load() -> Any:
        from .joint.cutter import Cutter

        return Cutter

    return run.clock.wait_for(load)(run, ignores_own_columns)


def find_solution(run: Run, nodes: int, seconds: float) -> None:
    """Search for a while, and keep nothing but the best solution."""
    own = Run(run.problem, replace(run.settings, threads=1), run.clock)
    own.evaluators, own.solution, own.has_had_greedy = run.evaluators, run.solution, run.has_had_greedy
    try:
        with suppress(TooLarge):
            solve(own, own.budget(nodes, seconds))
    finally:
        if own.solution is not None:
            run.offer(own.solution)


def solve(run: Run, has_enough: Callable[[], bool] = lambda: False) -> None:
    """Until the proof, or until `has_enough` says so."""
    model = as_selection(run) if run.problem.is_one_block else None
    if model is not None and not run.has_had_greedy:
        Greedy(run, model).start()
    elif not run.has_had_greedy:
        deque(GeneralGreedy(run).steps(), 0)
        run.has_had_greedy = True
    if not run.is_closed:
        # numba is slow to import, and Ctrl-C in the middle of that would leave it broken.
        single, joint = run.clock.wait_for(_searches)
        (joint(run, has_enough) if model is None else single(run, model, has_enough)).solve()
