"""Starting from the selections that the model's variables hold."""

from collections.abc import Sequence

import numpy as np

from ...basics.arrays import Floats
from ...basics.notes import warn
from ...core.run import Run
from ...solvers.completion import Completion
from ...solvers.plain import HEURISTIC_NODES


def start_from(run: Run, given: Sequence[Floats]) -> None:
    """`given` holds each block's x, with NaN where a variable has no value."""
    if all(np.isnan(x).all() for x in given):
        return
    if not offer_if_feasible(run, [np.nan_to_num(x) for x in given]):
        warn("the warm start was ignored: the variables' values are infeasible")


def offer_if_feasible(run: Run, given: list[Floats]) -> bool:
    blocks, linear = run.problem.blocks, run.problem.linear
    if any((np.minimum(np.abs(x), np.abs(x - 1)) > 1e-6).any() for x in given):
        return False
    if not run.allows_selections([np.flatnonzero(x > 0.5) for x in given]):
        return False
    for symmetry in run.symmetries:
        given = [symmetry.relabelled(x.reshape(-1, blocks[0].function.k)).ravel() for x in given]
    # Presolve may have merged or fixed columns, and only where that loses nothing.
    values = np.zeros(len(linear.lower))
    for block, x in zip(blocks, given, strict=True):
        values[block.x[x > 0.5]] = 1.0
    values = np.clip(values, linear.lower, linear.upper) * run.problem.is_x
    if (run.problem.one_type_rows @ values > 1).any():
        return False
    point = run.point([block.chosen(values) for block in blocks])
    if (completed := Completion(run.problem, run.rows, run.clock, 10 * HEURISTIC_NODES).best(point)) is not None:
        run.offer(completed)
    return completed is not None and run.solution is not None
