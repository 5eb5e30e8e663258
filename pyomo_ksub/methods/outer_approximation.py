"""Concave functions of eta that are not submodular themselves: solve with tangents in their place, add more, repeat."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..basics.arrays import Floats
from ..core.clock import Steps, patiently
from ..core.problem import Hypograph, Problem
from ..core.run import Run
from ..solvers.completion import Completion
from .engine.scheduler import Scheduler
from .engine.strategy import Strategy

NAME = "outer approximation"
_FIRST_POINTS = 0.5 ** np.arange(6)  # of the way from the empty selection to the most
_NEAR = 1e-12  # of that way


def _with_tangents(problem: Problem, points: list[list[float]]) -> Problem:
    rows, limits = [], []
    for hypograph, own in zip(problem.hypographs, points, strict=True):
        for point in own:
            if math.isfinite(slope := hypograph.slope(point)):
                rows.append(row := np.zeros(len(problem.is_x)))
                row[hypograph.column], row[hypograph.columns] = 1.0, -slope * hypograph.weights
                limits.append(hypograph.value(point) - slope * point)
    linear = problem.linear.with_rows(sparse.csr_array(np.reshape(rows, (-1, len(problem.is_x)))), np.array(limits))
    return replace(problem, linear=linear, row_names=[*problem.row_names, *["a tangent"] * len(rows)], hypographs=())


def _offer(run: Run, solution: Floats) -> None:
    is_fixed = np.isin(np.arange(len(solution)), [hypograph.column for hypograph in run.problem.hypographs])
    point = Completion(run.problem, run.rows, run.clock).best(run.problem.on_graphs(solution), is_fixed)
    if point is not None:
        run.offer(point)


def _add_point(hypograph: Hypograph, points: list[float], solution: Floats) -> bool:
    """Just inside the range, where a root has a slope."""
    near = _NEAR * (max(points) - min(points))
    point = max(hypograph.argument(solution), hypograph.low + near)
    if is_new := min(abs(point - known) for known in points) > near / 2:
        points.append(point)
    return is_new


def steps(run: Run, method: Callable[[Run], list[Strategy]]) -> Steps[None]:
    empty, hypographs = run.units.offset, run.problem.hypographs
    points = [[*(one.argument(empty) + _FIRST_POINTS * (one.high - one.argument(empty)))] for one in hypographs]
    while not run.is_closed:
        inner = run.subproblem(_with_tangents(run.problem, points), rel_gap=run.settings.rel_gap / 2)
        inner.pool, inner.method, offered = run.pool, run.method, None
        yield from patiently(lambda: inner.presolve(relies_on_f=run.method != "exhaustive"))  # noqa: B023
        for step in itertools.chain(() if inner.is_closed else Scheduler(inner, method(inner)).steps(), [0.0]):
            run.nodes, inner.nodes, run.method, run.solver = run.nodes + inner.nodes, 0, inner.method, inner.solver
            if inner.solution is not offered:
                offered, solution = inner.solution, inner.checked_solution()
                with run.clock.suspended():
                    _offer(run, solution)  # type: ignore[arg-type]
            run.prove(max(inner.bound, inner.best))
            yield step
        if offered is None or (run.method == "greedy" and run.solution is not None):
            return
        if not sum(_add_point(one, own, solution) for one, own in zip(hypographs, points, strict=True)):  # type: ignore[arg-type]
            return
