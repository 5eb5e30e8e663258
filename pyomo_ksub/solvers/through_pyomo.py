"""Any MIP solver that Pyomo knows, on a Pyomo model of our own so that the user's stays untouched."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Termination
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ..arrays import Floats
from ..errors import SolverError
from ..problem import LinearModel
from ..run import Settings
from .base import Ending, LazyCuts, Outcome, Row, Solver, finite_or_none

# Most solvers stop at a relative gap of 1e-4, which proves too little.
_EXACT = {
    "gurobi": {"MIPGap": 0.0, "FeasibilityTol": 1e-9, "IntFeasTol": 1e-9},
    "highs": {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8},
    "scip": {"numerics/feastol": 1e-8},
    "cplex": {"mip_tolerances_mipgap": 0.0},
    "xpress": {"miprelstop": 0.0},
}
_PACKAGES = {"gurobi": "gurobipy", "highs": "highspy", "scip": "pyscipopt", "cplex": "cplex", "xpress": "xpress"}
_ENDINGS = {
    Termination.optimal: Ending.OPTIMAL,
    Termination.infeasible: Ending.INFEASIBLE,
    Termination.unbounded: Ending.UNBOUNDED,
    Termination.infeasibleOrUnbounded: Ending.UNBOUNDED,
}
_FAILURES = (
    Termination.error,
    Termination.solverFailure,
    Termination.internalSolverError,
    Termination.licensingProblems,
)


def _name_of(solver: Any) -> str:
    return solver if isinstance(solver, str) else str(getattr(solver, "name", None) or type(solver).__name__)


def _entry_for(name: str, table: dict[str, Any]) -> Any:
    return next((entry for family, entry in table.items() if family in name.lower()), None)


def pyomo_solver(solver: Any) -> Any:
    name = _name_of(solver)
    with LoggingIntercept(module="pyomo.opt"):
        interface = pyo.SolverFactory(solver) if isinstance(solver, str) else solver
    if name == "ksub" or not (isinstance(solver, str) or hasattr(interface, "solve")):
        raise SolverError(f"solver must be the name of a MIP solver or a Pyomo solver object, not {solver!r}")
    try:
        available = interface.available(exception_flag=False)
    except TypeError:
        raise SolverError(f"make the solver {name!r} with pyomo.environ.SolverFactory") from None
    if not available:
        package = _entry_for(name, _PACKAGES)
        how = f"Install it with: pip install {package}" if package else "Install it and put it on the PATH"
        raise SolverError(f"the solver {name!r} is not installed or not known to Pyomo. {how}. Or use solver='scip'.")
    return interface


class ThroughPyomo(Solver):
    is_interruptible = False  # Pyomo redirects output and handles signals, which needs the calling thread

    def __init__(self, model: LinearModel, settings: Settings) -> None:
        super().__init__(model, settings)
        self.name, self._interface = _name_of(settings.solver), pyomo_solver(settings.solver)
        self._own_options = dict(self._interface.options)
        self._options = (_entry_for(self.name, _EXACT) or {}) | self._own_options | dict(settings.solver_options)
        self._model = master = pyo.ConcreteModel()
        master.v = pyo.Var(range(len(model.lower)))
        self._variables = list(master.v.values())
        for variable, lower, upper, integer in zip(
            self._variables, model.lower, model.upper, model.integer, strict=True
        ):
            variable.domain = pyo.Integers if integer else pyo.Reals
            variable.bounds = finite_or_none(lower), finite_or_none(upper)
        self._objective = model.objective
        self._resting = np.clip(0.0, model.lower, model.upper)  # for variables that no row mentions
        master.zero = pyo.Var(bounds=(0, 0))  # writers reject a row or an objective with no variable
        master.objective = pyo.Objective(
            expr=self._sum(np.arange(len(model.lower)), model.objective), sense=pyo.maximize
        )
        master.rows = pyo.ConstraintList()
        for row, sides in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
            span = slice(*model.matrix.indptr[row : row + 2])
            total = self._sum(model.matrix.indices[span], model.matrix.data[span])
            if np.isfinite(sides).any():
                master.rows.add((finite_or_none(sides[0]), total, finite_or_none(sides[1])))
        self._must_be_told = isinstance(self._interface, PersistentSolver)
        if self._must_be_told:
            self._interface.set_instance(master)

    def _sum(self, columns: Any, values: Floats) -> Any:
        terms = zip(columns.tolist(), values.tolist(), strict=True)
        return self._model.zero + pyo.quicksum(value * self._variables[column] for column, value in terms if value)

    def add_row(self, row: Row) -> None:
        added = self._model.rows.add(self._sum(row.columns, row.values) <= row.upper)
        if self._must_be_told:
            self._interface.add_constraint(added)

    def solve(self, start: Floats | None, gap: float, seconds: float, lazy: LazyCuts | None) -> Outcome:
        results = self._run(seconds)
        termination = results.solver.termination_condition
        if termination == Termination.userInterrupt:
            raise KeyboardInterrupt
        if termination in _FAILURES:
            raise SolverError(f"the solver {self.name!r} failed: {termination}")
        outcome = Outcome(_ENDINGS.get(termination, Ending.LIMIT))
        if outcome.ending in (Ending.OPTIMAL, Ending.LIMIT) and len(results.solution):
            with LoggingIntercept(module="pyomo.core"):
                self._model.solutions.load_from(results)
            values = np.array([variable.value for variable in self._variables], dtype=float)
            outcome.points = [np.where(np.isnan(values), self._resting, values)]
        outcome.bound = self._bound(results, outcome)
        return outcome

    def _run(self, seconds: float) -> Any:
        interface, options = self._interface, dict(self._options)
        limit = {} if math.isinf(seconds) else {"timelimit": max(math.ceil(seconds), 1)}
        if limit and "gurobi" in self.name.lower():  # its legacy interfaces ignore timelimit
            options.setdefault("TimeLimit", seconds)
        try:
            return interface.solve(self._model, load_solutions=False, options=options, **limit)
        except Exception as error:
            raise SolverError(f"the solver {self.name!r} failed: {error}") from error
        finally:  # some interfaces keep the options of a call, and the object may be the user's
            for name in set(interface.options) - set(self._own_options):
                del interface.options[name]

    def _bound(self, results: Any, outcome: Outcome) -> float:
        """Interfaces differ in which of the two they call the upper bound, so the larger is taken."""
        sides = [results.problem.lower_bound, results.problem.upper_bound]
        reported = [float(side) for side in sides if isinstance(side, int | float) and math.isfinite(side)]
        if outcome.ending is Ending.OPTIMAL and outcome.points:
            return max([float(self._objective @ outcome.points[0]), *reported])
        return max(reported) if len(reported) == 2 and reported[0] < reported[1] else math.inf
