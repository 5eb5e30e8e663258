"""Branching on the number of picks, for relaxations that are tight only when they know it (log-determinants)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..core.clock import Steps
from ..core.run import Run
from ..core.single_block import as_single_block
from .subproblems import steps_of

NAME = "count branching"
_WORK_BEFORE_SPLIT, _WIDE = 0.03, 16


@dataclass
class _Range:
    least: int
    most: int
    run: Run
    steps: Steps[None]


def _new_range(run: Run, least: int, most: int, bound: float) -> _Range:
    counts = np.outer([1.0, -1.0], run.problem.is_x)
    linear = run.problem.linear.with_rows(sparse.csr_array(counts), np.array([most, -least], float))
    (inner := run.subproblem(replace(run.problem, linear=linear))).prove(bound)
    return _Range(least, most, inner, steps_of(run, inner, with_heuristics=False))


def steps(run: Run) -> Steps[None]:
    """The range with the highest bound goes on. One that is wide, or that a short search leaves open, is halved."""
    ranges, discarded = [_new_range(run, 0, as_single_block(run).most_picks(), run.bound)], -math.inf
    try:
        while ranges:
            top = max(ranges, key=lambda one: one.run.bound)
            top.run.cutoff = run.best
            is_split = top.least < top.most and (top.run.work > _WORK_BEFORE_SPLIT or top.most - top.least > _WIDE)
            if not is_split and (step := next(top.steps, None)) is not None:
                yield step
            else:
                top.steps.close()
                ranges.remove(top)
                middle = (top.least + top.most) // 2
                halves = [(top.least, middle), (middle + 1, top.most)] * is_split
                ranges += [_new_range(run, *half, top.run.bound) for half in halves]
                discarded = discarded if is_split else max(discarded, top.run.bound)
            run.prove(max(discarded, run.best, *(one.run.bound for one in ranges)))
    finally:
        for one in ranges:
            one.steps.close()
