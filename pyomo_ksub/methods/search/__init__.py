"""Compiled branch and bound.

`single` takes one block and no other variable, and `joint` takes any model. In both, a root is tightened first. Then
workers take slices of the `frontier` of open subtrees, each with an `explorer`.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...core.clock import Steps, patiently
from ...core.run import Run
from ...core.single_block import as_single_block
from ...errors import TooLarge
from ..engine.scheduler import Scheduler
from ..engine.strategy import Routine, Strategy
from .by_type import is_sum_over_types

_FEW_ROWS = 8


def _imported() -> Any:
    """numba is slow to import, and Ctrl-C in the middle of that would leave it broken."""
    from . import kinds

    return kinds


def needs_lp(run: Run) -> bool:
    """Whether one block has rows that `single` prices poorly: a floor on f, or many rows that share their pairs."""
    if not run.problem.is_one_block:
        return True
    model = as_single_block(run)
    return bool(model.value_weight.any() or (len(model.limit) > _FEW_ROWS and model.rows.nnz > 2 * model.free.sum()))


class Searching:
    """The strategies of one search. Its heuristics join once its code is loaded."""

    def __init__(self, run: Run, may_decline: bool = False, jointly: bool = False) -> None:
        self._run, self._may_decline, self._is_single = run, may_decline, run.problem.is_one_block and not jointly
        self._prefix = "LP " * (jointly and run.problem.is_one_block)
        self.is_too_large = self.counts_picks = False
        self.strategies: list[Strategy] = [Routine(run, self._prefix + "root", self._root)]

    def _root(self) -> Steps[None]:
        run, root, kinds = self._run, self.strategies[0], self._run.clock.wait_for(_imported)
        search = kinds.SingleSearch(run, as_single_block(run)) if self._is_single else kinds.JointSearch(run)
        (tree := kinds.Tree(run)).name, tree.share = self._prefix + "tree", root.share
        root.successors = [tree, *search.heuristics()]
        try:
            node = yield from search.root()
        except TooLarge:
            if not self._may_decline:
                raise
            self.is_too_large = True
            return
        self.counts_picks = any(kernel and kernel.counts_picks for kernel in search.explorer.plan.kernels.values())
        tree.open(search, search.explorer.plan, [] if node is None else [node], search.discarded)
        is_quick = self._is_single and search.explorer.is_compiled and not search.explorer.has_costly_gains
        if is_quick and kinds.NAME not in tree.tuning.without and not run.is_subproblem:
            tree.timed_work = kinds.CutoffPasses(tree).take_turn


def bound_at_root(run: Run) -> Steps[None]:
    """For one block: what its kernel's relaxation proves before any branching."""
    if "kernel" in run.problem.blocks[0].function.fast_paths and not run.is_closed:
        with suppress(TooLarge):
            yield from run.clock.wait_for(_imported).SingleSearch(run, as_single_block(run)).bound_root()


def branch_and_price(run: Run) -> Steps[None]:
    """For one block, if f seems to be a sum over its types."""
    if (yield from patiently(lambda: is_sum_over_types(run))):
        kinds = yield from patiently(lambda: run.clock.wait_for(_imported))
        yield from kinds.BranchAndPrice(run).steps()


def new_cutter(run: Run, ignores_own_columns: bool) -> Any:
    return run.clock.wait_for(_imported).Cutter(run, ignores_own_columns)


def for_solution(run: Run, has_enough: Callable[[Run], bool], keeps_bound: bool) -> Steps[None]:
    """Search for a while on one thread."""
    inner = run.subproblem(run.problem, threads=1)
    if run.solution is not None:
        inner.offer(run.solution)
    for step in Scheduler(inner, Searching(inner).strategies).steps(lambda: has_enough(inner)):
        if inner.solution is not None:
            run.offer(inner.solution)
        if keeps_bound:
            run.nodes = inner.nodes
            run.prove(inner.bound)
        yield step
