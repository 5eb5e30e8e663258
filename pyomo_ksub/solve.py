"""The entry points: `solve`, and the `PersistentSolver` of which it is one call."""

import inspect
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from .attempt import Attempt, Options, Stopped
from .core.clock import Clock
from .core.reporting import reporting
from .errors import ModelError
from .methods import METHODS
from .modeling.block import note_outcome
from .modeling.compile import Assignment, load
from .result import Result, Status, statistics_table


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
    seed: int = 0,
    work_limit: float | None = None,
    on_solution: Callable[[Result], Any] | None = None,
) -> Result:
    """Solve a Pyomo model, with `KSubmodularObjective` blocks or without, and load the best solution into it.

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
    seed
        Of the heuristics. The same model, options, seed and threads give the same selection.
    work_limit
        Like a time limit, but counted, so that the solve repeats. One unit is about a second of one core.
    on_solution
        Gets a `Result` for each better solution, which is then loaded in the model. Returning True stops the solve.

    Raises
    ------
    ModelError, OracleError, SolverError
        The model is then left as it was.
    """
    with PersistentSolver(**locals()) as persistent:
        return persistent.solve()


class PersistentSolver:
    """Solves one model again and again. It takes the options of `solve`, here and for each call.

    On an unchanged model, a call goes on where the last one stopped. After a change it starts anew, with the kernels,
    the oracles' values and the solutions that still hold. Limits and `seconds` are those of one call, while the other
    counts add up as long as the search goes on.
    """

    def __init__(self, model: Any, **options: Any) -> None:
        self._model, self._options = model, options
        checked_options(options)
        self._attempt = Attempt(Clock(None))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of all that it keeps. A later call starts from nothing."""
        self._attempt.close()
        self._attempt = Attempt(Clock(None))

    def solve(self, **options: Any) -> Result:
        result, assignment = self._find_solution(options)
        load(assignment)
        return result

    def _find_solution(self, given: dict[str, Any]) -> tuple[Result, Assignment]:
        """The model is left as it is, but for what `on_solution` has seen."""
        options, attempt, before = checked_options(self._options | given), self._attempt, Assignment()

        def show(result: Result) -> None:
            assignment = attempt.assignment()
            before.extend((variable, variable.value) for variable, _ in assignment * (not before))
            load(assignment)
            if options.on_solution and is_true(options.on_solution(result)):
                raise Stopped(Status.INTERRUPTED, "on_solution stopped the solve")

        attempt.clock.restart(options.time_limit)
        try:
            with reporting(attempt.look, options.progress, options.tee):
                status, message = attempt.perform(self._model, options, show if options.on_solution else None)
            assignment, result = attempt.assignment(), attempt.result(status, message)
        except BaseException:
            load(before)
            self.close()
            raise
        note_outcome(self._model, has_solution=result.objective is not None)
        if options.tee:
            print(result, statistics_table(result.statistics), sep="\n\n")
        return result, assignment


def checked_options(options: dict[str, Any]) -> Options:
    """With `solve`'s defaults."""
    (call := inspect.signature(solve).bind(None, **options)).apply_defaults()
    _check(checked := Options(**call.kwargs))
    return checked


def find_solution(model: Any, **options: Any) -> tuple[Result, Assignment]:
    with PersistentSolver(model, **options) as persistent:
        return persistent._find_solution({})


def is_true(verdict: Any) -> bool:
    """Not merely truthy: a function that ends in `log.write(...)` returns a count."""
    return isinstance(verdict, bool | np.bool_) and bool(verdict)


def _check(options: Options) -> None:
    if not isinstance(options.method, str) or options.method not in METHODS:
        raise ModelError(f"unknown method {options.method!r}; choose from {', '.join(map(repr, METHODS))}")
    for name, unit in (("time_limit", "seconds"), ("work_limit", "units of work")):
        if (limit := getattr(options, name)) is not None and not (isinstance(limit, Real) and float(limit) >= 0):
            raise ModelError(f"{name} must be None or {unit}, at least 0, not {limit!r}")
    if not (isinstance(options.rel_gap, Real) and 0 <= float(options.rel_gap) < 1):
        raise ModelError(f"rel_gap must be at least 0 and below 1, not {options.rel_gap!r}")
    if options.threads is not None and not (isinstance(options.threads, Integral) and int(options.threads) >= 1):
        raise ModelError(f"threads must be None or a positive integer, not {options.threads!r}")
    if not (isinstance(options.seed, Integral) and int(options.seed) >= 0):
        raise ModelError(f"seed must be an integer of at least 0, not {options.seed!r}")
    if options.solver_options is not None and not isinstance(options.solver_options, Mapping):
        raise ModelError(f"solver_options must be a mapping from name to value, not {options.solver_options!r}")
    if options.on_solution is not None and not callable(options.on_solution):
        raise ModelError(f"on_solution must be a function, not {options.on_solution!r}")
