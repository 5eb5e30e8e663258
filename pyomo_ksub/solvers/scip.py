"""SCIP, through PySCIPOpt."""

import contextlib
import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, SCIP_STAGE

from ..basics.arrays import Floats
from ..core.linear import LinearModel
from ..core.run import Settings
from ..errors import SolverError
from .base import Ending, LazyCuts, Outcome, Row, Solver, finite_or_none
from .options import BLIND_TO_CUTS, HANDLER, apply_options

_LAST = -4_000_000  # a negative priority lets integrality be enforced first
_DEFAULTS = {"misc/catchctrlc": False, "numerics/feastol": 1e-8, "numerics/dualfeastol": 1e-8}
_FOR_CUTS = {
    "branching/pscost/priority": 10**6,  # strong branching misjudges an LP that still lacks its cuts
    "nodeselection/restartdfs/stdpriority": 10**6,
    "separating/maxrounds": 1,
    "separating/maxroundsroot": 50,
}
_FOR_ADVICE = {"conflict/enable": False}  # its analysis would take local bounds from us for proved
_FOR_OWN_STRUCTURE = {
    "nodeselection/bfs/stdpriority": 10**7,
    "nodeselection/bfs/maxplungedepth": 0,
    "separating/maxrounds": 3,
    "separating/maxroundsroot": 300,
    "separating/maxstallroundsroot": 30,
}
_ENDINGS = {
    "optimal": Ending.OPTIMAL,
    "gaplimit": Ending.OPTIMAL,
    "timelimit": Ending.TIME,
    "infeasible": Ending.INFEASIBLE,
    "unbounded": Ending.UNBOUNDED,
    "inforunbd": Ending.UNBOUNDED,
}


def _interrupt_lp(model: Any) -> None:
    """One LP can take many minutes, and PySCIPOpt does not wrap the function that stops it."""
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")
    ctypes.PyDLL(scip.scip.__file__).SCIPinterruptLP(ctypes.c_void_p(address), 1)


