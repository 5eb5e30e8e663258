"""HiGHS, through highspy. It has no lazy cuts, so it serves the outer loop only."""

from typing import Any

import highspy
import numpy as np

from ..basics.arrays import Floats
from ..core.linear import LinearModel
from ..core.run import Settings
from ..errors import SolverError
from .base import Ending, LazyCuts, Outcome, Row, Solver
from .options import apply_options

_Status = highspy.HighsModelStatus
_DEFAULTS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "mip_improving_solution_save": True,
}
# Small MIPs inside a MIP, which take most of a master's time. Older releases lack these switches.
_COSTLY_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
_WORTH_PRESOLVING = 200  # columns. Its presolve is the source of most wrong answers, and saves a small model nothing.
_ITERATIONS_PER_POLL = 20  # its callbacks are not told the true count
_ENDINGS = {
    _Status.kOptimal: Ending.OPTIMAL,
    _Status.kInfeasible: Ending.INFEASIBLE,
    _Status.kUnbounded: Ending.UNBOUNDED,
    _Status.kUnboundedOrInfeasible: Ending.UNBOUNDED,
    _Status.kTimeLimit: Ending.TIME,
    _Status.kIterationLimit: Ending.LIMIT,
    _Status.kSolutionLimit: Ending.LIMIT,
    _Status.kObjectiveTarget: Ending.LIMIT,
    _Status.kInterrupt: Ending.LIMIT,
    _Status.kUnknown: Ending.TROUBLE,
    _Status.kSolveError: Ending.TROUBLE,
}


class Highs(Solver):
    name, setup_work = "highs", 2e-7

    def __init__(self, model: LinearModel, settings: Settings) -> None:
        super().__init__(model, settings)
        self._highs = highs = highspy.Highs()
        self._options, self._stop = settings.solver_options, False
        threads = {"threads": settings.threads} if settings.threads else {}
        presolve = {"presolve": "off"} if settings.cautious or len(model.lower) < _WORTH_PRESOLVING else {}
        apply_options("HiGHS", _DEFAULTS | threads | presolve | dict(self._options), self._set)
        self.own_seconds = float(self._options.get("time_limit", np.inf))
        for name in {f"mip_heuristic_run_{heuristic}" for heuristic in _COSTLY_HEURISTICS} - {*self._options}:
            highs.setOptionValue(name, False)
        self._columns, self._is_mip = len(model.lower), bool(model.integer.any())
        every, matrix = np.arange(self._columns, dtype=np.int32), model.matrix
        self._require(highs.addVars(self._columns, model.lower, model.upper))
        self._require(highs.changeColsCost(self._columns, every, model.objective))
        highs.changeColsIntegrality(self._columns, every, model.integer.astype(np.uint8))
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        sides = (matrix.shape[0], model.row_lower, model.row_upper)
        self._require(highs.addRows(*sides, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data))
        highs.cbMipInterrupt.subscribe(self._poll)

    @staticmethod
    def _require(status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS rejected the model; its numbers may span too many orders of magnitude")

    def _set(self, name: str, value: Any) -> None:
        if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError("unknown name or invalid value")

    def _poll(self, event: Any) -> None:
        self.nodes = event.data_out.mip_node_count
        if self.nodes:
            self.bound = event.data_out.mip_dual_bound
        self._polls += 1
        self.work = self.iteration_work * _ITERATIONS_PER_POLL * self._polls
        try:
            self.on_progress()
        except Exception:  # nobody listens any more
            self._stop = True
        event.interrupt(self._stop)

    def add_row(self, row: Row) -> None:
        columns = row.columns.astype(np.int32)
        self._require(self._highs.addRow(-highspy.kHighsInf, row.upper, len(columns), columns, row.values))

    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def interrupt(self) -> None:
        self._stop = True

    def close(self) -> None:
        self._highs.clearCallbacks()

    def solve(self, start: Floats | None, gap: float, seconds: float, lazy: LazyCuts | None) -> Outcome:
        highs, self._polls = self._highs, 0
        highs.setOptionValue("time_limit", min(seconds, self.own_seconds))
        highs.setOptionValue("mip_abs_gap", float(self._options.get("mip_abs_gap", gap)))
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        self.work = max(self.work, self.iteration_work * (100 + max(info.simplex_iteration_count, 0)))
        if status not in _ENDINGS:
            raise SolverError(f"HiGHS failed: {highs.modelStatusToString(status)}")
        outcome = Outcome(_ENDINGS[status], highs.modelStatusToString(status), nodes=max(info.mip_node_count, 0))
        if outcome.has_bound:
            if self._is_mip or outcome.ending is Ending.OPTIMAL:
                outcome.bound = info.mip_dual_bound if self._is_mip else info.objective_function_value
            if info.primal_solution_status == highspy.kSolutionStatusFeasible:
                found = [highs.getSolution(), *highs.getSavedMipSolutions()[-2:-5:-1]]
                outcome.points = [np.array(solution.col_value) for solution in found]
        return outcome
