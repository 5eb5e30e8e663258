"""A linear program that gains columns between its solves, on HiGHS. Nothing may rest on its answers being right."""

import highspy
import numpy as np
from scipy import sparse

from ..basics.arrays import Floats
from ..core.clock import Steps

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_strategy": 4,  # primal, since new columns leave the last basis feasible
    "simplex_iteration_limit": 500,  # between two chances to stop
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
}
_MOST_ROUNDS = 200
_SOLVE_WORK, _ENTRY_WORK = 2e-4, 2e-9


class GrowingProgram:
    """Maximizes over columns that are not negative."""

    def __init__(self, row_lower: Floats, row_upper: Floats) -> None:
        self._highs = highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        none = np.zeros(0, np.int32)
        highs.addRows(len(row_lower), row_lower, row_upper, 0, none, none, np.zeros(0))

    def add(self, objective: Floats, columns: sparse.csr_array) -> None:
        """`columns` has a row for each new column."""
        count, entries = len(objective), (columns.nnz, columns.indptr[:-1], columns.indices, columns.data)
        self._highs.addCols(count, objective, np.zeros(count), np.full(count, np.inf), *entries)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(upper), np.arange(len(upper), dtype=np.int32), lower, upper)

    def delete(self, columns: np.ndarray) -> None:
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def solve(self) -> Steps[tuple[float, Floats, Floats] | None]:
        """The value, the columns' values and the duals. None if HiGHS finds no optimum."""
        highs = self._highs
        for _ in range(_MOST_ROUNDS):
            highs.run()
            info, size = highs.getInfo(), highs.getNumNz() + 30 * highs.getNumRow()
            yield _SOLVE_WORK + _ENTRY_WORK * size * (20 + max(info.simplex_iteration_count, 0))
            if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                solution = highs.getSolution()
                return info.objective_function_value, np.array(solution.col_value), np.array(solution.row_dual)
            if status != highspy.HighsModelStatus.kIterationLimit:
                break
        highs.clearSolver()
        return None