class Scip(Solver):
    name = "scip"
    has_lazy_cuts = True

    def __init__(self, model: LinearModel, settings: Settings) -> None:
        super().__init__(model, settings)
        self.model = native = scip.Model()
        native.hideOutput("display/verblevel" not in settings.solver_options)
        columns = zip(model.lower.tolist(), model.upper.tolist(), model.objective.tolist(), model.integer, strict=True)
        self.variables = [
            native.addVar(vtype="I" if integer else "C", lb=finite_or_none(lower), ub=finite_or_none(upper), obj=cost)
            for lower, upper, cost, integer in columns
        ]
        native.setMaximize()
        matrix = model.matrix
        for row, (lower, upper) in enumerate(zip(model.row_lower.tolist(), model.row_upper.tolist(), strict=True)):
            span = slice(*matrix.indptr[row : row + 2])
            if lower > -math.inf or upper < math.inf:
                total = self._sum(matrix.indices[span], matrix.data[span])
                native.addCons(scip.ExprCons(total, lhs=finite_or_none(lower), rhs=finite_or_none(upper)))
        native.includeEventhdlr(_Watcher(self), "ksub_watch", "reports the bound")
        self._options = settings.solver_options
        self.own_seconds = float(self._options.get("limits/time", math.inf))
        self.error: BaseException | None = None
        self._is_running = False

    def _sum(self, columns: Any, values: Floats) -> Any:
        terms = zip(columns.tolist(), values.tolist(), strict=True)
        return scip.Expr({scip.scip.Term(self.variables[column]): value for column, value in terms})

    def _unsolve(self) -> None:
        if self.model.getStage() != SCIP_STAGE.PROBLEM:
            self.model.freeTransform()

    def add_row(self, row: Row) -> None:
        self._unsolve()
        self.add_constraint(row)

    def add_constraint(self, row: Row, **flags: bool) -> None:
        self.model.addCons(scip.ExprCons(self._sum(row.columns, row.values), rhs=row.upper), **flags)

    def interrupt(self) -> None:
        # SCIP refuses at other stages. Callers ask again until it has stopped.
        if self._is_running and self.model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            with contextlib.suppress(Exception):
                self.model.interruptSolve()
                _interrupt_lp(self.model)

    def close(self) -> None:
        self.model.freeProb()

    def _configure(self, gap: float, seconds: float, lazy: LazyCuts | None) -> None:
        model = self.model
        model.setSeparating(SCIP_PARAMSETTING.OFF)  # general cuts cost more than they gain on dense rows
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
        model.setPresolve(SCIP_PARAMSETTING.OFF)  # ours has run, and SCIP's can lose an optimum where cuts nearly meet
        if lazy is not None:
            model.includeConshdlr(
                handler := _Handler(self, lazy), HANDLER, "eta <= f(x)", enfopriority=_LAST, chckpriority=_LAST,
                sepafreq=1 if lazy.separates_fractional or lazy.advises_nodes else -1, needscons=False,
            )  # fmt: skip
            model.setHeuristics(SCIP_PARAMSETTING.OFF)
            model.setParams(_FOR_CUTS)
            if lazy.advises_nodes:
                model.includeBranchrule(_AdvisedBranching(handler), HANDLER, "as advised", 10**7, -1, 1.0)
                model.setParams(_FOR_ADVICE)
        if self.has_own_structure:
            model.setSeparating(SCIP_PARAMSETTING.DEFAULT if self.wants_own_cuts else SCIP_PARAMSETTING.OFF)
            model.setParams(_FOR_OWN_STRUCTURE)
            if lazy is not None and lazy.separates_fractional:  # setSeparating has switched our handler's off too
                model.setParam(f"constraints/{HANDLER}/sepafreq", 1)
        seconds = min(seconds, self.own_seconds, 1e20)
        options = _DEFAULTS | BLIND_TO_CUTS | {"limits/absgap": gap} | dict(self._options) | {"limits/time": seconds}
        apply_options("SCIP", options, model.setParam)

    def solve(self, start: Floats | None, gap: float, seconds: float, lazy: LazyCuts | None) -> Outcome:
        model = self.model
        self._unsolve()
        self._configure(gap, seconds, lazy)
        if start is not None:
            solution = model.createSol()
            for variable, value in zip(self.variables, start.tolist(), strict=True):
                model.setSolVal(solution, variable, value)
            model.addSol(solution)
        self._is_running = True
        try:
            model.optimizeNogil()
        except Exception as error:
            if self.error is None and "LP solver" in str(error):
                return Outcome(Ending.TROUBLE, str(error))
            raise SolverError(f"SCIP failed: {error}") from self.error or error
        finally:
            self._is_running = False
        if self.error is not None:
            raise self.error
        outcome = Outcome(
            _ENDINGS.get(model.getStatus(), Ending.LIMIT), model.getStatus(), nodes=model.getNTotalNodes()
        )
        if outcome.has_bound:
            outcome.bound = model.getDualbound()
            outcome.points = [self.values_at(solution) for solution in model.getSols()[:4]]
        return outcome

    def values_at(self, solution: Any) -> Floats:
        return np.array([self.model.getSolVal(solution, variable) for variable in self.variables])


class _Watcher(scip.Eventhdlr):
    def __init__(self, solver: Scip) -> None:
        self.solver = solver

    def eventinit(self) -> None:
        for kind in (SCIP_EVENTTYPE.NODEFOCUSED, SCIP_EVENTTYPE.FIRSTLPSOLVED, SCIP_EVENTTYPE.LPSOLVED):
            self.model.catchEvent(kind, self)
        self._events = 0

    def eventexec(self, event: Any) -> None:
        solver, model, self._events = self.solver, self.model, self._events + 1
        if solver.error is None:
            solver.bound, solver.nodes = model.getDualbound(), model.getNTotalNodes()
            solver.work = solver.iteration_work * (model.getNLPIterations() + 5 * self._events)
            try:
                solver.on_progress()
            except BaseException as error:
                solver.error = error
                solver.interrupt()


class _AdvisedBranching(scip.Branchrule):
    def __init__(self, handler: "_Handler") -> None:
        self.handler = handler

    def branchexeclp(self, may_add_constraints: bool) -> dict[str, Any]:
        variable, self.handler.advised = self.handler.advised, None
        if variable is None or variable.getUbLocal() - variable.getLbLocal() != 1:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        self.model.branchVarVal(variable, variable.getLbLocal() + 0.5)
        return {"result": SCIP_RESULT.BRANCHED}

    def branchexecext(self, may_add_constraints: bool) -> dict[str, Any]:
        return {"result": SCIP_RESULT.DIDNOTRUN}

    branchexecps = branchexecext


