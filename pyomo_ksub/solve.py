"""The entry point: compile the model, choose a method, run it, load the solution."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .core.reporting import reporting
from .core.run import Clock, OutOfTime, Run, Settings
from .core.verdict import sentence, verdict
from .errors import ModelError
from .function.remote import RemoteOracle
from .methods import METHODS, exhaustive
from .methods.heuristics.warm_start import start_from
from .modeling.compile import Assignment, Compiled, compile_model, load
from .modeling.rules import objective_sense
from .parallel.cluster import pool_for
from .result import Progress, Result, Status
from .solvers import registry
from .solvers.completion import has_ray


def solve(
    model: Any,
    *,
    method: str = "auto",
    solver: Any = "auto",
    time_limit: float | None = None,
    rel_gap: float = 1e-6,
    threads: int | None = None,
    strengthen: bool = True,
    tee: bool = False,
    progress: bool | None = None,
    solver_options: Mapping[str, Any] | None = None,
    executor: Any = None,
    warmstart: bool = False,
) -> Result:
    """Solve a Pyomo model that holds `KSubmodularObjective` blocks, and load the best solution into it.

    Parameters
    ----------
    method
        "auto", "search", "branch_and_cut", "dcg", "greedy" or "exhaustive".
    solver
        "auto", "gurobi", "scip" or "highs"; for "dcg" also any Pyomo MIP solver, by name or as an object.
    time_limit
        Seconds of wall time, set-up included.
    rel_gap
        The relative gap at which a solution counts as optimal.
    threads
        For the search and the MIP solver. All cores by default.
    strengthen
        False makes "dcg" and "branch_and_cut" use the published cuts and nothing else.
    tee
        Print a log on standard output.
    progress
        Show a bar on standard error. By default there is one on a terminal or in a notebook.
    solver_options
        Parameters of the MIP solver, by its own names.
    executor
        A `dask.distributed.Client` or a `concurrent.futures.Executor` for oracle calls and subtrees.
    warmstart
        Start from the selections that the blocks' variables hold. Infeasible ones are ignored, with a `DataWarning`.

    Raises
    ------
    ModelError, OracleError, SolverError
        The model is then left as it was.
    """
    result, assignment = find_solution(**locals())
    load(assignment)
    return result


def find_solution(
    model: Any,
    method: str,
    solver: Any,
    time_limit: float | None,
    rel_gap: float,
    threads: int | None,
    strengthen: bool,
    tee: bool,
    progress: bool | None,
    solver_options: Mapping[str, Any] | None,
    executor: Any,
    warmstart: bool,
) -> tuple[Result, Assignment]:
    """`solve`, but the model is left as it is."""
    _check_arguments(method, time_limit, rel_gap, threads, solver_options)
    settings = Settings(float(rel_gap), threads, strengthen, solver, dict(solver_options or {}))
    attempt = _Attempt(method, settings, Clock(time_limit))
    with reporting(attempt.look, progress, tee):
        status, message = attempt.perform(model, executor, warmstart)
    assignment, result = attempt.assignment(), attempt.result(status, message)
    if tee:
        print(result)
    return result, assignment


def _check_arguments(method: Any, time_limit: Any, rel_gap: Any, threads: Any, options: Any) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise ModelError(f"unknown method {method!r}; choose from {', '.join(map(repr, METHODS))}")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise ModelError(f"time_limit must be None or seconds, at least 0, not {time_limit!r}")
    if not (isinstance(rel_gap, Real) and 0 <= float(rel_gap) < 1):
        raise ModelError(f"rel_gap must be at least 0 and below 1, not {rel_gap!r}")
    if threads is not None and not (isinstance(threads, Integral) and int(threads) >= 1):
        raise ModelError(f"threads must be None or a positive integer, not {threads!r}")
    if options is not None and not isinstance(options, Mapping):
        raise ModelError(f"solver_options must be a mapping from name to value, not {options!r}")


class _Attempt:
    def __init__(self, method: str, settings: Settings, clock: Clock) -> None:
        self._method, self._settings, self._clock = method, settings, clock
        self._compiled: Compiled | None = None
        self._run: Run | None = None
        self._sense = 1

    def look(self) -> tuple[Progress, tuple[int, int, int]]:
        run = self._run
        if run is None:
            return Progress(self._clock.elapsed, None, self._sense * math.inf), (0, 0, 0)
        return run.progress(), (run.nodes, run.cuts, sum(evaluator.calls for evaluator in run.evaluators))

    def perform(self, model: Any, executor: Any, warmstart: bool) -> tuple[Status, str]:
        try:
            self._sense = objective_sense(model)
            self._compiled = compile_model(model, self._clock.check)
            run = self._run = Run(self._compiled.problem, self._settings, self._clock)
            run.method = self._method
            if executor is not None:
                run.pool = pool_for(executor)
                for evaluator in run.evaluators:
                    evaluator.remote = RemoteOracle(evaluator.function, run.pool, self._clock.check)
            if self._method == "exhaustive" and run.problem.is_one_block:
                exhaustive.require_small(run)  # before the first call of the oracle
            elif self._method in ("auto", "branch_and_cut", "dcg"):
                registry.require_usable(self._settings, lazily=self._method == "branch_and_cut")
            run.presolve(relies_on_f=self._method != "exhaustive")
            if run.is_closed:
                return verdict(run)
            if has_ray(run.problem, run.units, self._clock):
                return self._unbounded_or_infeasible(run)
            if warmstart:
                start_from(run, self._compiled.current_x())
            self._apply_method(run)
            self._confirm(run)
            return verdict(run)
        except OutOfTime as stop:
            if self._run is not None and self._run.is_closed and self._method != "greedy":
                return verdict(self._run)
            return Status.TIME_LIMIT, sentence(str(stop) or f"the time limit of {self._clock.limit:g} s was reached")
        except KeyboardInterrupt:
            return Status.INTERRUPTED, sentence("the solve was interrupted")

    def _apply_method(self, run: Run) -> None:
        run.method = self._method
        METHODS[self._method](run)

    @staticmethod
    def _confirm(run: Run) -> None:
        if run.solution is not None:
            for block, evaluator in zip(run.problem.blocks, run.evaluators, strict=True):
                evaluator.confirm(block.chosen(run.solution))

    def _unbounded_or_infeasible(self, run: Run) -> tuple[Status, str]:
        linear = replace(run.problem.linear, objective=np.zeros_like(run.problem.linear.objective))
        probe = Run(replace(run.problem, linear=linear), self._settings, self._clock)
        probe.evaluators, probe.pool = run.evaluators, run.pool
        self._apply_method(probe)
        if probe.solution is not None:
            return Status.UNBOUNDED, sentence("the model is feasible, and its own variables improve it without end")
        if probe.is_closed:
            run.prove(-math.inf)
        return verdict(probe)

    def assignment(self) -> Assignment:
        run = self._run
        if self._compiled is None or run is None or (values := run.checked_solution()) is None:
            return []
        return self._compiled.assignment(values, run.value_noise(len(values)), run.is_feasible)

    def result(self, status: Status, message: str) -> Result:
        run, (state, (nodes, cuts, calls)) = self._run, self.look()
        return Result(
            status=status,
            objective=state.objective,
            bound=state.bound,
            cuts=cuts,
            nodes=nodes,
            oracle_calls=calls,
            seconds=self._clock.elapsed,
            method=run.method if run else self._method,
            solver=run.solver if run else None,
            history=[*(run.history if run else []), state],
            message=message,
        )
