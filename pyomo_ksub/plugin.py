"""`SolverFactory("ksub")`: `ks.solve` behind Pyomo's usual solver interface."""

import math
import sys
from contextlib import redirect_stdout
from importlib.metadata import version
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.tee import TeeStream
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from .modeling.compile import Assignment, load
from .modeling.rules import objective_sense
from .result import Result, Status
from .solve import find_solution

# Usual in Pyomo scripts. They are about model files and programs, of which there are none here.
_IGNORED = ["keepfiles", "symbolic_solver_labels", "solver_io", "io_options", "executable", "validate", "report_timing"]
_IGNORED += ["suffixes"]  # a MIP has no duals to import
_OUTCOMES = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.FEASIBLE: (SolverStatus.ok, TerminationCondition.feasible),
    Status.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.INTERRUPTED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
}


def _find_solution(model: Any, logfile: Any = None, **options: Any) -> tuple[Result, Assignment]:
    if logfile is None:
        return find_solution(model, **options)
    screens = [sys.stdout] * bool(options.get("tee"))
    with open(logfile, "w", encoding="utf-8") as log, TeeStream(log, *screens) as both, redirect_stdout(both.STDOUT):
        return find_solution(model, **options | {"tee": True})


def _load_as_solvers_do(model: Any, assignment: Assignment) -> None:
    """A variable that the solve did not set is stale afterwards, and an earlier solve's duals are gone."""
    StaleFlagManager.mark_all_as_stale()
    load(assignment)
    StaleFlagManager.mark_all_as_stale(delayed=True)
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled():
            suffix.clear_all_values()


def _store(assignment: Assignment, results: SolverResults) -> None:
    """For `model.solutions.load_from`."""
    solution = results.solution.add()
    solution._cuid = False  # its variables are known by name
    for variable, value in assignment:
        solution.variable[variable.name] = {"Value": value}


@SolverFactory.register("ksub", doc="Exact maximization of k-submodular functions")
class KSubSolver:
    """Takes the arguments of `ks.solve` as options or as keywords of `solve`."""

    name = "ksub"

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**(options or {}), **more)

    def __enter__(self) -> "KSubSolver":
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("pyomo-ksub").split(".")[:3])

    def solve(self, model: Any, *, options: dict[str, Any] | None = None, **more: Any) -> SolverResults:
        arguments = {**self.options, **(options or {}), **more}
        if "timelimit" in arguments:
            arguments["time_limit"] = arguments.pop("timelimit")
        for name in _IGNORED:
            arguments.pop(name, None)
        loads = arguments.pop("load_solutions", True)
        result, assignment = _find_solution(model, **arguments)
        sense, results = objective_sense(model), SolverResults()
        if result.objective is not None and loads:
            _load_as_solvers_do(model, assignment)
        elif result.objective is not None:
            _store(assignment, results)
        results.solver.name = self.name
        results.solver.status, results.solver.termination_condition = _OUTCOMES[result.status]
        results.solver.termination_message = result.message
        results.solver.wallclock_time = result.seconds
        results.problem.name = model.name
        results.problem.sense = pyo.maximize if sense > 0 else pyo.minimize
        reached = -sense * math.inf if result.objective is None else result.objective
        results.problem.lower_bound, results.problem.upper_bound = (reached, result.bound)[::sense]
        return results