class _Handler(scip.Conshdlr):
    def __init__(self, solver: Scip, lazy: LazyCuts) -> None:
        self.solver, self.lazy = solver, lazy
        self._transformed: list[Any] = []
        self._advised_node = -1
        self.advised: Any = None  # the variable to branch on

    def _safely(self, decide: Callable[[], Any], on_error: Any = SCIP_RESULT.INFEASIBLE) -> dict[str, Any]:
        """An exception must not escape into SCIP, and CUTOFF after one would pass for a proof."""
        try:
            if self.solver.error is None:
                return {"result": decide()}
        except BaseException as error:
            self.solver.error = error
        self.solver.interrupt()
        return {"result": on_error}

    def _judge(self, solution: Any, if_violated: Any) -> Any:
        violated = self.lazy.at_integer(self.solver.values_at(solution), adding=False)
        return if_violated if violated else SCIP_RESULT.FEASIBLE

    def _enforce(self) -> Any:
        rows = self.lazy.at_integer(self.solver.values_at(None), adding=True)
        for row in rows:
            self.solver.add_constraint(row, check=False, propagate=False, removable=True)
        return SCIP_RESULT.CONSADDED if rows else SCIP_RESULT.FEASIBLE

    def _add_cuts(self, rows: list[Row], local: bool) -> Any:
        model = self.model
        for columns, values, upper in rows:
            cut = model.createEmptyRowUnspec(lhs=None, rhs=upper, local=local)
            model.cacheRowExtensions(cut)
            for column, value in zip(columns.tolist(), values.tolist(), strict=True):
                model.addVarToRow(cut, self.solver.variables[column], value)
            model.flushRowExtensions(cut)
            is_infeasible = model.addCut(cut, forcecut=True)
            model.releaseRow(cut)
            if is_infeasible:
                return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED if rows else SCIP_RESULT.DIDNOTFIND

    def _follow_advice(self) -> Any:
        model = self.model
        self._transformed = self._transformed or [model.getTransformedVar(v) for v in self.solver.variables]
        lower = np.array([variable.getLbLocal() for variable in self._transformed])
        upper = np.array([variable.getUbLocal() for variable in self._transformed])
        if (advice := self.lazy.at_node(self.solver.values_at(None), lower, upper)) is None:
            return SCIP_RESULT.CUTOFF
        for column in np.flatnonzero(advice.lower > lower).tolist():
            model.tightenVarLb(self._transformed[column], advice.lower[column])
        for column in np.flatnonzero(advice.upper < upper).tolist():
            model.tightenVarUb(self._transformed[column], advice.upper[column])
        self.advised = self._transformed[advice.column] if advice.column >= 0 else None
        return self._add_cuts(advice.rows, local=True)

    def _separate(self) -> Any:
        node, advised = self.model.getCurrentNode().getNumber(), SCIP_RESULT.DIDNOTFIND
        if self.lazy.advises_nodes and node != self._advised_node:
            self._advised_node, self.advised = node, None
            advised = self._follow_advice()
        if self.lazy.separates_fractional and advised != SCIP_RESULT.CUTOFF:
            found = self._add_cuts(self.lazy.at_fractional(self.solver.values_at(None)), local=False)
            return advised if found == SCIP_RESULT.DIDNOTFIND else found
        return advised

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        return self._safely(lambda: self._judge(solution, SCIP_RESULT.INFEASIBLE))

    def consenfolp(self, *context: Any) -> dict[str, Any]:
        return self._safely(self._enforce)

    def consenfops(self, *context: Any) -> dict[str, Any]:
        return self._safely(lambda: self._judge(None, SCIP_RESULT.SOLVELP))

    def conssepalp(self, *context: Any) -> dict[str, Any]:
        return self._safely(self._separate, on_error=SCIP_RESULT.DIDNOTRUN)

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        # Both ways, so that no dual reduction fixes a variable that a later cut depends on.
        for variable in self.solver.variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)
