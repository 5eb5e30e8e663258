"""Any MIP solver that Pyomo knows, on a Pyomo model of our own so that the user's stays untouched."""

import math
import re
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as Termination
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ..basics.arrays import Floats
from ..core.linear import LinearModel
from ..core.run import Settings
from ..errors import SolverError
from .base import Ending, LazyCuts, Outcome, Row, Solver, finite_or_none
from .interfaces import family_of, name_of, options_of, own_interface
from .options import plain_name

# Most solvers stop at a relative gap of 1e-4, which proves too little.
_EXACT = {
    "gurobi": {"MIPGap": 0.0, "MIPGapAbs": 0.0, "OptimalityTol": 1e-9, "FeasibilityTol": 1e-9, "IntFeasTol": 1e-9},
    "highs": {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": 1e-8,
        "dual_feasibility_tolerance": 1e-9,
    },
    "scip": {"numerics/feastol": 1e-8, "numerics/dualfeastol": 1e-8},
    "cplex": {"mip_tolerances_mipgap": 0.0},
    "xpress": {"miprelstop": 0.0},
}
_ENDINGS = {
    Termination.optimal: Ending.OPTIMAL,
    Termination.infeasible: Ending.INFEASIBLE,
    Termination.unbounded: Ending.UNBOUNDED,
    Termination.infeasibleOrUnbounded: Ending.UNBOUNDED,
    Termination.maxTimeLimit: Ending.TIME,
}
_FAILURES = (
    Termination.error,
    Termination.solverFailure,
    Termination.internalSolverError,
    Termination.licensingProblems,
    Termination.invalidProblem,
    Termination.unknown,
)
_TIME_OPTIONS = ("timelimit", "limits/time", "tmlim", "sec", "seconds")


class ThroughPyomo(Solver):
    is_interruptible = False  # Pyomo redirects output and handles signals, which needs the calling thread

    def __init__(self, model: LinearModel, settings: Settings) -> None:
        super().__init__(model, settings)
        self.name, self._interface = name_of(settings.solver), own_interface(settings.solver)
        self._family = family_of(self._interface)
        given = options_of(settings.solver) | dict(settings.solver_options)
        named = set(map(plain_name, given))
        self._options = {
            k: v for k, v in _EXACT.get(self._family or "", {}).items() if plain_name(k) not in named
        } | given
        self._limits = [name for name in given if re.search("limit|max|stop", name, re.IGNORECASE)]
        own_times = [self._options.pop(name) for name in given if plain_name(name) in _TIME_OPTIONS]
        own_times.append(getattr(getattr(settings.solver, "config", None), "time_limit", None))
        self.own_seconds = min([math.inf, *(float(seconds) for seconds in own_times if seconds is not None)])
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
        results = self._run(min(seconds, self.own_seconds))
        self.work = 0.05 + 200 * self.iteration_work
        outcome = self._ending(results.solver.termination_condition)
        if outcome.has_bound and len(results.solution):
            results.solver.status = SolverStatus.ok  # or Pyomo refuses to load the point
            with LoggingIntercept(module="pyomo.core"):
                self._model.solutions.load_from(results)
            values = np.array([variable.value for variable in self._variables], dtype=float)
            outcome.points = [np.where(np.isnan(values), self._resting, values)]
        outcome.bound = self._bound(results, outcome)
        return outcome

    def _ending(self, termination: Any) -> Outcome:
        if termination in (Termination.userInterrupt, Termination.resourceInterrupt):
            raise KeyboardInterrupt
        if termination in _ENDINGS:
            return Outcome(_ENDINGS[termination], str(termination))
        # The interfaces report a limit that they do not know as an error.
        if termination in _FAILURES and not (self._limits and termination in (Termination.error, Termination.unknown)):
            raise SolverError(f"the solver {self.name!r} failed: {termination}")
        return Outcome(Ending.LIMIT, " or ".join(self._limits) or str(termination))

    def _run(self, seconds: float) -> Any:
        options, limit = dict(self._options), {}
        if math.isfinite(seconds):
            limit = {"timelimit": seconds if self._family else max(math.ceil(seconds), 1)}
            if self._family == "gurobi":  # its legacy interfaces ignore timelimit
                options["TimeLimit"] = seconds
        try:
            with LoggingIntercept(module="pyomo.contrib"):
                return self._interface.solve(self._model, load_solutions=False, options=options, **limit)
        except Exception as error:
            raise SolverError(f"the solver {self.name!r} failed: {error}") from error

    def _bound(self, results: Any, outcome: Outcome) -> float:
        """Interfaces differ in which of the two they call the upper bound, so the larger is taken.

        One number alone may be the value of the point, and "optimal" may mean within a gap of the solver's own.
        """
        sides = [results.problem.lower_bound, results.problem.upper_bound]
        reported = [float(side) for side in sides if isinstance(side, int | float) and math.isfinite(side)]
        if len(reported) < 2:
            return math.inf
        if outcome.ending is Ending.OPTIMAL and outcome.points:
            return max([float(self._objective @ outcome.points[0]), *reported])
        return max(reported) if reported[0] < reported[1] else math.inf
