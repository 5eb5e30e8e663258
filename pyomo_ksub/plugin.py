"""`SolverFactory("ksub")`: `ks.solve` behind Pyomo's usual solver interface."""

import math
from importlib.metadata import version
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from .modeling.rules import objective_sense
from .result import Status
from .solve import solve

_ABOUT_FILES = ("keepfiles", "symbolic_solver_labels")  # usual in Pyomo scripts; no file is written here
_OUTCOMES = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.FEASIBLE: (SolverStatus.ok, TerminationCondition.feasible),
    Status.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.INTERRUPTED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
}


def _move_values_into(results: SolverResults, before: list[tuple[Any, float | None]]) -> None:
    """Leave the solution for `model.solutions.load_from`, and the variables as they were."""
    solution = results.solution.add()
    solution._cuid = False  # its variables are known by name
    for variable, value in before:
        if variable.value is not None and not variable.fixed:
            solution.variable[variable.name] = {"Value": variable.value}
        variable.set_value(value, skip_validation=True)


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

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("pyomo-ksub").split(".")[:3])

    def solve(self, model: Any, *, options: dict[str, Any] | None = None, **more: Any) -> SolverResults:
        arguments = {**self.options, **(options or {}), **more}
        if "timelimit" in arguments:
            arguments["time_limit"] = arguments.pop("timelimit")
        for name in _ABOUT_FILES:
            arguments.pop(name, None)
        load = arguments.pop("load_solutions", True)
        before = [] if load else [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
        result, sense = solve(model, **arguments), objective_sense(model)
        results = SolverResults()
        if before and result.objective is not None:
            _move_values_into(results, before)
        results.solver.name = self.name
        results.solver.status, results.solver.termination_condition = _OUTCOMES[result.status]
        results.solver.wallclock_time = result.seconds
        results.problem.name = model.name
        results.problem.sense = pyo.maximize if sense > 0 else pyo.minimize
        reached = -sense * math.inf if result.objective is None else result.objective
        results.problem.lower_bound, results.problem.upper_bound = (reached, result.bound)[::sense]
        return results
