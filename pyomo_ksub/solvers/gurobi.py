"""Gurobi, through gurobipy."""

import functools
import math
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from ..basics.arrays import Floats
from ..basics.machine import usable_cores
from ..core.linear import LinearModel
from ..core.run import Settings
from ..errors import SolverError
from .base import Ending, LazyCuts, Outcome, Row, Solver
from .options import apply_options, plain_name

_BUNDLED_LIMIT = 2000
_DEFAULTS = {"MIPGap": 0.0, "FeasibilityTol": 1e-9, "IntFeasTol": 1e-9, "OptimalityTol": 1e-9}
_ENDINGS = {
    GRB.OPTIMAL: Ending.OPTIMAL,
    GRB.INFEASIBLE: Ending.INFEASIBLE,
    GRB.UNBOUNDED: Ending.UNBOUNDED,
    GRB.INF_OR_UNBD: Ending.UNBOUNDED,
    GRB.TIME_LIMIT: Ending.TIME,
    GRB.NUMERIC: Ending.TROUBLE,
    GRB.SUBOPTIMAL: Ending.TROUBLE,
}
_STATUS_NAMES = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}


def _quiet_environment() -> Any:
    try:
        return gp.Env(params={"OutputFlag": 0})
    except gp.GurobiError as error:
        raise SolverError(f"Gurobi cannot start: {error}. Use solver='scip', which needs no licence.") from error


@functools.cache
def _has_full_licence() -> bool:
    try:
        with _quiet_environment() as environment, gp.Model(env=environment) as model:
            model.addVars(_BUNDLED_LIMIT + 1)
            model.optimize()
    except (gp.GurobiError, SolverError):
        return False
    return True


class Gurobi(Solver):
    name = "gurobi"
    has_lazy_cuts = True
    has_full_licence = staticmethod(_has_full_licence)

    def __init__(self, model: LinearModel, settings: Settings) -> None:
        super().__init__(model, settings)
        self._environment = _quiet_environment()
        self._model = native = gp.Model(env=self._environment)
        kinds = np.where(model.integer, GRB.INTEGER, GRB.CONTINUOUS)
        columns = native.addMVar(len(kinds), lb=model.lower, ub=model.upper, obj=model.objective, vtype=kinds)
        self._variables = columns.tolist()
        if not model.integer.any():  # without an integer variable, callbacks are never made
            native.addVar(ub=0, vtype=GRB.BINARY)
        native.ModelSense = GRB.MAXIMIZE
        for sense, side in (("<", model.row_upper), (">", model.row_lower)):
            if (rows := np.isfinite(side)).any():
                native.addMConstr(model.matrix[rows], columns, sense, side[rows])
        self._given = set(map(plain_name, settings.solver_options))
        options = _DEFAULTS | {"Threads": settings.threads or usable_cores()} | dict(settings.solver_options)
        apply_options("Gurobi", options, self._set)
        self.own_seconds = native.Params.TimeLimit
        self._stop = False
        self._error: BaseException | None = None

    def _set(self, name: str, value: Any) -> None:
        plain = plain_name(name)
        if not plain.isalnum() or self._model.getParamInfo(plain) is None:
            raise ValueError("there is no such parameter")
        self._model.setParam(plain, value)

    def _inequality(self, row: Row) -> Any:
        return gp.LinExpr(row.values.tolist(), [self._variables[column] for column in row.columns]) <= row.upper

    def add_row(self, row: Row) -> None:
        self._model.addLConstr(self._inequality(row))

    def interrupt(self) -> None:
        self._stop = True

    def close(self) -> None:
        self._model.dispose()
        self._environment.dispose()

    def _callback(self, lazy: LazyCuts | None, model: Any, where: int) -> None:
        try:
            rows: list[Row] = []
            if self._stop:
                model.terminate()
            elif where == GRB.Callback.MIPNODE:  # unlike its other callbacks, this one does not go by the clock
                self.bound = model.cbGet(GRB.Callback.MIPNODE_OBJBND)
                self.nodes, self.work = int(model.cbGet(GRB.Callback.MIPNODE_NODCNT)), model.cbGet(GRB.Callback.WORK)
                self.on_progress()
            elif lazy and where == GRB.Callback.MIPSOL:
                # Gurobi may show a point again, and takes silence for approval: always send its cuts.
                rows = lazy.at_integer(np.array(model.cbGetSolution(self._variables)), adding=True)
            if lazy and not self._stop and lazy.separates_fractional and self._is_at_relaxation(where):
                rows = lazy.at_fractional(np.array(model.cbGetNodeRel(self._variables)))
            for row in rows:
                model.cbLazy(self._inequality(row))
        except BaseException as error:  # gurobipy would swallow it and accept the point
            self._error, self._stop = error, True
            model.terminate()

    def _is_at_relaxation(self, where: int) -> bool:
        return where == GRB.Callback.MIPNODE and self._model.cbGet(GRB.Callback.MIPNODE_STATUS) == GRB.OPTIMAL

    def solve(self, start: Floats | None, gap: float, seconds: float, lazy: LazyCuts | None) -> Outcome:
        model = self._model
        model.Params.LazyConstraints = int(lazy is not None)
        model.Params.TimeLimit = min(seconds, self.own_seconds)
        if "mipgapabs" not in self._given:
            model.Params.MIPGapAbs = gap
        if start is not None:
            model.setAttr("Start", self._variables[: len(start)], start.tolist())
        try:
            model.optimize(functools.partial(self._callback, lazy))
        except gp.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise SolverError(
                    f"the licence that comes with gurobipy allows {_BUNDLED_LIMIT:,} variables and as many rows, "
                    f"and this model has {model.NumVars:,} and {model.NumConstrs:,}. "
                    "Use solver='scip' or 'auto', or a full Gurobi licence."
                ) from error
            raise SolverError(f"Gurobi failed: {error}") from error
        if self._error is not None:
            raise self._error
        if model.Status == GRB.INTERRUPTED:
            raise KeyboardInterrupt
        return self._outcome()

    def _outcome(self) -> Outcome:
        model = self._model
        outcome = Outcome(
            _ENDINGS.get(model.Status, Ending.LIMIT), _STATUS_NAMES[model.Status], nodes=int(model.NodeCount)
        )
        if outcome.has_bound:
            outcome.bound = getattr(model, "ObjBound", math.inf)
            for number in range(min(model.SolCount, 4)):
                model.Params.SolutionNumber = number
                outcome.points.append(np.array(model.getAttr("PoolNX", self._variables)))
        return outcome
